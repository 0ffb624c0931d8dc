import numpy as np
import pytest
from helpers import noisy, psnr
from scipy.optimize import minimize

from pnp.core.machine import threads
from pnp.core.machine.vectors import WIDTHS
from pnp.priors._cross_channel_kernels import cross_channel_prox
from pnp.priors.cross_channel import CrossChannel


def mismatches(z, offset):
    """a_l D z_k − a_k D z_l, for planes z, every pair of channels and both directions."""
    a = (z + offset) / (1 + offset)
    differences = (np.diff(z, axis=axis, append=z.take([-1], axis)) for axis in (1, 2))
    return np.stack([np.roll(a, 1, 0) * d - a * np.roll(d, 1, 0) for d in differences])


@pytest.mark.parametrize("offset", [0.2, 2])
def test_prox_minimises_its_objective(rng, offset):
    x, prior = rng.random((3, 3, 4)), CrossChannel(iterations=5000, offset=offset)

    def objective(z):
        z = z.reshape(x.shape)
        return ((z - x) ** 2).sum() / 2 + prior._weight(0.15) * np.sqrt(mismatches(z, offset) ** 2 + 1e-10).sum()

    best = minimize(objective, x.ravel(), method="BFGS").x.reshape(x.shape)
    np.testing.assert_allclose(prior.prox(np.moveaxis(x, 0, 2), 0.15), np.moveaxis(best, 0, 2), atol=1e-3)


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 33), (16, 17), (400, 19)])
def test_rows_and_columns_are_treated_alike_at_every_width(rng, shape, width):
    x = rng.random((3, *shape), np.float32)
    turned = cross_channel_prox(x.transpose(0, 2, 1), 0.1, 1.0, 5).transpose(0, 2, 1)
    np.testing.assert_allclose(cross_channel_prox(x, 0.1, 1.0, 5, (0,) * width), turned, atol=2e-6)


@pytest.mark.parametrize(("level", "decibels"), [(5, 36.61), (25, 24.84), (75, 15.94)])
def test_quality(colour, level, decibels):
    sigma = level / 255
    assert psnr(CrossChannel().prox(noisy(colour, sigma), sigma), colour) == pytest.approx(decibels, abs=0.03)


def test_grey_is_left_alone(grey):
    for x in grey, np.dstack([grey] * 2), np.dstack([grey] * 3):
        np.testing.assert_allclose(CrossChannel().prox(x, 0.1), x, atol=1e-6)


def test_iterating_removes_colour_noise_and_keeps_the_luminance(grey):
    z = x = noisy(np.dstack([grey] * 3), 0.1)
    for _ in range(30):
        z = CrossChannel().prox(z, 0.1)
    assert (z[..., 0] - z[..., 1]).std() < 0.004
    assert (z - x).mean(2).std() < 0.003


@pytest.mark.parametrize("offset", [0, 2])
@pytest.mark.parametrize(("sigma", "scale"), [(0.1, 1), (1, 1), (1e9, 1), (1, 100)])
def test_stable_on_negative_and_large_values(rng, offset, sigma, scale):
    z = x = scale * rng.standard_normal((20, 20, 3))
    for _ in range(20):
        z = CrossChannel(offset=offset).prox(z, sigma)
    assert abs(mismatches(z.T, offset)).sum() < abs(mismatches(x.T, offset)).sum()
    assert abs(z).max() < 1.1 * abs(x).max()


def test_an_empty_channel_stays_empty(colour):
    colour[..., 2] = 0
    assert not CrossChannel().prox(colour, 0.1)[..., 2].any()


def test_threads_do_not_change_the_result(rng, monkeypatch):
    x = rng.random((500, 20, 3), np.float32)
    monkeypatch.setattr(threads, "_limit", 1)
    serial = CrossChannel().prox(x, 0.1)
    monkeypatch.setattr(threads, "_limit", 3)
    np.testing.assert_array_equal(CrossChannel().prox(x, 0.1), serial)
