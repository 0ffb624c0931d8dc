"""A file that is too large for memory gives what it would have given there."""

import numpy as np
import pytest
import tifffile
import zarr
from file_helpers import noise

import pnp
from pnp.files import limits

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::pnp.PnpWarning")]

QUICK = pnp.load_recipe("denoise", ["priors=[wavelet]", "tile_size=48"])
STACK, PHOTO = noise((2, 3, 16, 18), np.uint16), noise((60, 32, 3))
FLOATS = STACK * np.float32([1, 0.01])[:, None, None, None]
SOURCES = {
    "in.ome.tif": lambda name: tifffile.imwrite(name, FLOATS, photometric="minisblack", metadata={"axes": "ZCYX"}),
    "imagej.tif": lambda name: tifffile.imwrite(name, STACK, imagej=True, truncate=True, metadata={"axes": "TZYX"}),
    "stains.tif": lambda name: tifffile.imwrite(name, STACK, photometric="minisblack", planarconfig="separate"),
    "planar.tif": lambda name: tifffile.imwrite(
        name, np.moveaxis(PHOTO, 2, 0), photometric="rgb", planarconfig="separate", tile=(16, 16)
    ),
    "jpeg.tif": lambda name: tifffile.imwrite(name, PHOTO, compression="jpeg", tile=(16, 16)),
    "strips.tif": lambda name: tifffile.imwrite(name, PHOTO[..., 0], compression="lzw", rowsperstrip=8),
    "rgb.zarr": lambda name: zarr.create_array(name, data=STACK, chunks=(2, 1, 8, 8), dimension_names=list("tsyx")),
}


@pytest.mark.parametrize(
    ("source", "target", "keys"),
    [
        *((source, "tif", {}) for source in SOURCES),
        ("in.ome.tif", "ome.zarr", {}),
        ("imagej.tif", "npy", {"as_float": True}),
        ("stains.tif", "ome.tif", {}),
        ("jpeg.tif", "ome.zarr", {"as_float": True}),
        ("rgb.zarr", "fits", {}),
    ],
)
def test_streamed_file_equals_the_one_in_memory(monkeypatch, source, target, keys):
    SOURCES[source](source)
    whole = QUICK.run_file(source, f"whole.{target}", **keys)
    with monkeypatch.context() as patch:
        patch.setattr(limits, "STREAMED_PIXELS", 500)
        patch.setattr(limits, "MAX_PIXELS", 500)
        streamed = QUICK.run_file(source, f"streamed.{target}", **keys)
    assert (streamed.noise, streamed.axes, streamed.image.shape) == (
        pytest.approx(whole.noise),
        whole.axes,
        whole.image.shape,
    )
    first, second = (
        pnp.read_picture(f"{name}.{target}", axes=whole.axes if target == "npy" else None)
        for name in ("whole", "streamed")
    )
    np.testing.assert_array_equal(second.array, first.array, strict=True)
    assert (second.axes, second.planar) == (first.axes, first.planar)


def test_false_header_is_refused_before_streaming(folder):
    tifffile.imwrite("in.tif", PHOTO, tile=(16, 16), metadata=None)
    with tifffile.TiffFile("in.tif", mode="r+b") as tiff:
        for tag in "ImageWidth", "ImageLength":
            tiff.pages.first.tags[tag].overwrite(6144)
    with pytest.raises(pnp.PnpError, match="declares more samples than it holds"):
        QUICK.run_file("in.tif", "out.tif")
    assert [path.name for path in folder.iterdir()] == ["in.tif"]
