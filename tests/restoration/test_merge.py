import tracemalloc

import numpy as np
import pytest
from helpers import psnr, write_dng
from scipy import ndimage
from skimage import data

import pnp
from pnp.estimation.burst.shifts import Aligner
from pnp.operators import Bayer, Downsample, Shift, Stack

SCENE = data.camera()[60:252, 150:342] / np.float32(255)
MOTIONS = [((0, 0), 0), ((2.3, -4.6), 0), ((-5.5, 1.2), 0.8), ((3.8, 5.5), 0), ((-1.4, -2.9), -1.5), ((5.1, 0.4), 0)]


def seen(offset, degrees, scene=SCENE):
    """By another interpolation than pnp's."""
    return ndimage.shift(ndimage.rotate(scene, degrees, reshape=False), (*offset, 0)[: scene.ndim])[32:-32, 32:-32]


def burst(rng, sigma=0.1):
    return [seen(*motion) + rng.normal(0, sigma, (128, 128)) for motion in MOTIONS]


def test_shift_and_turn_are_found_to_a_fraction_of_a_pixel(rng):
    first, *rest = burst(rng, 0.05)
    for frame, (offset, degrees) in zip(rest, MOTIONS[1:], strict=True):
        shift = Aligner(first).shift_of(frame)
        assert (*shift.offset, shift.degrees) == pytest.approx((*offset, degrees), abs=0.1)


def test_sensors_own_pattern_does_not_hold_the_frames_in_place(rng):
    sky = ndimage.gaussian_filter((rng.random((264, 264)) < 0.002) * 4000.0, 3)
    pattern = rng.normal(0, 25, (200, 200)) + rng.normal(0, 15, 200) + 400 * (rng.random((200, 200)) < 0.01)
    first, second = (seen(offset, 0, sky) + pattern + rng.normal(0, 15, (200, 200)) for offset in ((0, 0), (3, -22.5)))
    assert Aligner(first).shift_of(second).offset == pytest.approx((3, -22.5), abs=0.5)


def test_six_frames_gain_three_decibels_on_the_first_ones_grid(rng):
    frames, truth = burst(rng), seen(*MOTIONS[0])
    assert psnr(pnp.merge(frames), truth) > psnr(pnp.denoise(frames[0]), truth) + 3


def test_what_moved_is_as_the_first_frame_has_it_and_what_a_ray_hit_is_left_out(rng):
    frames, truth = burst(rng, 0.02), seen(*MOTIONS[0])
    truth[20:36, 10:22] = 1.2
    for index, frame in enumerate(frames):
        frame[20:36, 10 + 18 * index : 22 + 18 * index] = 1.2
        frame[rng.integers(128, size=5), rng.integers(128, size=5)] += 5
    assert np.abs(pnp.merge(frames) - truth)[8:-8, 8:-8].max() < 0.15


def test_finer_grid_is_as_good_as_a_stack_with_the_true_shifts(rng):
    offsets = [(0.0, 0.0), *map(tuple, rng.uniform(-6, 6, (7, 2)))]
    frames = np.array([Downsample(2, "box").forward(seen(one, 0)) + rng.normal(0, 0.01, (64, 64)) for one in offsets])
    told = pnp.restore(frames, Stack([Downsample(2, "box") @ Shift(one) for one in offsets]), noise=0.01).image
    assert psnr(pnp.merge(frames, factor=2), seen((0, 0), 0)) > psnr(told, seen((0, 0), 0)) - 0.5


@pytest.mark.parametrize(
    "change",
    [
        lambda frame, index: np.rot90(frame, 2 * (index >= 2)),
        lambda frame, index: frame * [1, 0.5, 2, 0.25, 4, 1][index] + 0.1 * index,
        lambda frame, index: np.where(np.random.default_rng(index).random(frame.shape) < 0.03, np.nan, frame),
    ],
    ids=["half a turn", "exposure and sky", "NaN"],
)
def test_frames_that_differ_gain_as_much(change, rng):
    frames, truth = burst(rng), seen(*MOTIONS[0])
    assert psnr(pnp.merge(map(change, frames, range(6))), truth) > psnr(pnp.merge(frames), truth) - 0.4


def test_parallax_is_followed(rng):
    rows, columns = np.indices((128, 128)) + 32
    clean = [ndimage.map_coordinates(SCENE, [rows, columns + way * rows / 160]) for way in (0, 3, -4, 5, -2, 1.5)]
    frames = clean + rng.normal(0, 0.1, (6, 128, 128))
    assert psnr(pnp.merge(frames), clean[0]) > psnr(pnp.denoise(frames[0]), clean[0]) + 1.5


def test_mosaics_are_merged_into_colour_from_arrays_fits_and_raw_files(cli, rng):
    fits, _ = pytest.importorskip("astropy.io.fits"), pytest.importorskip("rawpy")
    scene = data.astronaut()[20:180, 130:290] / np.float32(255)
    clean = [seen(offset, 0, scene).clip(0, 1) for offset, _ in MOTIONS]
    frames = np.float32([Bayer("GRBG").forward(one) + rng.normal(0, 0.05, (96, 96)) for one in clean])
    merged = pnp.merge(frames, pattern="GRBG")
    assert psnr(merged, clean[0]) > psnr(pnp.demosaic(frames[0], "GRBG"), clean[0]) + 2
    for index, (frame, colours) in enumerate(zip(frames, clean, strict=True)):
        fits.writeto(f"{index}.fits", frame, fits.Header({"BAYERPAT": "GRBG"}))
        write_dng(f"{index}.dng", colours, "RGGB", photons=100 + index)
    write_dng("clean.dng", clean[0], "RGGB", photons=1e6)
    assert "merged into colour" in cli("merge -o out.fits", *(f"{index}.fits" for index in range(6))).err
    np.testing.assert_allclose(np.moveaxis(fits.getdata("out.fits"), 0, 2), merged, atol=1e-3)
    cli("merge -o all.png --report all.html", *(f"{index}.dng" for index in range(6)))
    cli("demosaic 0.dng clean.dng -o single/")
    truth, one, six = (pnp.read_image(name) / 65535 for name in ("single/clean.tif", "single/0.tif", "all.png"))
    assert psnr(six, truth) > psnr(one, truth) + 1.2


def test_planes_of_colour_fits_files_stay_apart(cli, rng):
    fits, tint = pytest.importorskip("astropy.io.fits"), np.reshape([1, 0.6, 0.2], (3, 1, 1))
    for index, motion in enumerate(MOTIONS[:3]):
        fits.writeto(f"{index}.fits", np.float32(tint * seen(*motion) + rng.normal(0, 0.02, (3, 128, 128))))
    assert "3 of 3 frames used" in cli("merge 0.fits 1.fits 2.fits -o out.fits --report out.html").out
    assert psnr(fits.getdata("out.fits"), tint * seen(*MOTIONS[0])) > 38


def test_memory_does_not_grow_with_the_frames(rng):
    def peak(count):
        tracemalloc.start()
        pnp.merge((SCENE[:64, :64] + rng.normal(0, 0.02, (64, 64)) for _ in range(count)), fast=True)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(2)
    assert peak(40) < 1.1 * peak(8)


def test_frame_of_another_size_is_named():
    with pytest.raises(pnp.PnpError, match=r"frame 2: it is 100×192 .* frame 0 is 192×192"):
        pnp.merge([SCENE, SCENE, SCENE[:100]])


@pytest.mark.parametrize("place", [0, 3, 6])
@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (np.full((128, 128), 0.02), "blank"),
        (ndimage.gaussian_filter(seen((0, 0), 0), 2.5), "blurred"),
        (data.brick()[:128, :128] / 255, "(too little|differs)"),
    ],
)
def test_frame_that_does_not_belong_is_left_out_and_named(bad, reason, place, rng):
    frames = burst(rng, 0.05)
    with pytest.warns(pnp.PnpWarning, match=f"frame {place} is left out: .*{reason}"):
        result = pnp.load_recipe("merge").merge(
            [*frames[:place], bad + rng.normal(0, 0.05, bad.shape), *frames[place:]]
        )
    assert result.frames == (6, 7)
    assert psnr(result.image, seen(*MOTIONS[0])) == pytest.approx(psnr(pnp.merge(frames), seen(*MOTIONS[0])), abs=0.05)


def test_one_frame_and_blank_frames_come_back(rng):
    assert psnr(pnp.merge([SCENE]), SCENE) > 40
    with pytest.warns(pnp.PnpWarning, match="nothing to align on"):
        assert np.std(pnp.merge(rng.normal(0.5, 0.05, (3, 64, 64)))) < 0.005


def test_command_takes_files_and_names_the_one_that_is_wrong(cli, rng):
    for index, frame in enumerate(burst(rng)):
        pnp.write_image(f"burst/{index}.png", np.rint(frame.clip(0, 1) * 255).astype(np.uint8))
    cli("merge burst -o still.png")
    assert psnr(pnp.read_image("still.png") / 255, seen(*MOTIONS[0])) > 30
    pnp.write_image("odd.png", SCENE)
    assert "odd.png: it is 192×192" in cli("merge burst odd.png -o other.png", status=2).err
    cli("merge burst -o burst/0.png --overwrite", status=2)


@pytest.mark.data
def test_frames_of_m13_drift_by_45_pixels(data):
    first, *rest = map(pnp.read_image, sorted(data.glob("telescope/m13/*.fits")))
    drifts = [np.hypot(*Aligner(first).shift_of(frame).offset) for frame in rest]
    assert drifts == sorted(drifts)
    assert drifts[-1] == pytest.approx(45, abs=3)
