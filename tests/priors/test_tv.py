import numpy as np
import pytest
from helpers import noisy, psnr
from scipy.optimize import minimize

from pnp.core.machine import threads
from pnp.core.machine.vectors import WIDTHS
from pnp.priors import _primal_dual
from pnp.priors._tv_kernels import tv_prox
from pnp.priors.tv import TV


def gradient(z):
    return np.stack([np.diff(z, axis=axis, append=z.take([-1], axis)) for axis in (1, 2)])


def plain_tv(x, weight, iterations):
    z, ahead, dual = x, x, 0
    for dual_step, step, extrapolation in _primal_dual.step_sizes(iterations, 8**0.5):
        dual = dual + dual_step * gradient(ahead)
        dual /= np.maximum(np.sqrt((dual**2).sum((0, 1))) / weight, 1)
        divergence = np.diff(dual[0], axis=1, prepend=0) + np.diff(dual[1], axis=2, prepend=0)
        z, previous = (z + step * (x + divergence)) / (1 + step), z
        ahead = z + extrapolation * (z - previous)
    return z


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 1, 33), (3, 7, 1), (3, 9, 16), (1, 400, 17)])
def test_kernel_matches_numpy_also_across_bands(rng, shape, width):
    x = rng.random(shape, np.float32)
    np.testing.assert_allclose(tv_prox(x, 0.3, 5, (0,) * width), plain_tv(x, 0.3, 5), atol=2e-6)


@pytest.mark.parametrize("shape", [(5, 6, 1), (4, 3, 3)])
def test_tv_prox_minimises_its_objective(rng, shape):
    x, prior = rng.random(shape), TV(iterations=2000)
    weight = prior._weight(x, 0.2)

    def objective(z):
        z = z.reshape(shape)
        norms = np.sqrt((gradient(np.moveaxis(z, 2, 0)) ** 2).sum((0, 1)) + 1e-10)
        return ((z - x) ** 2).sum() / 2 + weight * norms.sum()

    best = minimize(objective, x.ravel(), method="BFGS").x.reshape(shape)
    np.testing.assert_allclose(prior.prox(x, 0.2), best, atol=1e-3)


@pytest.mark.parametrize(
    ("image", "level", "decibels"),
    [("grey", 5, 36.92), ("grey", 25, 27.95), ("grey", 75, 23.49), ("colour", 25, 27.88)],
)
def test_quality(request, image, level, decibels):
    clean, sigma = request.getfixturevalue(image), level / 255
    assert psnr(TV().prox(noisy(clean, sigma), sigma), clean) == pytest.approx(decibels, abs=0.03)


def test_larger_sigma_is_smoother(grey):
    x = noisy(grey, 0.1)
    roughness = [abs(gradient(TV().prox(x, sigma)[None])).mean() for sigma in (0, 0.01, 0.03, 0.1, 0.3)]
    assert (np.diff(roughness) < 0).all()


@pytest.mark.parametrize("sigma", [0, 1e-30, 1e-6])
def test_no_noise_gives_a_copy(colour, sigma):
    result = TV().prox(colour, sigma)
    assert not np.shares_memory(result, colour)
    np.testing.assert_allclose(result, colour, atol=1e-6)


def test_memory_layout_and_precision_do_not_matter(colour):
    expected = TV().prox(colour, 0.1)
    locked = colour.copy()
    locked.flags.writeable = False
    for x in locked, np.asfortranarray(colour), colour.astype(">f8"), colour.repeat(2, axis=1)[:, ::2]:
        np.testing.assert_array_equal(TV().prox(x, 0.1), expected)


@pytest.mark.parametrize("channels", [1, 2, 5])
def test_channels_other_than_rgb_are_denoised_one_by_one(rng, channels):
    x = rng.random((7, 9, channels))
    expected = np.dstack([TV().prox(x[..., channel], 0.1) for channel in range(channels)])
    np.testing.assert_array_equal(TV().prox(x, 0.1), expected, strict=True)


@pytest.mark.parametrize("shape", [(1, 1), (1, 200), (5, 1, 3)])
def test_any_size_and_sigma_keep_the_mean(rng, shape):
    x = rng.standard_normal(shape)
    np.testing.assert_allclose(TV().prox(x, 1e30).mean((0, 1)), x.mean((0, 1)), atol=1e-5)


def test_threads_do_not_change_the_result(rng, monkeypatch):
    x = rng.random((730, 20, 3), np.float32)
    monkeypatch.setattr(threads, "_limit", 1)
    serial = TV().prox(x, 0.1)
    monkeypatch.setattr(threads, "_limit", 3)
    np.testing.assert_array_equal(TV().prox(x, 0.1), serial)
