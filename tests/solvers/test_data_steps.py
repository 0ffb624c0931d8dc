import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from pnp.core.machine import threads
from pnp.core.solver import Problem
from pnp.operators import Convolution
from pnp.solvers.data_terms.least_squares import LeastSquares
from pnp.solvers.linear.data_step import data_step


def clipping_step(operator, b):
    return LeastSquares().step(Problem(b, operator, (), 0.01, operator.start(b), saturation=0.6))


@pytest.mark.parametrize("boundary", ["unknown", "periodic", "reflect"])
@pytest.mark.parametrize(
    ("shape", "kernel"),
    [((20, 23), (3, 4)), ((150, 141, 3), (5, 4)), ((141, 150, 3), (4, 5, 3)), ((11, 10, 1), (5, 5))],
)
def test_step_for_clipped_highlights_takes_them_as_lower_bounds(boundary, shape, kernel, rng):
    operator, scene = Convolution(rng.random(kernel), boundary), 0.3 + 0.1 * rng.random(shape)
    scene[3:9, 3:9] = 2
    b = np.minimum(operator.forward(scene), 0.6)
    assert (b == 0.6).any()
    # The true scene explains everything, though it is brighter than what was measured.
    assert np.abs(clipping_step(operator, b)(scene, 0.05) - scene).max() < 0.01
    dim = np.minimum(scene, 0.5)
    assert np.abs(np.minimum(operator.forward(clipping_step(operator, b)(dim, 0.05)), 0.6) - b).mean() < (
        0.6 * np.abs(operator.forward(dim) - b).mean()
    )


def test_each_channel_of_a_large_picture_gets_its_own_kernel(rng):
    operator, z = Convolution(rng.random((3, 4, 3)), normalize=False), rng.random((141, 160, 3))
    b = signal.fftconvolve(rng.random(z.shape), operator.kernel, "valid", axes=(0, 1))
    x = data_step(operator, b, z.shape)(z, 2.0)
    np.testing.assert_allclose(operator.adjoint(b - operator.forward(x)), 2.0 * (x - z), atol=0.01)


def test_threads_do_not_change_a_blurs_step(rng, monkeypatch):
    operator, z = Convolution("shake:9"), rng.random((470, 501, 3), np.float32)
    b, results = operator.forward(rng.random(z.shape, np.float32)), []
    for count in 1, 3:
        monkeypatch.setattr(threads, "_limit", count)
        results.append(clipping_step(operator, b)(z, 0.01))
    np.testing.assert_array_equal(*results, strict=True)


def test_solvers_and_operators_load_without_scipy():
    program = "import sys; from pnp.solvers import *; from pnp.operators import *; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
