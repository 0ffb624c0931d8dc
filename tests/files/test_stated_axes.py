from dataclasses import replace

import numpy as np
import pytest
import tifffile
from file_helpers import noise, refusal, same

from pnp.files import Picture, read_image, read_picture, write_image

pytestmark = pytest.mark.usefixtures("folder")

STACK = noise((2, 5, 2, 6, 7), np.uint16)


def test_imagej_states_axes_and_spacing():
    note = {"axes": "TZCYX", "unit": "nm", "spacing": 300, "finterval": 2, "tunit": "min"}
    tifffile.imwrite("a.tif", STACK, imagej=True, resolution=(1 / 100, 1 / 200), metadata=note)
    picture = read_picture("a.tif")
    same(picture.array, STACK)
    assert picture.axes == "TZCYX"
    assert picture.spacing == pytest.approx({"T": 120, "Z": 0.3, "Y": 0.2, "X": 0.1})
    larger = picture.with_array(np.zeros((2, 5, 2, 12, 14)))
    assert larger.spacing == pytest.approx({"T": 120, "Z": 0.3, "Y": 0.1, "X": 0.05})
    assert read_picture("a.tif", axes="ZTCYX").spacing == pytest.approx({"Y": 0.2, "X": 0.1})


@pytest.mark.parametrize(
    ("name", "shape", "axes"),
    [("a.png", (6, 7), "YX"), ("a.jpg", (6, 7, 3), "YXS"), ("a.tif", (6, 7, 3), "YXS"), ("a.npy", (6, 7, 3), None)],
)
def test_plain_picture_states_its_axes_and_an_array_none(name, shape, axes):
    write_image(name, noise(shape))
    assert (read_picture(name).axes, read_picture(name).spacing) == (axes, None)


@pytest.mark.parametrize(
    ("axes", "shape"),
    [("TZCYX", STACK.shape), ("TYXS", (2, 6, 7, 3)), ("YXC", (6, 7, 3)), ("CYX", (3, 6, 7)), ("SYX", (3, 6, 7))],
)
def test_tiff_keeps_axes_and_spacing(axes, shape):
    write_image("a.tif", Picture((noise(shape),), axes=axes, spacing={"X": 0.25}))
    with tifffile.TiffFile("a.tif") as tiff:
        same(tiff.asarray(), noise(shape))
        assert tiff.series[0].axes == axes
        assert (tiff.pages[0].photometric == tifffile.PHOTOMETRIC.RGB) == axes.endswith("S")
    picture = read_picture("a.tif")
    same(picture.array, noise(shape))
    assert (picture.axes, picture.spacing) == (axes, {"X": 0.25})


def test_unnamed_axes_keep_their_lengths_until_they_are_named():
    tifffile.imwrite("a.tif", STACK)
    assert read_picture("a.tif").axes is None
    same(read_picture("a.tif", axes="TZCYX").array, STACK)
    assert "names 3 axes" in refusal(read_picture, "a.tif", axes="ZYX")
    assert "rows and columns" in refusal(read_picture, "a.tif", axes="YXTZC")


def test_planar_channels_are_named_as_other_readers_show_them():
    tifffile.imwrite("a.tif", noise((3, 6, 7)), photometric="rgb", planarconfig="separate")
    same(read_picture("a.tif", axes="CYX").array, noise((3, 6, 7)))
    assert read_picture("a.tif", axes="SYX").axes == "YXS"


def test_axes_that_cannot_be_are_refused():
    write_image("a.png", noise((6, 7, 3)))
    assert "rows and columns" in refusal(read_picture, "a.png", axes="CYX")
    write_image("a.tif", Picture((noise((6, 7)), noise((5, 7)))))
    assert "differ in size" in refusal(read_picture, "a.tif", axes="ZYX")


def test_picture_whose_pages_were_replaced_is_still_written():
    write_image("a.png", noise((6, 7, 3)))
    write_image("b.tif", replace(read_picture("a.png"), pages=(noise((6, 7)),)))
    same(read_image("b.tif"), noise((6, 7)))
