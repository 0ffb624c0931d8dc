import io
import sys

import numpy as np
import pytest
import rawpy
from helpers import psnr, write_dng
from PIL import Image, ImageCms
from PIL.ExifTags import Base
from raw_helpers import NEUTRAL, QUAD, XTRANS, fractions
from scipy import ndimage

import pnp
from pnp.solvers.data_terms.light import from_linear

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


def test_metered_grey_comes_out_as_middle_grey_at_the_depth_of_its_format(cli):
    write_dng("shot.dng", np.full((64, 64, 3), 0.1), "RGGB")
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


def shade_of(scene, *flags, tags=None, cli):
    write_dng("shot.dng", np.full((48, 48, 3), scene), "RGGB", photons=10**9, tags=tags)
    cli("demosaic shot.dng -o out.png --overwrite --set priors=[]", *flags)
    return pnp.read_image("out.png").mean((0, 1)) / 257


def test_baseline_exposure_and_the_flag_count_in_stops(cli):
    assert shade_of(0.025, tags={50730: fractions(2)}, cli=cli) == pytest.approx(118, abs=1.5)
    assert shade_of(0.025, "--exposure", 1.5, tags={50730: fractions(0.5)}, cli=cli) == pytest.approx(118, abs=1.5)
    assert shade_of(0.14, "--exposure", -0.5, cli=cli) == pytest.approx(118, abs=1.5)
    assert shade_of(0.1, "--exposure", 2, "--linear", cli=cli) == pytest.approx(0.4 * 255, abs=1)


def test_tone_curve_adds_contrast_and_keeps_highlights_apart(cli):
    dark, light = (shade_of(level, cli=cli).mean() for level in (0.025, 0.4))
    assert light - dark > 1.25 * 255 * (from_linear(0.4) - from_linear(0.025))
    assert shade_of(0.5, "--exposure", 2, cli=cli).max() < shade_of(0.9, "--exposure", 2, cli=cli).min() - 2


def test_exposure_is_a_number_of_stops_for_raw_files(cli, colour):
    write_dng("shot.dng", colour, "RGGB")
    pnp.write_image("mosaic.png", colour[..., 0])
    assert "number of stops" in cli("demosaic shot.dng -o out.tif --exposure nan", status=2).err
    assert "for camera raw files" in cli("demosaic mosaic.png -o out.tif --exposure 1", status=2).err


@pytest.mark.parametrize("target", ["out.tif", "out.png", "out.jpg"])
def test_linear_output_is_shown_rightly_through_its_profile(target):
    write_dng("shot.dng", np.full((48, 48, 3), 0.18), "RGGB", photons=10**9)
    QUICK.run_file("shot.dng", target, linear=True)
    with Image.open(target) as image:
        profile, srgb = io.BytesIO(image.info["icc_profile"]), ImageCms.createProfile("sRGB")
        assert ImageCms.profileToProfile(image, profile, srgb).getpixel((9, 9)) == pytest.approx((118,) * 3, abs=2)


@pytest.mark.parametrize(("name", "pattern"), [("a.dng", XTRANS), ("a.raf", XTRANS[6:] + XTRANS[:6]), ("a.dng", QUAD)])
def test_other_colour_filters_give_the_scenes_colours_with_less_noise(colour, name, pattern):
    """Under any name but .dng, the pattern comes from LibRaw."""
    scene = 0.1 + 0.5 * ndimage.gaussian_filter(colour, (1, 1, 0)) ** 2
    write_dng(name, scene, pattern)
    found = pnp.load_recipe("demosaic").run_file(name, "out.dng", fast=True).image
    plain = pnp.load_recipe("demosaic", ["priors=[]"]).run_file(name, "plain.dng").image
    np.testing.assert_allclose(found.mean((0, 1)), scene.mean((0, 1)) * NEUTRAL, rtol=0.02)
    assert psnr(found, scene * NEUTRAL) > max(psnr(plain, scene * NEUTRAL) + 4, 38)
