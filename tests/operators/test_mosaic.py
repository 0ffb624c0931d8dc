import numpy as np
import pytest
from helpers import psnr

import pnp
from pnp.operators import Bayer, Mosaic

PATTERNS = ["xtrans", "quad-bayer", "RGB/GBR/BRG", "RG/BW", "CY/GM", "RGBGG/GGRGB/GBGGR"]


@pytest.mark.parametrize("spelling", ["GRBG", "gr/bg", "GR BG", ["GR", "BG"]])
def test_bayers_block_measures_what_bayer_does(colour, spelling):
    np.testing.assert_array_equal(Mosaic(spelling).forward(colour), Bayer("GRBG").forward(colour))
    assert Mosaic(spelling).red_site == Bayer("GRBG").red_site


def test_mixed_filters_measure_the_mean_of_what_they_pass():
    np.testing.assert_allclose(Mosaic("CM/YW").forward(np.tile([1, 2, 6], (2, 2, 1))), [[4, 3.5], [1.5, 3]])


@pytest.mark.parametrize("pattern", PATTERNS)
def test_start_keeps_the_measurement_and_a_flat_colour(colour, pattern):
    operator, flat = Mosaic(pattern), np.tile([0.9, 0.2, 0.5], (19, 17, 1))
    np.testing.assert_allclose(operator.start(operator.forward(flat)), flat, atol=1e-6)
    mosaic = operator.forward(colour)
    np.testing.assert_allclose(operator.forward(operator.start(mosaic)), mosaic, atol=1e-5)
    assert psnr(operator.start(mosaic), colour) > 30


@pytest.mark.parametrize("pattern", ["xtrans", PATTERNS[-1]])
def test_tiles_keep_the_patterns_phase(colour, pattern):
    recipe, mosaic = pnp.load_recipe("demosaic", ["priors=[tv]"]), Mosaic(pattern).forward(np.tile(colour, (2, 2, 1)))
    whole, tiled = (recipe.run(mosaic, pattern=pattern, noise=0.01, tile_size=side).image for side in (512, 48))
    np.testing.assert_allclose(tiled, whole, atol=0.01)


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("RGGBX", "rows of equal"),
        ("RG/G", "rows of equal"),
        ("", "rows of equal"),
        ("RG/GR", "apart"),
        ("RGB" * 9, "24"),
    ],
)
def test_impossible_pattern_is_refused(pattern, cause):
    with pytest.raises(pnp.PnpError, match=cause):
        Mosaic(pattern)


def test_four_letters_given_to_demosaic_must_be_a_bayer_pattern():
    """rawpy calls every Bayer filter RGBG, whatever its order."""
    with pytest.raises(pnp.PnpError, match="RGGB"):
        pnp.demosaic(np.ones((8, 8)), "RGBG")
