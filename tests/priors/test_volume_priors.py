"""TV and the Hessian on volumes, and the constraint."""

import numpy as np
import pytest
from helpers import dense, noisy
from scipy import optimize

import pnp
from pnp.priors import TV, Hessian, NonNegative
from pnp.priors._volume_dual import Dual

SPACING = 2.0, 1.0, 1.0


def differences(z, order):
    """Each kind along a first axis, and zero where it would leave the volume."""

    def step(x, axis, pad):
        widths = [pad if other == axis else (0, 0) for other in range(3)]
        return np.pad(np.diff(x, sum(pad), axis), widths)[*map(slice, x.shape)] / SPACING[axis] ** sum(pad)

    if order == 1:
        return np.stack([step(z, axis, (0, 1)) for axis in range(3)])
    mixed = [2**0.5 * step(step(z, a, (0, 1)), b, (0, 1)) for a, b in ((0, 1), (0, 2), (1, 2))]
    return np.stack([step(z, axis, (1, 1)) for axis in range(3)] + mixed)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", [(13, 85, 19), (1, 54, 33)])
def test_bands_give_what_whole_sweeps_give(order, shape, rng, monkeypatch):
    def solved():
        dual = Dual(shape, order, SPACING)
        dual.set_radius(0.1)
        return dual.solve(x, 12)

    def one_after_another(state_depth, height, sweeps):
        return [np.array([[sweep % 2, 0, state_depth * height] for sweep in range(sweeps)])], []

    x = rng.random(shape, np.float32)
    in_bands = solved()
    monkeypatch.setattr("pnp.priors._volume_dual._plan", one_after_another)
    np.testing.assert_array_equal(in_bands, solved())


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", [(3, 4, 5), (1, 3, 17)])
def test_step_minimises_its_objective(order, shape, rng):
    x, radius = rng.random(shape), rng.uniform(0.02, 0.1, shape)
    matrix = dense(lambda z: differences(z, order), shape).reshape(3 * order, x.size, x.size)

    def objective(z):
        parts = matrix @ z
        norms = np.sqrt((parts**2).sum(axis=0) + 1e-10)
        slope = z - x.ravel() + np.einsum("kij,ki->j", matrix, parts * radius.ravel() / norms)
        return ((z - x.ravel()) ** 2).sum() / 2 + radius.ravel() @ norms, slope

    best = optimize.minimize(objective, x.ravel(), jac=True, method="BFGS").x
    dual = Dual(shape, order, SPACING)
    dual.set_radius(radius)
    np.testing.assert_allclose(dual.solve(x, 2000).ravel(), best, atol=2e-3)


@pytest.mark.parametrize("prior", [TV(), Hessian()], ids=repr)
def test_volume_gains_from_its_depth_as_far_as_the_spacing_allows(prior, grey):
    clean = np.stack([grey[:48, :48]] * 8)

    def error(**keys):
        return np.std(pnp.restore(noisy(clean, 0.1), priors=prior, noise=0.1, axes="ZYX", **keys).image - clean)

    assert error(volume=True, spacing=(1, 1, 1)) < 0.95 * min(error(volume=True, spacing=(50, 1, 1)), error())


@pytest.mark.parametrize("background", [None, 40])
def test_constraint_holds_exactly_and_does_not_weaken_another_prior(background, rng):
    clean = np.full((64, 64), background or 0, np.float32)
    clean[20:40, 20:40] += 200
    b = clean + rng.normal(0, 20, clean.shape)
    free, held = (pnp.restore(b, priors=p, background=background).image for p in ([TV()], [TV(), NonNegative()]))
    assert free.min() < clean.min() - 1
    assert held.min() >= clean.min() - 1e-3
    assert np.std(held - clean) < np.std(free - clean)
