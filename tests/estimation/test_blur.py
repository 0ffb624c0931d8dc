"""Finding a blur's kernel."""

from pathlib import Path

import numpy as np
import pytest
from helpers import measure, psnr
from scipy import ndimage, signal
from skimage import data

import pnp
from pnp.estimation.blur._loops import strong_differences
from pnp.estimation.blur.frame import differences
from pnp.estimation.blur.kernels import fitted, likeness
from pnp.evaluation.camera import as_jpeg
from pnp.evaluation.scores import shifted_psnr
from pnp.operators import Bayer, Convolution
from pnp.priors import TV

SCENE = data.camera()[60:300, 130:370] / np.float32(255)
SHAKE = Convolution("shake:21", seed=2)


def shot(blur, scene=SCENE):
    return np.rint(measure(scene, blur, 2 / 255).clip(0, 1) * 255).astype(np.uint8)


def test_strong_differences_are_gathered_by_their_transpose(rng):
    plane, other, pull = rng.random((3, 5, 37), np.float32)
    edges, steps = np.empty((2, 5, 37), np.float32), differences(plane)
    strong_differences(plane, np.float32(0.2), edges, pull)
    np.testing.assert_array_equal(edges, steps * ((steps**2).sum(axis=0) > 0.2))
    assert np.vdot(differences(other), edges) == pytest.approx(np.vdot(other, pull), rel=1e-4)


def test_fit_finds_the_kernel_that_explains_its_target(rng):
    scene, kernel = rng.standard_normal((60, 60)), rng.random((5, 7)) * (rng.random((5, 7)) < 0.4)
    power = signal.correlate(scene, scene)[55:64, 53:66]
    target = signal.convolve(power, kernel / kernel.sum(), "valid")
    np.testing.assert_allclose(fitted(power, target, np.full((5, 7), 1 / 35), 60), kernel / kernel.sum(), atol=1e-4)


@pytest.mark.parametrize(
    ("formula", "gain"), [("shake:21", 4), ("motion:13,30", 4), ("disk:4", 4), ("gaussian:1.6", 2)]
)
def test_each_kind_of_blur_is_found_and_undone(formula, gain):
    blur = Convolution(formula, seed=2)
    result = pnp.load_recipe("deblur").run(shot(blur))
    assert likeness(result.kernel, blur.point_spread) > 0.95
    assert shifted_psnr(result.image, SCENE) > shifted_psnr(shot(blur) / 255, SCENE) + gain


def test_jpeg_lamps_and_holes_do_not_mislead(folder):
    scene = SCENE.copy()
    scene[30:35, 200:205] = scene[190:196, 20:26] = 20
    Path("in.jpg").write_bytes(as_jpeg(shot(SHAKE, scene)[..., np.newaxis] / 255, 75).read())
    image = pnp.read_image("in.jpg") / np.float32(255)
    image[100:110, 10:30] = np.nan
    result = pnp.restore(image, Convolution("auto"), [], missing="nan", saturation=0.98, data_range=1)
    assert likeness(result.kernel, SHAKE.point_spread) > 0.93


def test_kernel_is_found_behind_a_mosaic_and_with_any_prior():
    mosaic = measure(data.astronaut()[20:260, 100:340] / np.float32(255), Bayer() @ SHAKE, 0.004)
    assert likeness(pnp.restore(mosaic, Bayer() @ Convolution("auto"), TV()).kernel, SHAKE.point_spread) > 0.9


def test_sharp_picture_stays_as_it_is():
    result = pnp.load_recipe("deblur").run(np.rint(SCENE * 255).astype(np.uint8))
    assert result.kernel.tolist() == [[1]]
    assert psnr(result.image, SCENE) > 42


@pytest.mark.parametrize("behind", ["disk:5", "motion:15,0"])
def test_sharp_subject_before_a_soft_background_is_kept(behind):
    scene = data.camera()[:400, 50:450] / np.float32(255)
    picture = ndimage.convolve(scene, Convolution(behind).point_spread)
    picture[90:250, 110:270] = scene[90:250, 110:270]
    with pytest.warns(pnp.PnpWarning, match="part of the picture is sharp"):
        assert pnp.estimate_kernel(picture).shape == (1, 1)


@pytest.mark.parametrize(
    ("image", "reason"), [(SCENE[:40], "too small"), (np.full((90, 90), 0.5), "no unclipped detail")]
)
def test_picture_that_cannot_show_its_blur_says_so(image, reason):
    with pytest.warns(pnp.PnpWarning, match=reason):
        assert pnp.deblur(image).shape == image.shape


def test_threads_do_not_change_the_kernel():
    kernels = []
    for count in 1, 3:
        pnp.set_threads(count)
        kernels.append(pnp.estimate_kernel(shot(SHAKE)[:160, :160]))
    pnp.set_threads(None)
    np.testing.assert_array_equal(*kernels)


def test_saved_kernel_gives_the_same_result_and_the_report_shows_it(cli):
    pnp.write_image("in.png", shot(SHAKE)[:160, :160])
    cli("deblur in.png -o found.png --save-kernel k.png --report r.html")
    assert "<h2>Kernel</h2>" in Path("r.html").read_text("utf-8")
    for name, other in ("k.png", "k.csv"), ("k.csv", "k.npy"), ("k.npy", "k.tif"):
        cli(f"deblur in.png -o given.png --overwrite --kernel {name} --save-kernel {other}")
        assert psnr(pnp.read_image("given.png") / 255, pnp.read_image("found.png") / 255) > 50
