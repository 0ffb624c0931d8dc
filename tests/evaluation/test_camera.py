from dataclasses import replace

import numpy as np
import pytest
from helpers import psnr
from scipy import ndimage

import pnp
from pnp.estimation.noise.spectrum import spectrum_of
from pnp.evaluation.camera import Camera
from pnp.solvers.data_terms.light import to_linear

PLAIN = Camera(
    softness=0,
    matrix=0,
    contrast=0,
    luminance_denoising=(0, 1),
    colour_denoising=(0, 1),
    sharpening=(0, 1),
    quality=None,
)
GREY_CARD = np.full((128, 128, 3), 0.5, np.float32)


def noise_of(camera, rng):
    shot = camera.shoot(GREY_CARD, rng)
    return spectrum_of(shot.picture - shot.reference)


def test_spectrum_of_white_noise_is_its_sigma_and_grey_has_no_colour(rng):
    noise = rng.normal(0, 0.1, (256, 250, 3))
    np.testing.assert_allclose(spectrum_of(noise), 0.1, rtol=0.04)
    np.testing.assert_allclose(spectrum_of(noise[..., :1]), [[0.1] * 3, [0] * 3], rtol=0.04)


def test_green_sites_have_photon_and_read_noise(rng):
    light = to_linear(replace(PLAIN, photons=900, read_noise=10).shoot(GREY_CARD, rng).picture)[::2, 1::2, 1] * 900
    assert light.mean() == pytest.approx(900 * 0.214, rel=0.01)
    assert light.var() == pytest.approx(light.mean() + 100, rel=0.07)


@pytest.mark.parametrize(("demosaicer", "least"), [("bilinear", 37), ("differences", 40), ("directional", 42)])
@pytest.mark.parametrize("oversampling", [1, 1.5])
def test_with_much_light_it_gives_the_scene_back(colour, rng, demosaicer, least, oversampling):
    scene = ndimage.gaussian_filter(colour[:95, :90], (1, 1, 0))
    camera = replace(PLAIN, photons=1e9, matrix=0.3, demosaicer=demosaicer, oversampling=oversampling)
    assert psnr(camera.shoot(scene, rng).picture, scene) > least


def test_each_stage_shapes_the_noise_as_it_does_in_a_camera(rng):
    plain = noise_of(PLAIN, rng)
    assert (noise_of(replace(PLAIN, colour_denoising=(1, 3)), rng) / plain)[1, 0] < 0.3
    assert (noise_of(replace(PLAIN, luminance_denoising=(1, 1)), rng) / plain)[0, 0] < 0.6
    assert (noise_of(replace(PLAIN, sharpening=(1, 1)), rng) / plain)[0, 0] > 1.5
    assert (noise_of(replace(PLAIN, matrix=0.6), rng) / plain)[1, 2] > 1.5
    assert (noise_of(replace(PLAIN, quality=30), rng) / plain)[0, 0] < 0.5


@pytest.mark.data
def test_real_noise_by_scale_lies_among_that_of_random_cameras(data, rng):
    def shapes(spectra):
        spectra = np.reshape(spectra, (-1, 6))
        return np.column_stack([spectra[:, 1], np.delete(spectra / spectra[:, 1:2], 1, axis=1)])

    noisy, references = (sorted((data / "polyu/validation" / name).iterdir()) for name in ("noisy", "reference"))
    real = [
        spectrum_of((pnp.read_image(a) / 255) - pnp.read_image(b) / 255) for a, b in zip(noisy, references, strict=True)
    ]
    # A coarse JPEG of a grey card may have no noise left at all.
    simulated = [one for one in (noise_of(Camera.random(rng), rng) for _ in range(150)) if one.any()]
    low, high = np.quantile(shapes(simulated), [0.05, 0.95], axis=0)
    assert ((low < np.median(shapes(real), axis=0)) & (np.median(shapes(real), axis=0) < high)).all()


def test_exposure_saturation_and_tint_change_the_scene_as_they_say(rng):
    camera, card = replace(PLAIN, photons=1e9), GREY_CARD * np.float32([1.2, 1, 0.8])

    def colour(**changes):
        return replace(camera, **changes).shoot(card, rng).picture.mean(axis=(0, 1))

    np.testing.assert_allclose(to_linear(colour(exposure=0.25)), to_linear(card[0, 0]) / 4, rtol=0.01)
    np.testing.assert_allclose(colour(saturation=2), [0.7, 0.5, 0.3], atol=0.003)
    np.testing.assert_allclose(colour(tint=(0.1, 0, -0.6)), [0.6185, 0.5185, 0], atol=0.003)


def test_early_clipping_leaves_more_light_in_a_black_scene(rng):
    cameras = (replace(PLAIN, photons=50, read_noise=2, clipping=stage) for stage in ("sensor", "matrix"))
    early, late = (to_linear(camera.shoot(0 * GREY_CARD, rng).picture)[..., 0].mean() for camera in cameras)
    # The mean of the positive part of red's read noise.
    assert early == pytest.approx(2 * 2 / 50 / np.sqrt(2 * np.pi), rel=0.25)
    assert late < 0.9 * early


@pytest.mark.data
@pytest.mark.parametrize("name", ["0", "5", "7", "9"])
def test_a_phones_noise_by_scale_channel_and_brightness_lies_among_that_of_dark_cameras(data, rng, name):
    def traits(noise, scene):
        spectrum, sigmas, grey = spectrum_of(noise).ravel(), noise.std(axis=(0, 1)), scene.mean(axis=2)
        dark, bright = (noise[part].std() for part in (grey < np.median(grey), grey >= np.median(grey)))
        ratios = np.delete(spectrum, 1) / spectrum[1], sigmas[::2] / sigmas[1], noise.mean(axis=(0, 1)) / sigmas
        return np.r_[spectrum[1], *ratios, dark / bright]

    noisy, scene = (
        pnp.read_image(data / f"sidd/validation/{kind}/{name}.png") / 255 for kind in ("noisy", "reference")
    )
    small = scene[:: len(scene) // 64, :: len(scene) // 64]
    shots = (replace(Camera.dark(rng), exposure=1, saturation=1).shoot(small, rng) for _ in range(100))
    low, high = np.quantile([traits(shot.picture - shot.reference, small) for shot in shots], [0, 1], axis=0)
    np.testing.assert_array_less(low, traits(noisy - scene, scene))
    np.testing.assert_array_less(traits(noisy - scene, scene), high)
