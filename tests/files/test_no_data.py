"""GeoTIFF's no-data value is a hole in the solve, and that value again in the output."""

import numpy as np
import pytest
import tifffile
from file_helpers import copied, same

import pnp
from pnp.files import limits

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::pnp.PnpWarning")]

SMOOTH = pnp.load_recipe("denoise", ["priors=[tv]", "tile_size=48"])


def write_terrain(dtype, text, level=150, samples=()):
    heights = np.random.default_rng(0).normal(level, 4, (40, 48, *samples)).astype(dtype)
    heights[:, :16] = float(text)
    tifffile.imwrite("in.tif", heights, metadata=None, tile=(16, 16), extratags=[(42113, "s", 0, text)])
    return heights


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize(
    ("dtype", "text", "samples"),
    [("f4", "-9999", ()), ("f4", "-3.40282346639e+38", ()), ("f8", "nan", ()), ("i2", "-32768", ()), ("u1", "0", (3,))],
)
def test_no_data_stays_and_does_not_leak_into_the_terrain(monkeypatch, dtype, text, samples, streamed):
    heights = write_terrain(dtype, text, samples=samples)
    monkeypatch.setattr(limits, "STREAMED_PIXELS", 1000 if streamed else limits.STREAMED_PIXELS)
    result = SMOOTH.run_file("in.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as tiff:
        restored, tag = tiff.asarray(), tiff.pages[0].tags[42113].value
    assert tag == text
    same(restored[:, :16], heights[:, :16])
    assert result.noise * result.data_range == pytest.approx(4, rel=0.25)
    assert restored[:, 16].mean() == pytest.approx(150, abs=1.5)
    assert restored[:, 16:].std() < 2


def test_no_data_is_filled_when_asked():
    write_terrain("i2", "-9999")
    SMOOTH.run_file("in.tif", "out.tif", missing="nan")
    np.testing.assert_allclose(tifffile.imread("out.tif"), 150, atol=15)


def test_picture_restored_in_python_keeps_its_no_data():
    heights = write_terrain("u2", "65535", level=3000)
    picture = pnp.read_picture("in.tif")
    same(picture.array, heights)
    pnp.write_image("out.tif", picture.with_array(SMOOTH.run(picture).image))
    same(tifffile.imread("out.tif")[:, :16], heights[:, :16])
    np.testing.assert_allclose(tifffile.imread("out.tif")[:, 16:], 3000, atol=10)


def test_data_never_become_the_no_data_value():
    heights = np.uint8(np.tile([99, 101], (16, 8)))
    tifffile.imwrite("in.tif", heights, metadata=None, extratags=[(42113, "s", 0, "100")])
    SMOOTH.run_file("in.tif", "out.tif", noise=0.1)
    assert set(tifffile.imread("out.tif").flat) <= {99, 101}


def test_enlarged_picture_keeps_its_no_data():
    write_terrain("f4", "-9999")
    copied("in.tif", "out.tif", recipe="upscale")
    assert pnp.read_picture("out.tif").metadata.no_data == -9999
    same(tifffile.imread("out.tif") == -9999, np.tile(np.arange(96) < 32, (80, 1)))
