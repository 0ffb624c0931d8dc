"""Strong noise, clipped noise, the cast that they leave, and the trial of a reading."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import noisy, psnr
from scipy import ndimage
from skimage import data as photographs

import pnp
from pnp.estimation.noise import model
from pnp.estimation.noise.cast import Cast
from pnp.estimation.noise.clipping import clipping_limits, mean_added, variance_kept
from pnp.estimation.noise.reader import KNOTS, Reading, read_noise
from pnp.estimation.noise.spectrum import equivalent_sigma, spectrum_of
from pnp.evaluation.camera import Camera

PHONE = Camera(
    photons=40, matrix=0.2, luminance_denoising=(0, 1), colour_denoising=(0, 1), sharpening=(0, 1), quality=None
)


@pytest.fixture
def photo():
    return ndimage.zoom(photographs.coffee()[60:156, 200:296] / 255, (2, 2, 1), order=1).astype(np.float32)


def as_bytes(image):
    return np.round(image.clip(0, 1) * 255).astype(np.uint8)


def level_of(image):
    return pnp.restore(image, priors=[]).noise


@pytest.mark.parametrize("inside", [0.2, 0.8, 1.5])
def test_tables_agree_with_clipped_samples(rng, inside):
    values = np.maximum(rng.normal(inside, 1, 400_000), 0)
    share = np.mean(values == 0)
    assert variance_kept(share) == pytest.approx(values.var(), rel=0.02)
    assert values.mean() * (1 - mean_added(share)) == pytest.approx(inside, abs=0.01)


def test_clipping_is_told_from_counts_of_a_few_photons(rng):
    values = rng.normal(0.1, 0.2, (64, 64, 1))
    assert clipping_limits(values.clip(0, 0.4)) == (0, 0.4)
    assert clipping_limits(values) == (None, None)
    assert clipping_limits(rng.poisson(1, values.shape).astype(float))[0] is None


@pytest.mark.parametrize("scene", [0.02, 0.98])
def test_white_noise_that_is_clipped_everywhere_is_read_at_its_true_strength(scene):
    assert level_of(as_bytes(noisy(np.full((128, 128), scene), 0.15))) == pytest.approx(0.15, rel=0.1)


@pytest.mark.parametrize("value", [0, 255])
def test_an_empty_or_full_channel_does_not_hide_the_noise_of_the_others(photo, value):
    b = as_bytes(noisy(photo, 0.06))
    b[..., 2] = value
    assert level_of(b) == pytest.approx(0.06, rel=0.25)


def test_print_on_white_paper_is_no_clipped_noise():
    page = photographs.page() / 255
    ink = (3 * page / ndimage.maximum_filter(page, 15) - 1.5).clip(0, 1)
    assert np.mean(ink == 1) > 0.6
    assert level_of(as_bytes(ink)) < 0.5 / 255
    assert level_of(as_bytes(noisy(ink, 0.1))) == pytest.approx(0.1, rel=0.2)


def test_toned_print_is_read_as_its_grey_copy_is(photo, rng):
    grain = ndimage.gaussian_filter(rng.standard_normal(photo.shape[:2]), 0.8)
    grey = 0.15 + 0.4 * photo[..., 1] + 0.03 * grain / grain.std()
    ratio = level_of(as_bytes(grey[..., np.newaxis] + [0.15, 0, -0.25])) / level_of(as_bytes(grey))
    # The luminance of two or three equal channels has √(4/3) to √3 times their noise.
    assert 1 < ratio < 2


@pytest.mark.parametrize("clipping", ["sensor", "matrix"])
def test_a_phones_noise_in_the_dark_is_read_and_removed(photo, rng, clipping):
    shot = replace(PHONE, clipping=clipping).shoot(photo, rng)
    result = pnp.restore(as_bytes(shot.picture))
    assert result.noise / model._MARGIN == pytest.approx(
        equivalent_sigma(spectrum_of(shot.picture - shot.reference)), rel=0.2
    )
    assert psnr(result.image, shot.reference) > psnr(shot.picture, shot.reference) + 8


def test_noise_that_only_rises_from_black_is_no_field_of_stars(photo, rng):
    shot = replace(PHONE, photons=300, exposure=0.003, read_noise=0.3, clipping="sensor").shoot(photo, rng)
    assert level_of(as_bytes(shot.picture)) > 0.8 * equivalent_sigma(spectrum_of(shot.picture - shot.reference))


def test_reading_follows_each_channel_over_its_brightness(rng):
    ramp = np.linspace(0.25, 0.8, 256, dtype=np.float32)[:, np.newaxis, np.newaxis] * np.ones((192, 3), np.float32)
    shot = replace(PHONE, photons=150, gains=(2.5, 1.3)).shoot(ramp, rng)
    reading = read_noise(shot.picture)
    bands = [(shot.reference[rows], (shot.picture - shot.reference)[rows]) for rows in (slice(48), slice(-48, None))]
    true = np.array([noise.std(axis=(0, 1)) for _, noise in bands])
    read = np.array([[np.interp(scene.mean(), KNOTS, one) for one in reading.course] for scene, _ in bands])
    assert true.max() > 2 * true.min()
    assert (read[0] > 1.1 * read[1]).all()
    np.testing.assert_allclose(read / read.mean(), true / true.mean(), rtol=0.3)


def test_cast_of_a_tone_curve_and_of_clipping_is_taken_out(rng):
    shot = PHONE.shoot(np.full((96, 96, 3), [0.35, 0.3, 0.25], np.float32), rng)
    mean = np.broadcast_to(shot.picture.mean(axis=(0, 1)), shot.picture.shape)
    errors = [
        np.abs((image - shot.reference).mean(axis=(0, 1))).max()
        for image in (mean, Cast((0.0, None), (0, 1)).removed(mean, shot.picture))
    ]
    assert errors[0] > 0.025
    assert errors[1] < 0.016


def test_clipped_white_noise_leaves_no_cast_in_any_unit_or_tiling():
    card = np.full((100, 200, 3), [0.05, 0.5, 0.95])
    b = noisy(card, 0.2).clip(0, 1)
    whole = pnp.denoise(b)
    assert np.abs((b - card).mean(axis=(0, 1))).max() > 0.05
    np.testing.assert_allclose(whole.mean(axis=(0, 1)), card[0, 0], atol=0.012)
    np.testing.assert_allclose(pnp.denoise(b * 1000, data_range=1000) / 1000, whole, atol=1e-3)
    assert psnr(pnp.restore(b, tile_size=96).image, whole) > 55


def misread(monkeypatch, spectrum):
    reading = Reading("grain", spectrum, np.ones((1, len(KNOTS))), 0, 1, False)
    monkeypatch.setattr(model, "read_noise", lambda *_: reading)


@pytest.mark.parametrize("error", [0.5, 0.7, 1, 1.6])
def test_trial_puts_a_wrong_level_right(photo, rng, monkeypatch, error):
    shot = replace(PHONE, photons=100).shoot(photo, rng)
    spectrum = spectrum_of(shot.picture - shot.reference)
    misread(monkeypatch, error * spectrum)
    assert level_of(as_bytes(shot.picture)) / model._MARGIN == pytest.approx(equivalent_sigma(spectrum), rel=0.2)


def test_trial_does_not_raise_a_level_on_texture_that_all_channels_share(monkeypatch, rng):
    texture = ndimage.gaussian_filter(rng.standard_normal((192, 192, 1)), 0.8, axes=(0, 1)) * [0.2, 0.19, 0.18]
    spectrum = spectrum_of(texture) / 2
    misread(monkeypatch, spectrum)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pnp.PnpWarning)
        assert level_of(as_bytes(0.5 + texture)) < 1.2 * equivalent_sigma(spectrum)


def test_trial_keeps_texture_that_was_taken_for_strong_noise_and_says_so(monkeypatch):
    texture = photographs.gravel()[:256, :256]
    misread(monkeypatch, np.array([[8, 14, 18], [0, 0, 0]]) / 255)
    with pytest.warns(pnp.PnpWarning, match="cannot tell this picture's noise from its texture"):
        assert level_of(texture) < 3 / 255
