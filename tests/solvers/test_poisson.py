import numpy as np
import pytest
from helpers import dense
from scipy import optimize

import pnp
from pnp.operators import Convolution, Downsample, Identity
from pnp.operators.blur.volume_blur import VolumeBlur
from pnp.solvers.data_terms.poisson import Counted

CASES = [
    (Identity(), (4, 5)),
    (Convolution([[1, 2, 1], [0, 3, 1]]), (6, 7)),
    (Downsample(2), (6, 4)),
    (VolumeBlur(np.arange(18).reshape(3, 2, 3) / 153), (5, 4, 6)),
]


@pytest.mark.parametrize(("operator", "shape"), CASES, ids=lambda case: type(case).__name__)
@pytest.mark.parametrize("dark", [0.2, 100])
def test_repeated_steps_reach_the_minimiser_of_the_likelihood(operator, shape, dark, rng):
    z, matrix, mu = rng.uniform(0.5, 1, shape).astype(np.float32), dense(operator.forward, shape), 0.3
    b = (rng.poisson(20 * (operator.forward(z) + dark)) / 20 - dark).astype(np.float32)
    term = Counted(gain=1 / 20, dark=dark, noise=(0.05 * (1 + dark)) ** 0.5)

    def objective(x):
        expected, scale = matrix @ x + dark, 2 * term.noise**2 / term.gain
        ratio = (b.ravel() + dark) / expected
        value = scale * (expected * (1 - ratio + ratio * np.log(ratio))).sum() + mu * ((x - z.ravel()) ** 2).sum()
        return value, scale * matrix.T @ (1 - ratio) + 2 * mu * (x - z.ravel())

    step = term.step(pnp.Problem(b, operator, (), term.noise, z, data_term=term))
    for _ in range(100):
        x = step(z, mu)
    np.testing.assert_allclose(x.ravel(), optimize.minimize(objective, z.ravel(), jac=True).x, atol=3e-3)
