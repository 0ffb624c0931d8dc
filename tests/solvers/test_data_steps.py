import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from pnp.core import threads
from pnp.core.solver import Problem
from pnp.operators import Convolution
from pnp.solvers._data_step import data_step
from pnp.solvers._least_squares import LeastSquares


def clipping_step(operator, b):
    return LeastSquares().step(Problem(b, operator, (), 0.01, operator.start(b), saturation=0.6))


@pytest.mark.parametrize("boundary", ["unknown", "periodic", "reflect"])
@pytest.mark.parametrize(
    ("shape", "kernel"),
    [((20, 23), (3, 4)), ((150, 141, 3), (5, 4)), ((141, 150, 3), (4, 5, 3)), ((11, 10, 1), (5, 5))],
)
def test_step_for_clipped_highlights_inverts_only_what_it_trusts(boundary, shape, kernel, rng):
    operator, z, mu = Convolution(rng.random(kernel) - 0.2, boundary), rng.random(shape), 0.05
    b = operator.forward(rng.random(shape))
    seen, clipped = operator.forward(z), b >= 0.6
    assert clipped.any()
    gain = operator.forward(operator.adjoint(np.ones_like(b))).max()
    trust = 1 / (1 + (operator.forward(operator.adjoint(1.0 * clipped)) / gain / 0.05) ** 2)
    residual = np.where(clipped, np.maximum(b - seen, 0), b - seen)
    expected = data_step(operator, seen + trust * residual, shape)(z, mu)
    expected += operator.adjoint((1 - trust) * residual) / (gain + mu)
    np.testing.assert_allclose(clipping_step(operator, b)(z, mu), expected, atol=1e-6)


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
