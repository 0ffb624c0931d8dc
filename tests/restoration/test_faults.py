import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import data

import pnp
from pnp.estimation.blur.harm import has_trails
from pnp.estimation.blur.regions import Region
from pnp.operators import Convolution

GREY, COLOUR = data.camera()[60:252, 130:322] / 255, data.astronaut()[20:212, 100:292] / 255
PSF = Convolution("gaussian:1.6").point_spread


def error(picture, truth, where=...):
    return float(np.sqrt(np.mean((picture - truth)[where] ** 2)))


def as_bytes(picture):
    return np.rint(picture.clip(0, 1) * 255).astype(np.uint8)


def sky(haze=0.0):
    """The scene, its light, and the pixels far from any star."""
    stars = np.zeros(GREY.shape)
    stars[24::48, 24::48] = np.geomspace(3e3, 1e6, 16).reshape(4, 4)
    scene = 1000 + haze * ndimage.gaussian_filter(GREY, 5) + stars
    return scene, ndimage.convolve(scene, PSF), ndimage.distance_transform_edt(stars == 0) > 12


@pytest.mark.parametrize("unit", [1, 1e-20])
def test_auto_takes_hot_and_dead_pixels_rays_and_an_empty_border_but_no_star(unit, rng):
    _, light, _ = sky()
    clean = np.float32(rng.poisson(light))
    spoilt = clean + (rng.random(light.shape) < 0.002) * rng.uniform(300, 3e4, light.shape)
    spoilt[rng.random(light.shape) < 0.001], spoilt[:, :5] = 0, 0
    spoilt[np.arange(45, 52), np.arange(90, 97)] += 2000
    mended = pnp.denoise(np.float32(spoilt * unit), 0.03, missing="auto", data_range=1100 * unit) / unit
    assert error(mended / np.sqrt(light), np.sqrt(light)) < 1.2 * error(
        pnp.denoise(clean, 0.03, data_range=1100) / np.sqrt(light), np.sqrt(light)
    )
    np.testing.assert_allclose(mended[24::48, 24::48], light[24::48, 24::48], rtol=0.06)


def test_frames_show_a_defect_that_one_hides(rng):
    frames = np.float32(rng.normal(0.5, 0.05, (12, 64, 64)))
    frames[:, 20::8, 20::8] += 0.15
    left = (
        pnp.denoise(frames, across="T", missing=missing)[:, 20::8, 20::8].mean() - 0.5 for missing in (None, "auto")
    )
    assert next(left) > 0.05 > 0.01 > abs(next(left))


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_salt_and_pepper_needs_no_flag(clean, rng):
    draw = rng.random(clean.shape)
    assert error(pnp.denoise(as_bytes(np.where(draw < 0.015, 0, np.where(draw > 0.985, 1, clean)))), clean) < 0.014


@pytest.mark.parametrize("name", ["camera", "astronaut", "text", "page", "brick", "checkerboard"])
def test_clean_pictures_pass_the_new_estimators_untouched(name):
    picture = as_bytes(getattr(data, name)() / 255)
    result = pnp.restore(picture, priors=[], stripes="auto", missing="auto").image
    assert np.mean(as_bytes(result) != picture) < 1e-4
    np.testing.assert_array_equal(as_bytes(pnp.restore(picture, priors=[]).image), picture)


@pytest.mark.parametrize(("stripes", "shape"), [("rows", (192, 1)), ("columns", (192,)), ("auto", (192,))])
def test_stripes_are_taken_off(stripes, shape, rng):
    offsets = rng.normal(0, 5 / 255, shape)
    result = pnp.denoise(as_bytes(GREY + rng.normal(0, 8 / 255, GREY.shape) + offsets), stripes=stripes)
    assert (result - GREY).mean(axis=len(shape) - 1).std() < 0.5 * offsets.std()


def test_dark_and_flat_calibrate_from_files_and_a_recipe(cli, rng):
    gain, dark = 1 - 0.7 * np.square(np.hypot(*np.ogrid[-1:1:192j, -1:1:192j])) / 2, rng.uniform(200, 900, GREY.shape)
    gain[50, 50] = 0
    truth = 2000 * GREY * gain.mean()
    tifffile.imwrite("in.tif", np.uint16(dark + rng.poisson(2000 * GREY * gain)))
    tifffile.imwrite(
        "dark.tif", np.uint16(np.rint(dark + rng.normal(0, 5, (6, *GREY.shape)))), photometric="minisblack"
    )
    tifffile.imwrite("flat.tif", np.uint16(dark + 40000 * gain))
    Path("own.yaml").write_text("dark: dark.tif\nflat: flat.tif\n")
    cli("denoise in.tif -o out.tif --dark dark.tif --flat flat.tif")
    cli("run own.yaml in.tif -o again.tif")
    result = tifffile.imread("out.tif")
    assert error(result, truth) < 1.1 * error(
        pnp.denoise(np.float32(rng.poisson(2000 * GREY * gain) * (gain.mean() / gain.clip(0.1)))), truth, gain > 0
    )
    assert result.dtype == np.uint16
    np.testing.assert_array_equal(tifffile.imread("again.tif"), result)
    assert "no file none.tif" in cli("denoise in.tif -o x.tif --dark none.tif", status=2).err.replace(
        f"{Path.cwd()}/", ""
    )
    cli("denoise in.tif -o dark.tif --dark dark.tif --overwrite", status=2)
    with pytest.raises(pnp.PnpError, match="'flat' is 3×3, but the picture is 192×192"):
        pnp.denoise(GREY, flat=np.ones((3, 3)))


def test_commands_name_the_flags_that_a_file_calls_for(cli, rng):
    plain = np.float32(rng.poisson(sky()[1]))
    np.save("plain.npy", plain)
    np.save("bad.npy", np.float32(plain + rng.normal(0, 20, (192, 1)) + 3000 * (rng.random(plain.shape) < 0.002)))
    said = cli("denoise plain.npy bad.npy -o out/ --fast").err.splitlines()
    assert [line.split(":")[0] for line in said] == ["bad.npy"] * 2
    command = cli("info bad.npy").out.splitlines()[-1].split(maxsplit=2)[2]
    assert command == "denoise bad.npy -o bad-restored.npy --stripes rows --missing auto"
    assert not cli(command).err


def test_a_few_holes_do_not_stop_the_denoising(rng):
    _, light, away = sky(120)
    counts, holes = np.float32(rng.poisson(light)), rng.random(light.shape) < 0.001
    assert error(pnp.denoise(counts, missing=holes), light, away) < 1.06 * error(pnp.denoise(counts), light, away)


def test_nebula_stays_smooth_while_its_stars_sharpen_with_no_ring(rng):
    scene, light, away = sky(300)
    sharp = pnp.deconvolve(counts := np.float32(rng.poisson(light)), PSF)
    assert error(sharp, scene, away) < error(counts, scene, away) / 3
    assert np.all(sharp[24::48, 24::48] - 1000 > 2 * (light[24::48, 24::48] - 1300))
    assert (sharp - np.minimum(scene, 1300)).min() > -130


def test_clipped_star_stays_one_star_and_zero_wedges_stay_zero(rng):
    scene = np.zeros((96, 96))
    scene[48, 48], scene[20, 70] = 1e7, 2e5
    counts = rng.poisson(ndimage.convolve(scene, PSF) + 500).clip(0, 65535).astype(np.uint16)
    wedge = np.add.outer(np.arange(96), np.arange(96)) < 30
    sharp = pnp.deconvolve(counts * ~wedge, PSF)
    assert sharp[47:50, 47:50].max() == sharp.max()
    assert not sharp[wedge].any()
    assert np.abs(sharp - 500)[ndimage.maximum_filter(wedge, 13) & ~wedge].max() < 40


def test_stars_are_not_found_in_a_photograph_nor_a_shake_in_a_volume():
    with pytest.raises(pnp.PnpError, match="no stars or beads"):
        pnp.deconvolve(data.gravel()[:256, :256], "stars")
    with pytest.raises(pnp.PnpError, match="only from its beads"):
        pnp.deconvolve(np.stack([as_bytes(GREY)] * 6), "auto", axes="ZYX")


def test_trails_of_light_are_not_called_sharp(rng):
    night = np.float32(0.05 + 0.1 * data.grass()[:256, :256] / 255)
    for y, x in rng.integers(20, 220, (12, 2)):
        night[y + np.arange(20) // 3, x + np.arange(20)] = night[y + 1 + np.arange(20) // 3, x + np.arange(20)] = 1
    with pytest.warns(pnp.PnpWarning, match="It is only denoised"):
        pnp.estimate_kernel(night)
    assert [has_trails(Region(np.float32(one), np.ones(one.shape, bool), 0.01)) for one in (night, GREY)] == [
        True,
        False,
    ]


def test_each_channels_kernel_is_saved(cli, rng):
    tifffile.imwrite(
        "a.ome.tif", rng.poisson(200 * GREY[:32, :32] + np.zeros((2, 1, 1))).astype(np.uint16), metadata={"axes": "CYX"}
    )
    cli("deconvolve a.ome.tif -o b.tif --kernel gaussian:1 --kernel gaussian:2 --save-kernel k.npy")
    cli("deconvolve a.ome.tif -o c.tif --kernel k.npy")
    np.testing.assert_allclose(tifffile.imread("c.tif"), tifffile.imread("b.tif"), atol=1.5)


def through_jpeg(picture, quality):
    Image.fromarray(picture).save("shot.jpg", quality=quality)
    return pnp.read_picture("shot.jpg")


def test_jpeg_is_enlarged_as_well_as_in_two_steps_and_deblurred_nearly_as_a_png_is(folder, rng):
    small = through_jpeg(np.asarray(Image.fromarray(as_bytes(COLOUR)).resize((96, 96), Image.BICUBIC)), 40)
    assert error(pnp.upscale(small), COLOUR) < error(pnp.upscale(as_bytes(pnp.denoise(small))), COLOUR)
    blur = Convolution("shake:15", "reflect")
    plain = as_bytes(blur.forward(COLOUR) + rng.normal(0, 8 / 255, COLOUR.shape))
    errors = [error(pnp.deblur(one, blur.point_spread), COLOUR) for one in (through_jpeg(plain, 60), plain)]
    assert errors[0] < errors[1] * 10 ** (2.5 / 20)


@pytest.mark.parametrize("seed", range(24))
def test_any_mixture_of_faults_comes_out_nearer_the_truth_or_is_warned_of(seed, folder):
    rng, command = (
        np.random.default_rng(seed),
        ("denoise", "deblur", "upscale", "inpaint", "deconvolve", "merge")[seed % 6],
    )
    truth = (GREY if command == "deconvolve" or rng.random() < 0.5 else COLOUR)[32:160, 32:160]
    blur = Convolution("gaussian:1.5" if command == "deconvolve" else "shake:11", "reflect", seed=seed)
    seen = blur.forward(truth) if command in ("deblur", "deconvolve") else truth
    seen = (
        ndimage.zoom(
            ndimage.gaussian_filter(seen, 0.7, axes=(0, 1)), (0.5, 0.5, 1)[: seen.ndim], grid_mode=True, mode="reflect"
        )
        if command == "upscale"
        else seen
    )
    sigma, is_striped, is_salted, is_compressed = rng.uniform(0.01, 0.08), *(rng.random(3) < 0.35)

    def shot():
        frame = (
            seen
            + rng.normal(0, sigma, seen.shape)
            + is_striped * rng.normal(0, 0.02, (len(seen),) + (1,) * (seen.ndim - 1))
        )
        return as_bytes(np.where(is_salted & (rng.random(seen.shape) < 0.01), 1, frame))

    measured, holes = shot(), rng.random(seen.shape[:2]) < 0.2
    measured = through_jpeg(measured, int(rng.integers(30, 90))).array if is_compressed else measured
    plain = measured.repeat(2, 0).repeat(2, 1) if command == "upscale" else measured
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = {
            "deblur": lambda: pnp.deblur(measured, blur.point_spread),
            "deconvolve": lambda: pnp.deconvolve(measured, blur.point_spread) / 255,
            "inpaint": lambda: pnp.inpaint(measured, missing=holes),
            "merge": lambda: pnp.merge([measured, shot(), shot()]),
        }.get(command, lambda: getattr(pnp, command)(measured))()
    assert error(result, truth) < error(plain / 255, truth) or any(one.category is pnp.PnpWarning for one in caught)
