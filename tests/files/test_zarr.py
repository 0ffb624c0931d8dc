"""Zarr arrays and OME-Zarr images, read back with ome-zarr."""

import json

import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from file_helpers import copied, noise, refusal, same
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader

import pnp

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::pnp.PnpWarning")]

CELLS = noise((2, 3, 20, 17), np.uint16)
VERSIONS = pytest.mark.parametrize("version", ["0.4", "0.5"])


def write_image(name, version):
    """CZYX, with an old second level that is all zero."""
    axes = [{"name": "c", "type": "channel"}, *({"name": n, "type": "space", "unit": "nanometer"} for n in "zyx")]
    levels = [
        {"path": f"s{n}", "coordinateTransformations": [{"type": "scale", "scale": [1, 300, 100 << n, 100 << n]}]}
        for n in (0, 1)
    ]
    window = {"min": 0, "max": 65535, "start": 5, "end": 900}
    omero = {"channels": [{"label": label, "color": "00FF00", "window": window} for label in ("DAPI", "GFP")]}
    if version == "0.4":
        about = {"multiscales": [{"version": version, "axes": axes, "datasets": levels}], "omero": omero}
    else:
        about = {"ome": {"version": version, "multiscales": [{"axes": axes, "datasets": levels}], "omero": omero}}
    group = zarr.create_group(name, zarr_format=2 if version == "0.4" else 3, attributes=about | {"sample": "A1"})
    group.create_array("s0", data=CELLS)
    group.create_array("s1", shape=(2, 3, 10, 8), dtype="u2")
    return group


def read_image(name):
    return next(iter(Reader(parse_url(name))()))


@pytest.mark.parametrize("version", [2, 3])
def test_array_keeps_its_version_names_and_attributes(version):
    names, about = ["channel", "angle", "y", "x"], {"sample": {"well": "A1"}}
    named = {"dimension_names": names, "attributes": about}
    zarr.create_array(
        "in.zarr",
        data=CELLS,
        zarr_format=version,
        **named if version == 3 else {"attributes": about | {"_ARRAY_DIMENSIONS": names}},
    )
    assert copied("in.zarr", "out.zarr").axes == "CZYX"
    before, after = zarr.open_array("in.zarr"), zarr.open_array("out.zarr")
    same(after[:], CELLS)
    assert (after.metadata.zarr_format, dict(after.attrs)) == (version, dict(before.attrs))
    assert getattr(after.metadata, "dimension_names", None) == getattr(before.metadata, "dimension_names", None)
    copied("in.zarr", "out.tif")
    assert pnp.read_picture("out.tif").metadata.attributes == about


@VERSIONS
def test_image_keeps_its_metadata_and_labels_and_gets_a_new_pyramid(version):
    write_image("in.zarr", version).create_array("labels/cells/0", data=CELLS > 99)
    for _ in range(2):
        copied("in.zarr", "out.zarr", overwrite=True)
    before, after = read_image("in.zarr"), read_image("out.zarr")
    # The means of two pixels lie half a pixel on.
    before.metadata["coordinateTransformations"][1].append({"type": "translation", "translation": [0, 0, 50, 50]})
    assert after.metadata == before.metadata
    same(after.data[0].compute(), CELLS)
    means = CELLS[..., :16].reshape(2, 3, 10, 2, 8, 2).mean((3, 5))
    np.testing.assert_allclose(after.data[1].compute(), means, atol=0.5)
    assert zarr.open_group("out.zarr").attrs["sample"] == "A1"
    same(zarr.open_array("out.zarr/labels/cells/0")[:], CELLS > 99)


def test_enlarged_image_covers_the_same_space():
    write_image("in.zarr", "0.5")
    copied("in.zarr", "out.zarr", recipe="upscale")
    node = read_image("out.zarr")
    assert [level.shape[2:] for level in node.data] == [(40, 34), (20, 16)]
    assert node.metadata["coordinateTransformations"][0] == [
        {"type": "scale", "scale": [1, 300, 50, 50]},
        {"type": "translation", "translation": [0, 0, -25, -25]},
    ]


@VERSIONS
def test_image_becomes_ome_tiff(version):
    write_image("in.zarr", version)
    with pytest.warns(pnp.PnpWarning, match="the attributes"):
        copied("in.zarr", "out.tif")
    pixels = ome_types.from_tiff("out.tif", validate=True).images[0].pixels
    assert [channel.name for channel in pixels.channels] == ["DAPI", "GFP"]
    assert (pixels.physical_size_x, pixels.physical_size_z) == pytest.approx((0.1, 0.3))
    same(tifffile.imread("out.tif"), CELLS)


def test_tiff_becomes_an_image_in_omes_order():
    stack = noise((3, 2, 4, 301), np.uint16)
    about = {"axes": "ZCYX", "PhysicalSizeX": 0.1, "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite("in.ome.tif", stack, metadata=about)
    with pytest.warns(pnp.PnpWarning, match="rest of the OME-XML"):
        copied("in.ome.tif", "out.ome.zarr")
    node = read_image("out.ome.zarr")
    same(node.data[0].compute(), stack.swapaxes(0, 1))
    np.testing.assert_allclose(
        node.data[1][..., -1], stack.swapaxes(0, 1)[..., -1].reshape(2, 3, 2, 2).mean(3), atol=0.5
    )
    assert node.metadata["channel_names"] == ["DAPI", "GFP"]
    assert [axis["name"] for axis in node.metadata["axes"]] == list("czyx")
    assert node.metadata["coordinateTransformations"][1][0]["scale"] == [1, 1, 2, 0.2]


def test_store_that_cannot_be_read_names_the_cause(folder):
    write_image("new.zarr", "0.6")
    assert "OME-Zarr 0.6" in refusal(pnp.read_picture, "new.zarr")
    zarr.create_array("cube.zarr", shape=(32, 32, 32), dtype="u1")
    assert "--axes" in refusal(pnp.read_picture, "cube.zarr")
    zarr.create_group("many.zarr").create_array("raw", data=CELLS)
    assert "many.zarr/raw" in refusal(pnp.read_picture, "many.zarr")
    zarr.create_array("vast.zarr", shape=(10**6, 10**6), dtype="u1", chunks=(1024, 1024))
    assert "1,000,000,000,000 pixels" in refusal(copied, "vast.zarr", "out.zarr")
    (folder / "vast.zarr/zarr.json").write_text(json.dumps({"zarr_format": 4}))
    assert "version 4" in refusal(pnp.read_picture, "vast.zarr")


def test_nothing_but_an_old_result_is_replaced():
    write_image("in.zarr", "0.5")
    zarr.create_group("many.zarr").create_array("raw", data=CELLS)
    for source, target in ("in.zarr/s0", "in.zarr"), ("in.zarr", "in.zarr/s1.zarr"), ("in.zarr", "many.zarr"):
        with pytest.raises(pnp.PnpError, match=r"in one another|is a folder"):
            copied(source, target, overwrite=True)
    with pytest.raises(pnp.PnpError, match="in the way"):
        pnp.write_image("many.zarr", CELLS[0, 0], overwrite=True)
    same(zarr.open_array("many.zarr/raw")[:], CELLS)
