import numpy as np
import pytest
from helpers import measure, noisy, psnr
from scipy import ndimage
from skimage import data as photographs

import pnp
from pnp.operators import Bayer, Convolution, Mask
from pnp.priors import DTL


@pytest.fixture
def photo():
    return photographs.astronaut()[:256, 100:356].astype(np.float32) / 255


def estimate(image, operator=None, **options):
    return pnp.restore(image, operator, [], **options)


@pytest.mark.parametrize("level", [5, 25, 50])
@pytest.mark.parametrize("channels", [slice(None), 1])
@pytest.mark.parametrize("stored", [False, True])
def test_white_noise_is_estimated_also_when_clipped_to_8_bits(photo, level, channels, stored):
    b = noisy(photo[..., channels], level / 255)
    result = estimate(np.round(b.clip(0, 1) * 255).astype(np.uint8) if stored else b)
    assert result.noise_kind == "white"
    assert result.noise * 255 == pytest.approx(level, rel=0.12)


@pytest.mark.parametrize("operator", [Bayer(), Mask(missing=0.5), Convolution("gaussian:2")], ids=repr)
def test_noise_is_estimated_through_an_operator(photo, operator):
    assert estimate(measure(photo, operator, 0.06), operator).noise == pytest.approx(0.06, rel=0.15)


def test_estimate_allows_for_a_wide_kernels_error_but_a_given_level_stands(photo):
    operator = Convolution("motion:60,0")
    b = measure(photo, operator, 0.001)
    assert estimate(b, operator).noise == pytest.approx(3**1.5 / 255)
    assert estimate(b, operator, noise=0.001).noise == 0.001


def test_clean_picture_is_left_nearly_alone(photo):
    assert psnr(pnp.denoise(photo), photo) > 42


def test_camera_grain_is_seen_and_removed(photo, rng):
    fine, blotchy = rng.standard_normal((256, 256, 1)), rng.standard_normal((256, 256, 3))
    grain = ndimage.gaussian_filter(fine, (0.7, 0.7, 0)) * 0.06 + ndimage.gaussian_filter(blotchy, (2, 2, 0)) * 0.1
    b = np.round((photo + grain).clip(0, 1) * 255).astype(np.uint8)
    result = pnp.restore(b)
    assert result.noise_kind == "grain"
    assert psnr(result.image, photo) > psnr(b / 255, photo) + 2.5


@pytest.mark.parametrize("noise", ["poisson:30", "poisson", "auto"])
def test_photon_noise_beats_one_sigma(noise, rng):
    clean = photographs.camera()[40:296, 120:376] / 255
    b = rng.poisson(clean * 30) / 30
    result = pnp.restore(b, noise=noise)
    assert result.noise_kind == "photon"
    assert psnr(result.image, clean) > psnr(pnp.denoise(b, float(np.std(b - clean))), clean) + 0.5


@pytest.mark.parametrize("priors", [None, DTL()], ids=repr)
def test_sigma_map_beats_one_sigma(grey, rng, priors):
    sigmas = np.ones(grey.shape) * np.linspace(0.02, 0.2, grey.shape[1])
    b = grey + sigmas * rng.standard_normal(grey.shape)
    mapped, single = (pnp.restore(b, priors=priors, noise=noise).image for noise in (sigmas, 0.13))
    assert psnr(mapped, grey) > psnr(single, grey) + 1


@pytest.mark.parametrize("noise", [-0.1, "loud", "poisson:0", np.ones((3, 3)) * 0.1, np.nan], ids=str)
def test_bad_noise_is_refused(grey, noise):
    with pytest.raises(pnp.PnpError, match=r"noise|poisson:PEAK|map of σ"):
        pnp.denoise(grey, noise)
