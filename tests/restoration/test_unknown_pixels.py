"""NaN, what lies under zero alpha, and pictures of a few photons."""

import dask.array
import numpy as np
import pytest
import tifffile
from helpers import measure, noisy, psnr

import pnp
from pnp.operators import Convolution

pytestmark = pytest.mark.usefixtures("folder")

VISIBLE = np.hypot(*(np.indices((56, 56)) - 28)) < 20
TASKS = {"denoise": {}, "deblur": {"kernel": "disk:2"}, "upscale": {}, "demosaic": {}, "inpaint": {"missing": 0.3}}


def quick(name, *settings):
    return pnp.load_recipe(name, ["priors=[tv]", *settings])


@pytest.mark.parametrize("name", TASKS)
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_what_lies_under_zero_alpha_has_no_say(grey, name, dtype):
    shot = noisy(grey[:56, :56], 0.03).clip(0, 1) * 255
    hidden = (0, 255 if dtype == np.uint8 else 1e6)
    pictures = (
        pnp.Picture((np.where(VISIBLE, shot, value).astype(dtype),), (VISIBLE * np.uint8(255),)) for value in hidden
    )
    first, second = (quick(name, "tile_size=48").run(picture, **TASKS[name]).image for picture in pictures)
    np.testing.assert_array_equal(first, second)


def test_cut_out_is_deblurred_as_well_as_a_crop(grey):
    part, alpha = np.s_[10:54, 10:54], np.zeros((64, 64))
    shot, alpha[part] = measure(grey[:64, :64], Convolution("gaussian:1.5"), 0.004), 1
    cut_out = pnp.deblur(pnp.Picture((shot,), (alpha,)), "gaussian:1.5")[part]
    assert psnr(cut_out, grey[part]) > psnr(pnp.deblur(shot[part], "gaussian:1.5"), grey[part]) - 0.8


@pytest.mark.parametrize("name", TASKS)
def test_missing_nan_fills_each_planes_own_holes(name):
    stack = np.full((2, 12, 12), 0.5)
    stack[0, 3, 4], stack[1, 7, 7] = np.nan, np.inf
    keys = TASKS[name] | {"missing": "nan"}
    np.testing.assert_allclose(quick(name).run(stack, axes="TYX", **keys).image, 0.5, atol=0.01)
    np.testing.assert_allclose(getattr(pnp, name)(stack[0], **keys), 0.5, atol=0.01)


def test_missing_nan_is_the_way_out_that_the_error_names(cli, grey):
    holed = np.where(np.eye(30, dtype=bool), np.nan, grey[:30, :30])
    np.save("in.npy", holed)
    assert "--missing nan" in cli("denoise in.npy -o out.npy", status=2).err
    cli("denoise in.npy -o out.npy --missing NaN --set priors=[tv]")
    np.testing.assert_array_equal(np.load("out.npy"), quick("inpaint").run(holed, missing=np.eye(30)).image)
    lazy = pnp.restore(dask.array.from_array(holed, 16), priors=pnp.priors.TV(), missing="nan").image
    np.testing.assert_array_equal(lazy.compute(), np.load("out.npy"))


@pytest.mark.parametrize(("photons", "offset"), [(0.05, 0), (0.9, 0), (0.3, 100)])
def test_few_photons_keep_their_total_and_rounding_them_away_is_told(cli, grey, rng, photons, offset):
    counts = rng.poisson(photons * grey)
    tifffile.imwrite("in.tif", np.uint16(counts + offset))
    assert "--float" in cli("denoise in.tif -o rounded.tif").err
    assert "--float" not in cli("denoise in.tif -o out.tif --float").err
    result = tifffile.imread("out.tif")
    assert result.dtype == np.float32
    assert (result - offset).sum() == pytest.approx(counts.sum(), rel=0.002)
