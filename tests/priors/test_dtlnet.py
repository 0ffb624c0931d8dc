import json
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from helpers import measure, noisy, psnr
from scipy import ndimage

import pnp
from pnp.core.machine.vectors import WIDTHS
from pnp.core.prior import UnevenNoise
from pnp.operators import Bayer, Convolution, Identity, Mask
from pnp.priors import DTLNet
from pnp.priors.dtlnet import model
from pnp.priors.dtlnet.architecture import HEAD, Architecture
from pnp.priors.dtlnet.network import Network, Told
from pnp.training.network.export import to_onnx


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize(
    ("architecture", "shape"),
    [
        (Architecture(1, (1,), (1,)), (8, 8)),
        (Architecture(3, (48, 96), (4, 3)), (40, 72)),
        (Architecture(1, (17, 210, 3), (1, 2, 5)), (8, 200)),
        (Architecture(3, (8, 16, 24, 40), (2, 1, 1, 3)), (112, 48)),
    ],
)
def test_any_shape_gives_what_onnx_runtime_gives(rng, architecture, shape, width):
    stored = {
        name: rng.normal(0, 0.7 / np.prod(size[1:]) ** 0.5, size).astype(np.float32)
        for name, size in architecture.shapes().items()
    }
    image, sigmas = rng.random((1, architecture.channels, *shape), np.float32), rng.random((1, *shape), np.float32)
    planes = np.stack([sigmas, 0.5 * sigmas + 0.25], axis=1)
    session = onnxruntime.InferenceSession(to_onnx(architecture, stored, {}))
    weights = {name: architecture.for_kernels(name, values) for name, values in stored.items()}
    found = Network(architecture, weights, (0,) * width)(
        image, Told(sigmas, np.array([[1, 0.5]]), np.array([[0, 0.25]]))
    )
    np.testing.assert_allclose(found, session.run(None, {"image": image, "noise": planes})[0], atol=1e-4)


def test_all_the_shipped_weights_stay_under_25_mb():
    files = [path for package in (pnp.priors, pnp.estimation) for path in Path(package.__file__).parent.rglob("*.npz")]
    assert model.GREY_DENOISER in files
    assert sum(path.stat().st_size for path in files) < 25e6


@pytest.mark.parametrize(
    ("kind", "task", "told", "file"),
    [
        ("grey", "denoise", {}, model.GREY_DENOISER),
        ("colour", "denoise", {}, model.FOLDER / "default.npz"),
        ("grey", "deblur", {}, model.FOLDER / "default.npz"),
        ("grey", "denoise", {"compression": 0.05}, model.CAMERA),
        ("colour", "demosaic", {}, model.CAMERA),
        ("grey", "denoise", {"spectrum": np.full((2, 3), 1.2)}, model.FOLDER / "default.npz"),
    ],
)
def test_default_hands_each_job_to_the_network_that_learned_it(request, kind, task, told, file):
    b, noise = noisy(request.getfixturevalue(kind), 0.1), UnevenNoise(sigmas=np.array(0.1), **told)
    expected = DTLNet(file).for_task(task).prox_uneven(b, noise)
    for name in None, "default":
        np.testing.assert_array_equal(DTLNet(name).for_task(task).prox_uneven(b, noise), expected)


@pytest.mark.parametrize("name", ["default", "fast", "free"])
@pytest.mark.parametrize("kind", ["grey", "colour"])
def test_shipped_network_is_indifferent_to_brightness(kind, name, request):
    b, prior = noisy(request.getfixturevalue(kind), 0.1), DTLNet(name)
    np.testing.assert_allclose((prior.prox(0.2 * b + 3, 0.02) - 3) / 0.2, prior.prox(b, 0.1), atol=1e-4)


@pytest.mark.parametrize(
    ("operator", "noise"),
    [(Identity(), 0.1), (Convolution("shake:11"), 0.01), (Bayer(), 0.0), (Mask(missing=0.6), 0.02)],
    ids=lambda value: getattr(value, "task", ""),
)
def test_fast_network_is_not_far_behind_the_default(colour, operator, noise):
    b = measure(colour, operator, noise)
    default, fast = (psnr(pnp.restore(b, operator, DTLNet(name), noise=noise).image, colour) for name in (None, "fast"))
    assert fast > default - 1.5


@pytest.mark.parametrize("name", ["default", "fast", "color"])
@pytest.mark.parametrize(("pattern", "top", "left"), [("GRBG", 0, 1), ("GBRG", 1, 0), ("BGGR", 1, 1)])
def test_mosaic_cut_to_another_pattern_gives_the_same_picture(colour, name, pattern, top, left):
    mosaic = Bayer().forward(colour)
    whole = pnp.restore(mosaic, Bayer(), DTLNet(name), noise=0).image[top:, left:]
    cut = pnp.restore(mosaic[top:, left:], Bayer(pattern), DTLNet(name), noise=0).image
    assert psnr(cut[12:, 12:], whole[12:, 12:]) > 55


@pytest.mark.parametrize("kernel", ["shake:9", "shake:11"])
@pytest.mark.parametrize("pattern", ["RGGB", "GBRG"])
def test_red_site_is_a_place_in_the_scene_behind_a_blur(pattern, kernel):
    blur = Convolution(kernel)
    (top, _), (left, _) = blur.margin
    row, column = (Bayer(pattern) @ blur).red_site
    assert top > 0
    assert Bayer(pattern).adjoint(np.ones((2, 2)))[row - top, column - left, 0] == 1


def test_network_trained_on_another_pattern_sees_it_as_in_training(folder, colour):
    with np.load(model.FOLDER / "fast.npz") as archive:
        arrays = dict(archive)
    description = json.loads(str(arrays.pop("description")))
    description["training"]["config"]["problems"] = [{"operators": [{"type": "bayer", "pattern": "bggr"}]}]
    np.savez("own.npz", description=json.dumps(description), **arrays)
    scene, b = pnp.core.prior.Scene(shape=colour.shape, red_site=(1, 1)), noisy(colour, 0.1)
    as_it_lies = DTLNet("fast").prox(b, 0.1)
    np.testing.assert_array_equal(DTLNet("own.npz").for_scene(scene).prox(b, 0.1), as_it_lies)
    assert np.abs(DTLNet("fast").for_scene(scene).prox(b, 0.1) - as_it_lies).max() > 1e-3


def test_pattern_in_a_files_name_is_no_pattern():
    assert model.names_only_rggb({"config": {"start_from": "bggr/first.npz", "problems": [{"pattern": "rggb"}]}})


def test_fast_takes_the_small_network_also_where_no_prior_is_named(colour):
    b = noisy(colour, 0.1)
    expected = pnp.restore(b, priors=DTLNet("fast"), noise=0.1).image
    assert np.abs(pnp.denoise(b, 0.1) - expected).max() > 1e-3
    np.testing.assert_array_equal(pnp.denoise(b, 0.1, fast=True), expected)
    np.testing.assert_array_equal(
        pnp.load_recipe("denoise", "priors=null").run(b, noise=0.1, fast=True).image, expected
    )


def test_fast_says_when_it_changes_nothing(grey):
    with pytest.warns(pnp.PnpWarning, match="no prior of denoise-dtl has a faster form"):
        pnp.load_recipe("denoise-dtl").run(grey, noise=0.1, fast=True)


def test_fast_flag_shows_in_the_reports_recipe(cli, colour):
    pnp.write_image("in.png", np.round(colour * 255).astype(np.uint8))
    cli("denoise in.png -o out.png --noise 0.05 --fast --report report.html")
    assert "model: fast" in Path("report.html").read_text("utf-8")


def test_result_depends_neither_on_threads_nor_on_earlier_calls(colour, request):
    request.addfinalizer(lambda: pnp.set_threads(None))
    b, results = noisy(np.tile(colour, (3, 2, 1))[:275, :183], 0.1), []
    for threads in 1, 2, 5:
        pnp.set_threads(threads)
        results.append(DTLNet().prox(b, 0.1))
        DTLNet().prox(np.full((64 * threads, 300, 3), np.nan, np.float32), 0.1)
    np.testing.assert_array_equal(results[0], results[1])
    np.testing.assert_array_equal(results[0], results[2])


@pytest.mark.parametrize("name", ["default", "fast"])
@pytest.mark.parametrize("factor", [2, 4])
def test_overstated_noise_smooths_a_colour_picture(colour, name, factor):
    b = noisy(colour, 0.1)
    told, overstated = (np.abs(np.diff(DTLNet(name).prox(b, 0.1 * one), axis=0)).mean() for one in (1, factor))
    assert overstated < told


def test_one_image_alone_gives_what_it_gives_in_a_batch(rng):
    network = model.read_model(model.FOLDER / "fast.npz").network
    images, sigmas = rng.random((2, 3, 24, 32), np.float32), rng.uniform(0.05, 0.2, (2, 24, 32))
    gains, constants = rng.random((2, 7)), rng.random((2, 7)) / 10
    alone = network(images[:1], Told(sigmas[:1], gains[:1], constants[:1]))
    np.testing.assert_allclose(alone, network(images, Told(sigmas, gains, constants))[:1], atol=1e-4)


def test_tiles_leave_no_seam(grey, monkeypatch):
    b = noisy(np.tile(grey, (3, 3))[:283, :270], 0.1)
    whole = DTLNet().prox(b, 0.1)
    monkeypatch.setattr(model, "_TILE_PIXELS", 100**2)
    assert 0 < np.abs(DTLNet().prox(b, 0.1) - whole).max() < 1.5 / 255


@pytest.mark.parametrize("fault", ["missing", "shape", "nan"])
def test_damaged_weights_are_refused(folder, fault):
    with np.load(next(model.FOLDER.glob("*.npz"))) as archive:
        arrays = dict(archive)
    assert json.loads(str(arrays["description"]))["version"] == 2
    head = arrays.pop(HEAD)
    np.savez("bad.npz", **arrays, **{"missing": {}, "shape": {HEAD: head[1:]}, "nan": {HEAD: head * np.nan}}[fault])
    with pytest.raises(pnp.PnpError, match=r"bad\.npz.*damaged.*head"):
        DTLNet("bad.npz")


@pytest.mark.parametrize("shape", [(), (3,)])
@pytest.mark.parametrize(("width", "limit"), [(0, 3), (1.5, 6.5)])
def test_hot_pixel_or_star_leaves_no_halo_and_keeps_its_light(rng, shape, width, limit):
    light = np.zeros((96, 96, *shape))
    light[48, 48] = 1
    light = ndimage.gaussian_filter(light, width, axes=(0, 1))
    light *= 50_000 / light.max()
    error = DTLNet().prox(light + rng.normal(100, 10, light.shape), 10) - 100 - light
    assert error[40:57, 40:57][light[40:57, 40:57] < 10].std() < limit
    assert abs(error[40:57, 40:57].sum()) < 0.02 * light.sum()


@pytest.mark.parametrize("channels", [slice(None), 1])
@pytest.mark.parametrize("peak", [1e3, 1e6])
def test_beside_a_sun_the_scene_is_denoised_as_without_it(colour, rng, channels, peak):
    radius = np.hypot(*(np.indices(colour.shape[:2]) - 30))
    sun, noise = np.exp(-(radius**2) / 18)[..., np.newaxis] * [1, 0.9, 0.7], rng.standard_normal(colour.shape)
    errors = []
    for light in colour**2.2, colour**2.2 + peak * sun:
        sigmas = np.sqrt(0.002 * light.mean(axis=2) + 1e-4)
        b = (light + sigmas[..., np.newaxis] * noise)[..., channels]
        errors.append((DTLNet().prox(b, sigmas) - light[..., channels]).T / sigmas.T)
    around = (radius.T > 20) & (radius.T < 40)
    assert errors[1][..., around].std() < 1.2 * errors[0][..., around].std()
    assert errors[1][..., radius.T <= 20].std() < 1.2


@pytest.mark.parametrize("prior", [DTLNet(), DTLNet("grey"), pnp.priors.DTL()], ids=repr)
def test_three_iterations_deblur_nearly_as_well(grey, prior):
    blur = pnp.operators.Convolution("shake:17")
    b = measure(grey, blur, 2 / 255)
    few, usual = (pnp.restore(b, blur, prior, noise=2 / 255, solver=pnp.solvers.HQS(n)).image for n in (3, None))
    assert psnr(few, grey) > psnr(usual, grey) - 1
