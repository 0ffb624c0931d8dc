import tracemalloc

import numpy as np
import pytest
from helpers import psnr
from scipy import ndimage
from skimage import data

import pnp
from pnp.estimation.burst import summed
from pnp.estimation.shifts import Aligner
from pnp.operators import Downsample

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


def test_what_moved_and_what_a_ray_hit_are_left_out(rng):
    frames = burst(rng, 0.02)
    for index, frame in enumerate(frames):
        frame[20:36, 10 + 18 * index : 22 + 18 * index] = 1.2
        frame[rng.integers(128, size=5), rng.integers(128, size=5)] += 5
    assert np.abs(pnp.merge(frames) - seen(*MOTIONS[0]))[8:-8, 8:-8].max() < 0.15


def test_finer_grid_beats_enlarging_one_frame(rng):
    scene = data.astronaut()[20:244, 100:324] / np.float32(255)
    fine = [seen(offset, 0, scene) for offset in [(0, 0), *rng.uniform(-6, 6, (9, 2))]]
    frames = [Downsample(2, "box").forward(one) + rng.normal(0, 0.01, (80, 80, 3)) for one in fine]
    assert psnr(pnp.merge(frames, factor=2), fine[0]) > psnr(pnp.upscale(frames[0]), fine[0]) + 2


def test_memory_does_not_grow_with_the_frames(rng):
    def peak(count):
        tracemalloc.start()
        summed(((str(n), SCENE[:64, :64] + rng.normal(0, 0.02, (64, 64))) for n in range(count)), 1)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(2)
    assert peak(40) < 1.1 * peak(8)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (SCENE[:100], "frame 2: it is 100×192 .* frame 0 is 192×192"),
        (data.brick()[:192, :192] / 255, "frame 2: it shows too little"),
    ],
)
def test_frame_that_does_not_belong_is_named(other, message):
    with pytest.raises(pnp.PnpError, match=message):
        pnp.merge([SCENE, SCENE, other])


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
    frames = [(path.name, pnp.read_image(path)) for path in sorted(data.glob("telescope/m13/*.fits"))]
    drifts = [np.hypot(*shift.offset) for shift in summed(frames, 1).shifts]
    assert drifts == sorted(drifts)
    assert drifts[-1] == pytest.approx(45, abs=3)
