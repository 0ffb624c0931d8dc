import sys

import numpy as np
import pytest
import rawpy
from helpers import psnr, write_dng
from PIL import Image
from PIL.ExifTags import Base
from scipy import ndimage

import pnp

pytestmark = pytest.mark.usefixtures("folder")

QUICK = pnp.load_recipe("demosaic", ["priors=[tv]"])


def libraw(path):
    with rawpy.imread(str(path)) as raw:
        options = {"use_camera_wb": True, "no_auto_bright": True, "adjust_maximum_thr": 0, "output_bps": 16}
        return raw.postprocess(gamma=(1, 1), **options) / 65535


@pytest.mark.parametrize(("pattern", "orientation"), [("RGGB", 1), ("GBRG", 6), ("BGGR", 3), ("GRBG", 8)])
def test_raw_is_developed_as_libraw_does_with_less_noise(cli, colour, pattern, orientation):
    scene = 0.1 + 0.5 * ndimage.gaussian_filter(colour[:, :80], (1.5, 1.5, 0)) ** 2
    write_dng("shot.dng", scene, pattern, orientation)
    write_dng("clean.dng", scene, pattern, orientation, photons=10**9)
    cli("demosaic shot.dng -o linear.tif --linear")
    ours, theirs, clean = pnp.read_image("linear.tif") / 65535, libraw("shot.dng"), libraw("clean.dng")
    np.testing.assert_allclose(ours.mean((0, 1)), theirs.mean((0, 1)), rtol=0.025)
    assert psnr(ours, clean) > psnr(theirs, clean) + 3


def test_raw_comes_out_in_srgb_at_the_depth_of_its_format(cli):
    write_dng("shot.dng", np.full((64, 64, 3), 0.18), "RGGB")
    cli("demosaic shot.dng -o shot.jpg --report report.html")
    assert pnp.read_image("shot.jpg").mean() == pytest.approx(118, abs=1.5)


def test_raw_needs_a_mosaic_recipe_and_its_extra(cli, colour, monkeypatch):
    write_dng("shot.dng", colour, "RGGB")
    assert "pnp demosaic" in cli("denoise shot.dng -o out.tif", status=2).err
    monkeypatch.setitem(sys.modules, "rawpy", None)
    assert 'pip install ".[raw]"' in cli("demosaic shot.dng -o out.tif", status=2).err


@pytest.mark.data
def test_raw_file_with_no_mosaic_says_so(cli, data):
    assert "no Bayer mosaic" in cli("demosaic -o out.tif", data / "camera-raw/no-mosaic.nef", status=2).err


@pytest.mark.parametrize("clipped_at", [1, 0.8, 0.3])
def test_blown_highlights_are_white_wherever_the_sensor_clips(clipped_at):
    write_dng("shot.dng", np.linspace(0.02, 3, 96)[None, :, None] * np.ones((48, 1, 3)), "RGGB", clipped_at=clipped_at)
    QUICK.run_file("shot.dng", "out.tif")
    assert pnp.read_image("out.tif")[:, 80:].mean((0, 1)).min() > 0.98 * 65535


@pytest.mark.parametrize("photons", [400, 10**9])
def test_bright_wall_is_no_clipping(photons):
    write_dng("shot.dng", np.full((48, 48, 3), 0.8), "RGGB", photons=photons)
    QUICK.run_file("shot.dng", "out.tif", linear=True, as_float=True)
    assert pnp.read_image("out.tif").mean() == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize("target", ["out.tif", "out.jpg"])
def test_exif_is_carried_over_upright(colour, target):
    write_dng("shot.dng", colour[:32, :48], "RGGB", orientation=6)
    QUICK.run_file("shot.dng", target)
    with Image.open(target) as image:
        assert (image.getexif()[Base.Artist], image.getexif().get(Base.Orientation, 1)) == ("Ada", 1)
