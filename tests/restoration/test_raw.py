import sys

import numpy as np
import pytest
import rawpy
from helpers import psnr, write_dng
from scipy import ndimage

import pnp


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
