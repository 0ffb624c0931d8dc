"""Raw in, linear DNG out. LibRaw develops both, and tifffile reads the tags that the specification asks for."""

import struct
from pathlib import Path

import numpy as np
import pytest
import rawpy
import tifffile
from helpers import psnr, write_dng
from PIL import Image
from PIL.ExifTags import IFD, Base
from raw_helpers import NEUTRAL, fractions, gain_maps, write_mosaic
from scipy import ndimage

import pnp
from pnp.files.raw import read_raw, reading

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::pnp.PnpWarning")]

QUICK = pnp.load_recipe("demosaic", ["priors=[tv]"])
GREY = np.full((48, 64, 3), 0.3)


def developed(path, **options):
    with rawpy.imread(str(path)) as raw:
        plain = {"use_camera_wb": True, "no_auto_bright": True, "adjust_maximum_thr": 0, "output_bps": 16}
        return raw.postprocess(**plain | {"gamma": (2.4, 12.92)} | options) / 65535


def stored(path="out.dng"):
    """The first directory's tags, the image's, and its samples."""
    with tifffile.TiffFile(path) as tiff:
        first, own = tiff.pages.first, tiff.pages.first.pages[0]
        return *({tag.code: tag.value for tag in page.tags} for page in (first, own)), own.asarray() / 65535


def numbers(parts):
    return np.divide(parts[::2], parts[1::2]).tolist()


@pytest.mark.parametrize("orientation", range(1, 9))
def test_dng_develops_as_the_original_does_with_less_noise(colour, orientation):
    scene = 0.1 + 0.5 * ndimage.gaussian_filter(colour[:, :80], (1.5, 1.5, 0)) ** 2
    write_dng("shot.dng", scene, "GRBG", orientation)
    write_dng("clean.dng", scene, "GRBG", orientation, photons=10**9)
    QUICK.run_file("shot.dng", "out.dng")
    ours, theirs, clean = map(developed, ("out.dng", "shot.dng", "clean.dng"))
    assert np.abs(ndimage.uniform_filter(ours - theirs, (16, 16, 1))).mean() < 1 / 255
    assert psnr(ours, clean) > psnr(theirs, clean) + 3


@pytest.mark.data
def test_real_cameras_dng_matches_to_two_steps(data):
    source = data / "camera-raw/colorchart.dng"
    pnp.load_recipe("demosaic").run_file(source, "out.dng", fast=True)
    ours, theirs = developed("out.dng"), developed(source)
    assert np.abs(ndimage.uniform_filter(ours - theirs, (16, 16, 1))).mean() < 1 / 255
    assert np.diff(ours, axis=0).std() < 0.6 * np.diff(theirs, axis=0).std()
    with Image.open("out.dng") as image:
        assert image.getexif().get_ifd(IFD.Exif)[Base.ExifVersion] == b"0221"


def test_dng_is_laid_out_as_the_specification_says():
    write_dng("shot.dng", GREY / 3, "RGGB", orientation=6, photons=10**4)
    QUICK.run_file("shot.dng", "out.dng")
    first, own, samples = stored()
    assert (first[254], first[274], first[315], first[50708]) == (1, 6, "Ada", "Test")
    assert (first[50706], first[50707]) == (bytes([1, 4, 0, 0]), bytes([1, 1, 0, 0]))
    assert (own[254], own[262], own[277], own[258]) == (0, 34892, 3, (16,) * 3)
    assert (own[50714], own[50717], numbers(own[50935])) == ((0,) * 3, (65535,) * 3, [1])
    assert not own.keys() & {338, 33421, 33422}
    np.testing.assert_allclose(samples.mean((0, 1)), 0.1 * NEUTRAL, rtol=0.02)
    content = Path("out.dng").read_bytes()
    for start in first[330]:
        (count,) = struct.unpack_from("<H", content, start)
        *entries, following = struct.unpack_from("<" + "H10x" * count + "I", content, start + 2)
        assert (entries, following) == (sorted(set(entries)), 0)
    with tifffile.TiffFile("out.dng") as tiff:
        for preview in tiff.pages.first, tiff.pages.first.pages[1]:
            assert (preview.shape, preview.asarray().mean()) == (GREY.shape, pytest.approx(118, abs=3))


@pytest.mark.parametrize("preview", [False, True])
def test_cameras_description_is_carried_over(preview):
    camera = {
        50722: fractions(0.8, -0.2, 0, -0.4, 1.1, 0.3, 0, 0.1, 0.7),
        50779: ("H", 1, 17),
        50964: fractions(0.6, 0.2, 0.164, 0.25, 0.8, -0.05, 0, -0.2, 1.025),
        50937: ("I", 3, (2, 2, 1)),
        50938: ("f", 12, (0, 1, 1) * 4),
        50728: None,
        50729: fractions(0.35, 0.36, signed=False),
    }
    crop = {50719: ("H", 2, (4, 2)), 50720: ("H", 2, (50, 40)), 50730: fractions(0.35)}
    write_mosaic("shot.dng", GREY[..., 0], "RGGB", camera | crop, preview=preview)
    QUICK.run_file("shot.dng", "out.dng", exposure=1)
    with tifffile.TiffFile("shot.dng") as tiff:
        before = {code: tiff.pages.first.tags.valueof(code) for code in (*camera, 50721, 50778)}
    first, own, _ = stored()
    assert {code: first.get(code) for code in before} == before
    assert (numbers(own[50719]), numbers(own[50720]), numbers(first[50730])) == ([4, 2], [50, 40], [1.35])


def test_other_makers_file_gets_its_matrix_and_balance_from_libraw(colour, monkeypatch):
    """LibRaw goes by a file's content, and pnp reads DNG's own tags only from a .dng."""
    write_dng("shot.nef", 0.1 + 0.5 * ndimage.gaussian_filter(colour, (2, 2, 0)), "BGGR", photons=10**9)
    monkeypatch.setattr(reading, "_crop", lambda _: (2, 4, 80, 200))
    QUICK.run_file("shot.nef", "out.dng")
    assert np.abs(developed("out.dng") - developed("shot.nef")).mean() < 1 / 255
    first, own, _ = stored()
    assert (numbers(own[50719]), numbers(own[50720]), first[50778]) == ([4, 2], [92, 80], 21)


@pytest.mark.parametrize("clipped_at", [1, 0.8])
def test_highlights_can_still_be_recovered(clipped_at):
    """Green clips first. Red and blue go on rising, and the editor must see which is which."""
    ramp = np.linspace(0.2, 1.9, 192) * clipped_at
    write_dng("shot.dng", ramp[None, :, None] * np.ones((48, 1, 3)), "RGGB", photons=2000, clipped_at=clipped_at)
    pnp.load_recipe("demosaic").run_file("shot.dng", "out.dng", fast=True)
    first, _, samples = stored()
    blown = ramp > 1.1 * clipped_at
    assert (samples[:, blown, 1] == 1).all()
    np.testing.assert_allclose(samples[:, blown, 0].mean(0), 0.5 * ramp[blown] / clipped_at, rtol=0.04)
    assert numbers(first[50730]) == pytest.approx([np.log2(clipped_at)], abs=0.01)
    clipped, blended = (developed("out.dng", highlight_mode=mode)[:, blown].mean((0, 2)) for mode in (0, 2))
    assert np.ptp(clipped) < 0.01 < 0.1 < blended[-1] - blended[0]


def test_phones_gain_maps_are_applied_to_each_colour():
    rising = [[1, 2], [1, 2]]
    maps = gain_maps(GREY.shape[:2], rising, np.full((2, 2), 1.2), np.full((2, 2), 1.4), np.transpose(rising))
    write_dng("shot.dng", GREY, "RGGB", photons=10**9, tags={51009: maps})
    QUICK.run_file("shot.dng", "out.dng")
    rows, columns = (np.indices(GREY.shape[:2]) + 0.5) / np.reshape(GREY.shape[:2], (2, 1, 1))
    gains = np.dstack([1 + columns, np.full_like(rows, 1.3), 1 + rows])
    np.testing.assert_allclose(stored()[2], GREY * NEUTRAL * gains, atol=0.002)


def test_what_cannot_be_carried_over_is_named():
    bad_pixels = struct.pack(">7I", 1, 4, 0x01030000, 0, 8, 0, 0)
    write_dng("shot.dng", GREY, "RGGB", tags={51008: (7, len(bad_pixels), bad_pixels), 50740: ("B", 6, b"Adobe\0")})
    with pytest.warns(pnp.PnpWarning, match="the maker notes and the corrections of single pixels"):
        QUICK.run_file("shot.dng", "out.dng")


@pytest.mark.parametrize("corner", [(0, 0), (2, 4), (1, 3)])
def test_filter_and_black_levels_count_from_the_active_areas_corner(corner):
    blacks, rows = np.array([[200, 230], [260, 290]]), np.arange(48) * 2.0
    light = pnp.operators.Mosaic("GBRG").forward(GREY * NEUTRAL)
    black = np.tile(blacks, (24, 32)) + rows[:, None]
    counts = np.pad(black + light * (4095 - black), [(corner[0], 0), (corner[1], 0)])
    tags = {50829: ("H", 4, (*corner, *counts.shape)), 50713: ("H", 2, (2, 2)), 50716: fractions(*rows)}
    write_mosaic("shot.dng", counts / 4095, "GBRG", tags | {50714: ("H", 4, blacks.ravel().tolist())}, black=0)
    assert len(set(read_raw("shot.dng").mosaic.round(2).flat)) == 3
    colours = QUICK.run_file("shot.dng", "out.dng", noise=0).image
    np.testing.assert_allclose(colours, np.broadcast_to(0.3 * NEUTRAL, colours.shape), atol=0.001)


def test_dng_is_made_only_from_a_raw_file(cli, colour):
    pnp.write_image("in.png", colour)
    write_dng("shot.dng", GREY, "RGGB")
    assert "only from a camera raw file" in cli("denoise in.png -o out.dng", status=2).err
    assert "no floats" in cli("demosaic shot.dng -o out.dng --float", status=2).err
    assert "need a folder" in cli("demosaic shot.dng shot.dng -o out.dng", status=2).err
    cli("demosaic shot.dng -o out.dng --fast --report report.html")
    assert "no Bayer mosaic" in cli("demosaic out.dng -o again.dng", status=2).err
