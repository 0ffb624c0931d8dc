import numpy as np
import pytest

import pnp
from pnp.estimation.stars import kernel_from_stars


def moffat(shape, centre, width):
    squares = sum((line - at) ** 2 for line, at in zip(np.indices(shape, sparse=True), centre, strict=True))
    light = (1 + squares * 4 * (2 ** (1 / 3) - 1) / width**2) ** -3.0
    return light / light.sum()


def field(rng, shape=(200, 200), width=3.0, count=40, fluxes=(3, 5.5)):
    stars = (10 ** rng.uniform(*fluxes) * moffat(shape, rng.uniform(0, shape), width) for _ in range(count))
    return rng.poisson(200 + sum(stars)).astype(np.float32)


def misplaced_light(kernel, width):
    return np.abs(kernel - moffat(kernel.shape, np.array(kernel.shape) // 2, width)).sum() / 2


@pytest.mark.parametrize("width", [2.2, 3, 5])
def test_kernel_is_the_stars_shape(rng, width):
    assert misplaced_light(kernel_from_stars(field(rng, width=width)), width) < 0.025


def test_hot_pixels_galaxies_blanks_and_clipped_stars_have_no_say(rng):
    sky = field(rng) + 3e6 * moffat((200, 200), (50, 60), 14) + 2e7 * moffat((200, 200), (150, 140), 3)
    sky[*rng.integers(200, size=(2, 30))] = 50_000
    sky[*rng.integers(200, size=(2, 30))] = np.nan
    assert misplaced_light(kernel_from_stars(np.minimum(sky, 65535)), 3) < 0.04


def test_only_the_stars_of_the_region_count(rng):
    sky = np.hstack([field(rng, width=2.5), field(rng, width=4)])
    kernel = kernel_from_stars(sky, np.s_[:, 210:], (21, 21))
    assert kernel.shape == (21, 21)
    assert misplaced_light(kernel, 4) < 0.025


def test_beads_in_a_volume(rng):
    assert misplaced_light(kernel_from_stars(field(rng, (30, 70, 70), count=10, fluxes=(5, 6))), 3) < 0.07


@pytest.mark.parametrize("noise", [0, 5])
def test_empty_sky_is_refused(rng, noise):
    with pytest.raises(pnp.PnpError, match="no stars or beads"):
        kernel_from_stars(rng.normal(200, noise, (100, 100)))
