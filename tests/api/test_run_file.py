import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from helpers import noisy, write_dng

import pnp

pytestmark = pytest.mark.usefixtures("folder")

QUICK, RUN = pnp.load_recipe("denoise", ["priors=[tv]"]), "denoise --set priors=[tv]"


@pytest.fixture
def stack(colour):
    """ZCYX."""
    planes = np.stack([colour[:30, :40], colour[50:80, 40:80]]).transpose(0, 3, 1, 2)
    return (noisy(planes, 0.05).clip(0, 1) * 65535).astype(np.uint16)


@pytest.fixture
def restored(stack):
    return np.rint(QUICK.run(stack, axes="ZCYX").image.astype(float) * 65535).astype(np.uint16)


def contents(name):
    path = Path(name)
    files = [file for file in path.rglob("*") if file.is_file()] if path.is_dir() else [path]
    assert files
    return {file.relative_to(path): file.read_bytes() for file in files}


def read(name):
    return {"npy": np.load, "tif": tifffile.imread, "zarr": lambda name: zarr.open_array(name)[:]}[name.split(".")[1]](
        name
    )


@pytest.mark.parametrize("linear", [False, True])
def test_raw_gives_the_commands_bytes(cli, colour, linear):
    write_dng("shot.dng", colour[:48, :48], "GBRG", orientation=6)
    cli("demosaic shot.dng -o shell.tif" + " --linear" * linear)
    result = pnp.load_recipe("demosaic").run_file("shot.dng", "python.tif", linear=linear)
    assert contents("python.tif") == contents("shell.tif")
    np.testing.assert_allclose(pnp.read_image("python.tif") / 65535, result.image, atol=1e-5)


@pytest.mark.parametrize("suffix", ["zarr", "tif", "png"])
def test_zarr_gives_the_commands_bytes(cli, stack, suffix):
    zarr.create_array("in.zarr", data=stack[0, 0], chunks=(16, 16))
    cli(f"{RUN} in.zarr -o shell.{suffix} --noise 0.05")
    QUICK.run_file("in.zarr", f"python.{suffix}", noise=0.05)
    assert contents(f"python.{suffix}") == contents(f"shell.{suffix}")


@pytest.mark.parametrize("target", ["out.npy", "out.tif", "out.zarr"])
@pytest.mark.parametrize("source", ["in.npy", "in.tif", "in.zarr"])
def test_axes_go_from_any_container_to_any_other(cli, stack, restored, source, target):
    np.save("in.npy", stack)
    tifffile.imwrite("in.tif", stack, photometric="minisblack")
    zarr.create_array("in.zarr", data=stack, chunks=(2, 1, 16, 16))
    cli(f"{RUN} {source} -o {target} --axes ZCYX")
    np.testing.assert_array_equal(read(target), restored, strict=True)


def test_stated_axes_are_used_and_kept_unless_overridden(stack, restored):
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "ZCYX", "unit": "um", "spacing": 0.5})
    assert QUICK.run_file("in.tif", "out.tif").axes == "ZCYX"
    np.testing.assert_array_equal(read("out.tif"), restored)
    assert pnp.read_picture("out.tif").spacing["Z"] == 0.5
    as_colour = QUICK.run_file("in.tif", "colour.tif", axes="ZSYX")
    np.testing.assert_array_equal(as_colour.image, QUICK.run(stack, axes="ZSYX").image)


@pytest.mark.parametrize("axes", ["YXZC", "ZXCY"])
def test_array_of_an_unusual_layout_is_enlarged_in_place(stack, axes):
    array = stack[:, :2, :12, :16].transpose(["ZCYX".index(letter) for letter in axes])
    np.save("in.npy", array)
    result = pnp.load_recipe("upscale", ["priors=[tv]"]).run_file("in.npy", "out.npy", axes=axes)
    assert read("out.npy").shape == tuple(
        side * (1 + (name in "YX")) for name, side in zip(axes, array.shape, strict=True)
    )
    np.testing.assert_allclose(read("out.npy") / 65535, result.image, atol=1e-5)


def test_stack_of_mosaics_gains_its_samples(stack):
    np.save("in.npy", stack[:, 0])
    pnp.load_recipe("demosaic", ["priors=[tv]"]).run_file("in.npy", "out.tif", axes="TYX")
    picture = pnp.read_picture("out.tif")
    assert (picture.axes, picture.shape) == ("TYXS", (2, 30, 40, 3))


def test_wide_integers_keep_their_counts_in_every_plane(grey):
    counts = np.array([grey * 200, grey * 40000], np.int32)
    np.save("in.npy", counts)
    QUICK.run_file("in.npy", "out.npy", axes="TYX")
    np.testing.assert_allclose(read("out.npy").mean((1, 2)), counts.mean((1, 2)), rtol=0.01)


def test_pages_of_different_sizes_are_each_restored(stack):
    pages = stack[0, 0], stack[1, 1, :20]
    pnp.write_image("in.tif", pnp.Picture(pages))
    result = QUICK.run_file("in.tif", "out.tif")
    for page, image, written in zip(pages, result.image, pnp.read_picture("out.tif").pages, strict=True):
        np.testing.assert_array_equal(image, QUICK.run(page).image)
        np.testing.assert_allclose(written / 65535, image, atol=1e-5)


def test_degrade_takes_axes(cli, stack):
    np.save("in.npy", stack)
    cli("degrade demosaic in.npy -o out.npy --axes TSYX")
    np.testing.assert_allclose(read("out.npy")[:, ::2, ::2] * 65535, stack[:, 0, ::2, ::2], atol=0.01)


def test_progress_rises_to_one_and_the_report_is_written(stack):
    np.save("in.npy", stack)
    shares = []
    QUICK.run_file("in.npy", "out/", axes="ZCYX", report="report.html", progress=shares.append)
    assert shares == pytest.approx(np.arange(1, 7) / 6)
    assert "in.npy, page 1 of 6" in Path("report.html").read_text("utf-8")
    assert os.listdir("out") == ["in.npy"]


def test_recipe_can_be_pickled_after_use(stack):
    np.save("in.npy", stack[0, 0])
    result = QUICK.run_file("in.npy", "out.npy")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(QUICK)).run(stack[0, 0]).image, result.image)


@pytest.mark.parametrize(
    ("source", "target", "keys", "cause"),
    [
        ("in.npy", "old.npy", {}, "overwrite=True"),
        ("in.npy", "in.npy", {"overwrite": True}, "is the input"),
        ("in.npy", "out.npy", {"axes": "ZCYX", "report": "old.npy"}, "html"),
        ("in.npy", "out.npy", {}, "axes="),
        ("in.zarr", "out.zarr", {}, "axes="),
        ("in.npy", "out.png", {"axes": "ZCYX"}, "stack of 6"),
        ("in.zarr", "out.png", {"axes": "ZCYX"}, "stack of 6"),
        ("in.npy", "out.npy", {"linear": True}, "camera raw"),
        ("in.npy", "out.npy", {"kernel": "disk:2"}, "no operator that takes 'kernel'"),
        ("absent.png", "out.png", {}, "no such file"),
        (".", "out", {}, "folder"),
        (np.eye(3), "out.png", {}, "Recipe.run"),
    ],
)
def test_mistake_is_named_and_nothing_is_lost(stack, source, target, keys, cause):
    np.save("in.npy", stack)
    np.save("old.npy", np.eye(2))
    zarr.create_array("in.zarr", data=stack)
    before = contents(".")
    with pytest.raises(pnp.PnpError, match=cause):
        QUICK.run_file(source, target, **keys)
    assert contents(".") == before
