"""OME-TIFF with several positions, damaged XML or a pinhole; ImageJ's origin; OME-Zarr's levels and labels."""

import json

import numpy as np
import pytest
import tifffile
import zarr
from file_helpers import copied, refusal

import pnp
from pnp.files import limits

pytestmark = pytest.mark.usefixtures("folder")

SHARPEN = pnp.load_recipe("deconvolve", ["priors=[tv]", "solver.iterations=3"])
WIDEFIELD = "widefield:1.4,520,1.515"
STACK = np.ones((6, 16, 16), np.uint16)


def position(seed, depth=4, side=20):
    light = np.full((depth, 2, side, side), 100.0)
    light[:, 0, 6:12, 6:12] += 3000
    return np.random.default_rng(seed).poisson(light).astype(np.uint16)


def write_positions(name, *positions):
    with tifffile.TiffWriter(name) as tiff:
        for counts, step in positions:
            steps = {"PhysicalSizeX": step, "PhysicalSizeY": step, "PhysicalSizeZ": 0.3}
            tiff.write(counts, photometric="minisblack", metadata={"axes": "ZCYX"} | steps)


def with_xml(old, new):
    tifffile.imwrite("in.ome.tif", STACK, metadata={"axes": "ZYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1})
    text = tifffile.tiffcomment("in.ome.tif")
    for before, after in zip(old, new, strict=True):
        assert before in text
        text = text.replace(before, after)
    tifffile.tiffcomment("in.ome.tif", text.encode())


@pytest.mark.parametrize(("streamed", "side"), [(False, 20), (True, 20), (False, 24)])
def test_each_position_is_restored_as_it_would_be_alone(monkeypatch, streamed, side):
    positions = (position(0), 0.1), (position(1, depth=3, side=side), 0.07)
    write_positions("in.ome.tif", *positions)
    monkeypatch.setattr(limits, "STREAMED_PIXELS", 1000 if streamed else limits.STREAMED_PIXELS)
    result = SHARPEN.run_file("in.ome.tif", "out.ome.tif", kernel=WIDEFIELD)
    in_python = SHARPEN.run(pnp.read_picture("in.ome.tif"), kernel=WIDEFIELD).image
    assert result.image.shape == in_python.shape
    for index, (counts, step) in enumerate(positions):
        alone = SHARPEN.run(counts, kernel=WIDEFIELD, axes="ZCYX", spacing=(0.3, step, step)).image
        np.testing.assert_allclose(tifffile.imread("out.ome.tif", series=index), alone, rtol=1e-4, atol=0.01)
        np.testing.assert_allclose(in_python[8 * index], alone[0, 0], rtol=1e-4, atol=0.01)
        assert alone[:, 1].mean() == pytest.approx(100, abs=5)


def test_info_tells_of_the_positions(cli):
    write_positions("in.ome.tif", (position(0), 0.1), (position(1), 0.1))
    facts = json.loads(cli("info in.ome.tif --json").out)
    assert (facts["images"], facts["axes"], facts["shape"]) == (2, "ZCYX", [4, 2, 20, 20])


@pytest.mark.parametrize(("old", "new"), [("</OME>", ""), ("<Pixels", "<<Pixels"), ('SizeZ="6"', 'SizeZ="six"')])
def test_damaged_xml_is_named_and_not_passed_on(old, new):
    with_xml([old], [new])
    with pytest.warns(pnp.PnpWarning, match="OME-XML is damaged"):
        copied("in.ome.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as tiff:
        assert "OME" not in tiff.pages[0].description


@pytest.mark.parametrize("key", ["PlaneCount", "SizeZ"])
def test_more_planes_than_there_are_is_refused_from_the_header(key):
    with_xml([f'{key}="6"'], [f'{key}="2000000000"'])
    assert "memory" not in refusal(pnp.read_picture, "in.ome.tif")


@pytest.mark.parametrize("stated", ['PinholeSize="57.1"', 'PinholeSize="906" PinholeSizeUnit="nm"'])
def test_pinhole_is_used_whether_it_is_stated_as_made_or_in_the_specimen(stated):
    lens = '<Instrument ID="Instrument:0"><Objective ID="Objective:0" NominalMagnification="63"/></Instrument><Image '
    with_xml(["<Channel ", "<Image "], [f"<Channel {stated} ", lens])
    picture, keys = pnp.read_picture("in.ome.tif"), {"spacing": (0.3, 0.1, 0.1), "noise": 0.01}
    found, two, one = (
        SHARPEN.run(picture, kernel=f"confocal:1.4,520,1.515{more}", **keys).kernel
        for more in ("", ",pinhole=2", ",pinhole=1")
    )
    assert np.abs(found - two).max() < 0.01 * np.abs(found - one).max()


def test_imagej_origin_stays_where_it_is_or_is_named():
    tifffile.imwrite("in.tif", STACK[0], imagej=True, metadata={"xorigin": 3.5, "yorigin": -2, "unit": "um"})
    copied("in.tif", "out.tif", recipe="upscale")
    with tifffile.TiffFile("out.tif") as tiff:
        assert (tiff.imagej_metadata["xorigin"], tiff.imagej_metadata["yorigin"]) == (7, -4)
    with pytest.warns(pnp.PnpWarning, match="ImageJ's origin"):
        copied("in.tif", "out.ome.tif")


@pytest.mark.parametrize("sides", [(64, 32, 16), (66, 33, 17), (60, 40, 10)])
@pytest.mark.parametrize("recipe", ["denoise", "upscale"])
def test_every_level_of_a_pyramid_lies_where_it_says(cli, sides, recipe):
    """The picture's values are its own coordinates."""
    group, levels = zarr.create_group("in.zarr", zarr_format=2), []
    for level, side in enumerate(sides):
        step = sides[0] / side
        group.create_array(str(level), shape=(side, side), dtype="f4")[:] = np.tile(
            7 + step * np.arange(side), (side, 1)
        )
        moves = [{"type": "scale", "scale": [step] * 2}, {"type": "translation", "translation": [7, 7]}]
        levels.append({"path": str(level), "coordinateTransformations": moves})
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": levels}]
    group.attrs["omero"] = {"channels": [{"label": 488}]}
    assert "channels     488" in cli("info in.zarr").out
    copied("in.zarr", "out.zarr", recipe=recipe)
    written = zarr.open_group("out.zarr", mode="r")
    assert written.attrs["omero"]["channels"][0]["label"] == "488"
    for level in written.attrs["multiscales"][0]["datasets"]:
        (scale, shift), values = level["coordinateTransformations"], written[level["path"]][5]
        places = shift["translation"][1] + scale["scale"][1] * np.arange(len(values))
        np.testing.assert_allclose(values[5:-4], places[5:-4], atol=0.1)
