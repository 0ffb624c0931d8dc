import numpy as np
import pytest
from helpers import measure, noisy, psnr
from scipy import ndimage
from skimage import data as photographs

import pnp
from pnp.estimation.noise import model
from pnp.estimation.noise.check import Trial
from pnp.estimation.noise.reader import KNOTS, Reading, read_noise
from pnp.estimation.noise.spectrum import spectrum_of
from pnp.evaluation.camera import Camera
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


@pytest.mark.parametrize("photons", [0.05, 0.5])
def test_single_photons_are_counted_and_a_drawing_is_not(grey, rng, photons):
    counts = rng.poisson(photons * grey)
    result = estimate(np.uint16(100 + 3 * counts))
    assert result.noise_kind == "photon"
    assert result.noise * 65535 == pytest.approx(3 * max(counts.mean(), 1 / 8) ** 0.5, rel=0.15)
    assert estimate(np.uint8(grey > 0.8) * 255).noise < 1e-6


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


@pytest.mark.parametrize("widths", [(0.6, 0.6), (1.2, 1.2), (0.3, 3), (3, 0.3)], ids=str)
def test_grain_and_streaks_are_removed_from_grey(photo, rng, widths):
    clean, grain = photo[..., 1], ndimage.gaussian_filter(rng.standard_normal((256, 256)), widths)
    b = clean + 10 / 255 * grain / grain.std()
    result = pnp.restore(b)
    assert result.noise_kind == "grain"
    assert psnr(result.image, clean) > psnr(b, clean) + 1.5


@pytest.mark.parametrize("seed", range(3))
def test_reader_finds_the_spectrum_of_a_simulated_camera(photo, seed):
    shot = Camera(photons=300 * 2**seed, quality=None).shoot(photo, np.random.default_rng(seed))
    np.testing.assert_allclose(
        read_noise(shot.picture).spectrum, spectrum_of(shot.picture - shot.reference), rtol=0.3, atol=1 / 255
    )


def test_grain_is_found_under_a_star_a_thousand_times_as_bright(photo, rng):
    grain = ndimage.gaussian_filter(rng.standard_normal((256, 256)), 0.8)
    b = (photo[..., 1] + 0.04 * grain / grain.std()) * 100
    plain = estimate(b, data_range=100).noise * 100
    b[100, 100] = 60_000
    assert estimate(b, data_range=65_535).noise * 65_535 == pytest.approx(plain, rel=0.25)


@pytest.mark.parametrize("name", ["grass", "gravel", "brick"])
def test_clean_texture_stays(name):
    texture = getattr(photographs, name)()[:256, :256]
    assert psnr(pnp.denoise(texture), texture / 255) > 45


@pytest.mark.parametrize(("priors", "gain"), [(None, 2.9), (DTL(), 2.6)], ids=repr)
def test_noise_of_a_camera_and_its_jpeg_is_removed(cli, photo, priors, gain):
    pnp.write_image("clean.png", np.round(photo * 255).astype(np.uint8))
    for name, settings in ("shot", "photons=200 quality=80"), ("mean", "photons=1e9 quality=none"):
        cli(f"degrade denoise clean.png -o {name}.png --camera", settings)
    shot, truth = pnp.read_image("shot.png"), pnp.read_image("mean.png") / 255
    result = pnp.restore(shot, priors=priors)
    assert (result.noise_kind, result.jpeg_quality) == ("grain", 80)
    assert psnr(result.image, truth) > psnr(shot / 255, truth) + gain


def test_smoothing_multiplies_the_noise(grey):
    b = noisy(grey, 0.05)
    np.testing.assert_allclose(pnp.denoise(b, 0.05, smoothing=2), pnp.denoise(b, 0.1), atol=1e-6)
    with pytest.raises(pnp.PnpError, match="'smoothing' must be greater than 0"):
        pnp.denoise(b, smoothing=0)


@pytest.mark.parametrize(("settings", "cause"), [("fotons=3", "'photons'"), ("quality=0", "'quality' must")])
def test_bad_camera_is_refused(cli, grey, settings, cause):
    pnp.write_image("clean.png", grey)
    assert cause in cli("degrade denoise clean.png -o shot.png --camera", settings, status=2).err


def test_a_crowd_of_faint_stars_is_no_grain_and_keeps_its_flux(rng):
    points = (rng.random((256, 256)) < 0.06) * np.minimum(8 * rng.pareto(1.2, (256, 256)), 20_000)
    sky = (3 + ndimage.gaussian_filter(points, 0.8) + rng.normal(0, 0.2, points.shape)).astype(np.float32)
    result = pnp.restore(sky)
    assert result.noise_kind != "grain"
    assert result.image.sum() == pytest.approx(sky.sum(), rel=0.005)


def test_blurred_texture_is_no_grain():
    blur = Convolution("shake:19", seed=1)
    result = pnp.restore(measure(photographs.grass()[:256, :256] / 255, blur, 1.5 / 255), blur, [])
    assert result.noise == pytest.approx(1.5 / 255, rel=0.2)


def read_as_grain(monkeypatch, level, in_light, growth, channels=3):
    spectrum = np.array([[1, 1, 1], [0.6, 0.6, 0.6]]) * level / 255
    reading = Reading("grain", spectrum, np.ones((channels, len(KNOTS))), 0, 1, in_light)
    monkeypatch.setattr(model, "read_noise", lambda *_: reading)
    monkeypatch.setattr(model, "try_reading", lambda *_: Trial(1, growth))


@pytest.mark.parametrize(
    ("level", "in_light", "growth", "believed"),
    [
        (1.4, True, 1.1, False),
        (3.5, True, 1.2, True),
        (3.5, True, 1.7, False),
        (7, True, 1.7, True),
        (7, False, 1.2, True),
        (7, False, 1.7, False),
        (12, False, 1.7, True),
    ],
)
def test_faint_grain_needs_more_evidence_than_plain_grain(photo, monkeypatch, level, in_light, growth, believed):
    read_as_grain(monkeypatch, level, in_light, growth)
    found = estimate(ndimage.gaussian_filter(photo, 1, axes=(0, 1))).noise * 255
    assert found > 0.99 * level if believed else found < 0.5


@pytest.mark.parametrize(
    ("coarser", "growth", "kind"), [(2.75, 1.2, "grain"), (2.75, 1.7, "white"), (3.3, 1.7, "grain")]
)
def test_grey_grain_that_grows_as_texture_does_must_be_coarser(monkeypatch, coarser, growth, kind):
    b = noisy(ndimage.gaussian_filter(photographs.grass()[:256, :256] / 255, 1.5), 2 / 255)
    monkeypatch.setattr(model, "_measured", lambda *_: model.Noise(2 / 255))
    read_as_grain(monkeypatch, 2 * coarser, True, growth, channels=1)
    assert estimate(b).noise_kind == kind
