import numpy as np
import pytest

from pnp.estimation.noise.spectrum import spectrum_of
from pnp.training.config import NetworkShape
from pnp.training.crops import Crops, Variety, recolor
from pnp.training.generated import KINDS, stars
from pnp.training.network.examples import draw_example


@pytest.mark.parametrize("kind", dict.fromkeys(KINDS))
def test_generated_picture_is_seeded_and_has_contrast(kind):
    first, again, other = (kind(np.random.default_rng(seed), 64) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert (first.shape, first.dtype) == ((64, 64, 3), np.float32)
    assert first.min() >= 0
    assert first.max() <= 1.0001
    assert np.abs(first - other).mean() > 0.03 < first.std()


def test_stars_span_five_decades(rng):
    peaks = [stars(rng, 32).max() for _ in range(300)]
    assert min(peaks) < 3
    assert max(peaks) > 5e4


def test_recoloring_keeps_brightness(colour, rng):
    pale = 0.4 + 0.2 * colour
    changed = recolor(pale, rng, (0, 1))
    np.testing.assert_allclose(changed.mean(axis=2), pale.mean(axis=2), atol=1e-6)
    assert np.abs(changed - pale).mean() > 0.005


def test_textured_crops_avoid_flat_pictures(colour, rng):
    crops = Crops([colour, 0 * colour], 32, 0, 0, Variety(textured=1))
    assert np.mean([crops.draw(rng, 32).any() for _ in range(400)]) == pytest.approx(0.75, abs=0.06)


@pytest.mark.parametrize("shares", [{}, {"grainy": 1}, {"grey": 1}, {"starry": 1}], ids=str)
def test_network_is_told_the_noise_that_it_is_given(colour, rng, shares):
    shape, crops = NetworkShape(generation=2, channels=3, **shares), Crops([colour], 64, 0, 0)
    examples = [one for one in (draw_example(shape, crops, rng, 64) for _ in range(40)) if not one.constants.any()]
    told = np.array([one.gains[:3] * np.sqrt(np.mean(one.sigmas**2)) for one in examples])
    given = np.array([spectrum_of(one.noisy - one.clean)[0] for one in examples])
    np.testing.assert_allclose(np.median(told / given, axis=0), 1, atol=0.1)
