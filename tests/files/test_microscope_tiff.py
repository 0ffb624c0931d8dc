"""TIFFs from microscopes come back whole, as other readers see them."""

import os
import struct

import numpy as np
import ome_types
import pytest
import tifffile
from file_helpers import copied, noise, refusal, same

import pnp

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::pnp.PnpWarning")]

STACK = noise((3, 2, 12, 14), np.uint16)
ABOUT = {
    "axes": "ZCYX",
    "Name": "Zelle <µ>",
    "PhysicalSizeX": 108,
    "PhysicalSizeXUnit": "nm",
    "PhysicalSizeZ": 0.3,
    "Channel": {"Name": ["DAPI", "α & β"], "Color": [65535, -16776961], "EmissionWavelength": [461, 509]},
    "Plane": {"ExposureTime": [1, 2, 3, 4, 5, 6]},
}
LUTS = [np.uint8(np.outer(colour, np.arange(256))) for colour in ([0, 1, 0], [1, 0, 1])]


def ome(name):
    return ome_types.from_tiff(name, validate=True)


def imagej_file():
    about = {
        "axes": "ZCYX",
        "unit": "um",
        "spacing": 0.3,
        "LUTs": LUTS,
        "Ranges": (0, 9, 1, 8),
        "Labels": ["a", "b"] * 3,
    }
    tifffile.imwrite("in.tif", STACK, imagej=True, resolution=(4, 4), metadata=about)


@pytest.mark.parametrize("target", ["out.ome.tif", "out.tif"])
def test_ome_xml_is_kept_whole(target):
    tifffile.imwrite("in.ome.tif", STACK, metadata=ABOUT)
    picture = pnp.read_picture("in.ome.tif")
    assert (picture.axes, picture.spacing) == ("ZCYX", pytest.approx({"X": 0.108, "Z": 0.3}))
    copied("in.ome.tif", target)
    same(tifffile.imread(target), STACK)
    before, after = (ome(name).images[0] for name in ("in.ome.tif", target))
    assert after.name == "Zelle <µ>"
    assert (after.pixels.channels, after.pixels.planes) == (before.pixels.channels, before.pixels.planes)


def test_ome_xml_follows_a_new_size_and_type():
    tifffile.imwrite("in.ome.tif", STACK, metadata=ABOUT)
    copied("in.ome.tif", "out.ome.tif", recipe="upscale", as_float=True)
    pixels = ome("out.ome.tif").images[0].pixels
    assert (pixels.size_x, pixels.physical_size_x, pixels.physical_size_z, pixels.type.value) == (28, 54, 0.3, "float")
    assert tifffile.imread("out.ome.tif").mean() == pytest.approx(STACK.mean(), rel=0.01)


def test_every_image_of_an_ome_file_is_kept():
    with tifffile.TiffWriter("in.ome.tif") as tiff:
        tiff.write(STACK, metadata=ABOUT)
        tiff.write(noise((2, 9, 8)), metadata={"axes": "TYX"})
    copied("in.ome.tif", "out.ome.tif")
    same(tifffile.imread("out.ome.tif", series=0), STACK)
    same(tifffile.imread("out.ome.tif", series=1), noise((2, 9, 8)))
    assert len(ome("out.ome.tif").images) == 2


def test_ome_set_is_read_whole_or_refused():
    blocks = "".join(
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1"><UUID FileName="{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>'
        for c in (0, 1)
    )
    sizes = 'DimensionOrder="XYCZT" Type="uint16" SizeX="14" SizeY="12" SizeC="2" SizeZ="1" SizeT="1"'
    for c in (0, 1):
        xml = f'<OME UUID="urn:uuid:{c}"><Image><Pixels {sizes}>{blocks}</Pixels></Image></OME>'
        tifffile.imwrite(f"{c}.ome.tif", STACK[0, c], description=xml, metadata=None, ome=False)
    with pytest.warns(pnp.PnpWarning, match="set of 2 files"):
        copied("1.ome.tif", "out/a.ome.tif")
    same(tifffile.imread("out/a.ome.tif"), STACK[0])
    os.remove("0.ome.tif")
    assert "1 are missing" in refusal(pnp.read_picture, "1.ome.tif")


def test_imagej_keeps_luts_labels_and_ranges_and_gets_no_predictor():
    imagej_file()
    copied("in.tif", "out.tif")
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        np.testing.assert_equal(after.imagej_metadata, before.imagej_metadata)
        same(after.asarray(), STACK)
        assert "Predictor" not in after.pages.first.tags


def test_imagej_becomes_ome_and_the_rest_is_named():
    imagej_file()
    with pytest.warns(pnp.PnpWarning, match="ImageJ's LUTs"):
        copied("in.tif", "out.ome.tif")
    pixels = ome("out.ome.tif").images[0].pixels
    assert [(one.name, one.color.as_rgb_tuple()) for one in pixels.channels] == [
        ("a", (0, 255, 0)),
        ("b", (255, 0, 255)),
    ]
    assert (pixels.physical_size_x, pixels.physical_size_z, pixels.size_z) == (0.25, 0.3, 3)
    same(tifffile.imread("out.ome.tif"), STACK)


@pytest.mark.parametrize("axes", ["TZYX", "CZYX"])
def test_imagej_note_follows_the_axes_that_were_given(axes):
    tifffile.imwrite("in.tif", STACK, imagej=True, metadata={"axes": "ZCYX"})
    copied("in.tif", "out.tif", axes=axes)
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.series[0].axes == axes
        same(tiff.asarray(), STACK)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_imagej_palette_is_kept_and_not_applied(dtype):
    colours = LUTS[0].astype(np.uint16) * 256
    tifffile.imwrite("in.tif", noise((9, 9), dtype), imagej=True, colormap=colours)
    copied("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as tiff:
        same(tiff.asarray(), noise((9, 9), dtype))
        same(tiff.pages.first.colormap, colours)


@pytest.mark.parametrize("options", [{"truncate": True}, {"truncate": True, "byteorder": ">"}, {}])
def test_stack_of_unnamed_axes_keeps_its_shape(options):
    tifffile.imwrite("in.tif", STACK, photometric="minisblack", **options)
    copied("in.tif", "out.tif")
    same(tifffile.imread("out.tif"), STACK)


def test_stack_behind_one_directory_that_breaks_off_is_refused(folder):
    tifffile.imwrite("in.tif", STACK, photometric="minisblack", truncate=True)
    os.truncate("in.tif", 1500)
    assert "truncated" in refusal(pnp.read_picture, "in.tif")


def test_stk_keeps_its_planes_and_their_distance(folder):
    planes = STACK[:, 0]
    tags = [(33628, "I", 2, (0, 1)), (33629, "2I", 9, (5, 10, 2451545, 0, 2451545, 0) * 3)]
    tifffile.imwrite("in.stk", planes[0], extratags=tags, metadata=None)
    with tifffile.TiffFile("in.stk", is_stk=False) as tiff:
        counts = {tiff.pages.first.tags[code].offset + 4: count for code, count in ((33628, 1), (33629, 3))}
    raw = bytearray((folder / "in.stk").read_bytes() + planes[1:].tobytes())
    for offset, count in counts.items():
        struct.pack_into("<I", raw, offset, count)
    (folder / "in.stk").write_bytes(raw)
    same(tifffile.imread("in.stk"), planes)
    copied("in.stk", "out/")
    with tifffile.TiffFile("out/in.tif") as tiff:
        same(tiff.asarray(), planes)
        assert (tiff.series[0].axes, tiff.imagej_metadata["spacing"]) == ("ZYX", 0.5)


@pytest.mark.parametrize("layout", ["separate", "contig"])
@pytest.mark.parametrize("frames", [(), (2,)])
def test_three_stains_are_restored_apart_and_stay_stains(layout, frames):
    stains = noise((*frames, 3, 12, 14), np.uint16) // np.uint16([1, 9, 500])[:, None, None]
    stored = stains if layout == "separate" else np.moveaxis(stains, -3, -1)
    tifffile.imwrite("in.tif", stored, photometric="minisblack", planarconfig=layout)
    recipe = pnp.load_recipe("denoise", ["priors=[tv]"])
    recipe.run_file("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as tiff:
        assert (tiff.pages.first.photometric, tiff.series[0].shape) == (tifffile.PHOTOMETRIC.MINISBLACK, stored.shape)
        result = tiff.asarray() if layout == "separate" else np.moveaxis(tiff.asarray(), -1, -3)
    np.testing.assert_allclose(
        result.reshape(-1, 12, 14)[2], recipe.run(stains.reshape(-1, 12, 14)[2]).image * 65535, atol=1
    )


def test_rgb_with_a_fourth_band_is_restored_as_rgb_and_a_band():
    samples, recipe = noise((12, 14, 4)), pnp.load_recipe("denoise", ["priors=[tv]"])
    tifffile.imwrite("in.tif", samples, photometric="rgb", extrasamples=["unspecified"])
    recipe.run_file("in.tif", "out.tif")
    expected = np.dstack([recipe.run(part).image for part in (samples[..., :3], samples[..., 3])])
    with tifffile.TiffFile("out.tif") as tiff:
        assert (tiff.pages.first.photometric, tiff.pages.first.extrasamples) == (tifffile.PHOTOMETRIC.RGB, (0,))
        np.testing.assert_allclose(tiff.asarray(), expected * 255, atol=0.51)


@pytest.mark.parametrize("as_float", [False, True])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("note", [None, "ImageJ=1.53t\n"])
def test_inverted_lut_keeps_the_counts_and_the_look(dtype, note, as_float):
    tifffile.imwrite("in.tif", noise((9, 9), dtype), photometric="miniswhite", description=note, metadata=None)
    copied("in.tif", "out.tif", as_float=as_float)
    with tifffile.TiffFile("out.tif") as tiff:
        np.testing.assert_allclose(tiff.asarray(), noise((9, 9), dtype), atol=0.02)
        assert tiff.pages.first.photometric == tifffile.PHOTOMETRIC.MINISWHITE


def test_sparse_tiles_are_empty():
    tiles = (noise((64, 64)) if index == 0 else None for index in range(16))
    tifffile.imwrite("in.tif", tiles, shape=(256, 256), dtype="u1", tile=(64, 64))
    same(pnp.read_image("in.tif"), np.pad(noise((64, 64)), (0, 192)))


def test_place_on_earth_is_kept_until_the_picture_is_enlarged():
    tifffile.imwrite(
        "in.tif", noise((9, 9)), byteorder=">", extratags=[(33550, "d", 3, (30, 30, 0)), (34737, "s", 0, "UTM|")]
    )
    copied("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as tiff:
        assert [tiff.pages.first.tags.valueof(code) for code in (33550, 34737)] == [(30, 30, 0), "UTM|"]
    with pytest.warns(pnp.PnpWarning, match="GeoTIFF"):
        copied("in.tif", "large.tif", recipe="upscale")
