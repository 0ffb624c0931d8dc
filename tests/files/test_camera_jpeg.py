"""What cameras say without a profile or an EXIF orientation, and JPEGs that were recovered in part."""

import io
import struct

import numpy as np
import pytest
import tifffile
from file_helpers import copied, noise, same
from PIL import Image, ImageCms, PngImagePlugin
from PIL.ExifTags import IFD, Base

import pnp

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::pnp.PnpWarning")]

SIDEWAYS = '<x:xmpmeta xmlns:x="adobe:ns:meta/"><a tiff:Orientation="6"/></x:xmpmeta>'
PHOTO = noise((16, 32, 3))


def save(name, shot, colour=(60, 160, 60)):
    tags = Image.Exif()
    tags[Base.Make], tags[IFD.Exif] = "Camera", shot
    Image.new("RGB", (16, 16), colour).save(name, exif=tags, quality=100, subsampling=0)


@pytest.mark.parametrize("target", ["out.jpg", "out.png", "out.tif"])
def test_adobe_rgb_keeps_its_colours(target):
    save("in.jpg", {Base.ColorSpace: 0xFFFF, IFD.Interop: {1: "R03"}}, (110, 160, 80))
    copied("in.jpg", target)
    with Image.open(target) as image:
        shown = ImageCms.profileToProfile(image, io.BytesIO(image.info["icc_profile"]), ImageCms.createProfile("sRGB"))
    to_srgb = np.array([[1.3982, -0.3982, 0], [0, 1, 0], [0, -0.0429, 1.0429]])
    light = to_srgb @ (np.array([110, 160, 80]) / 255) ** 2.2
    np.testing.assert_allclose(shown.getpixel((8, 8)), 255 * (1.055 * light ** (1 / 2.4) - 0.055), atol=3)


@pytest.mark.parametrize("shot", [{Base.ColorSpace: 1, IFD.Interop: {1: "R98"}}, {Base.ColorSpace: 0xFFFF}])
def test_other_pictures_get_no_profile(shot):
    save("in.jpg", shot)
    assert pnp.read_picture("in.jpg").icc is None


@pytest.mark.parametrize("suffix", ["jpg", "png", "webp", "tif"])
def test_orientation_that_only_xmp_states_is_applied_once(suffix):
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", SIDEWAYS)
    for name, packet in (f"in.{suffix}", SIDEWAYS.encode()), (f"plain.{suffix}", b""):
        if suffix == "tif":
            tifffile.imwrite(name, PHOTO, extratags=[(700, "B", len(packet), packet)] if packet else [])
        else:
            Image.fromarray(PHOTO).save(name, xmp=packet, pnginfo=text if packet else None)
    pnp.write_image("out.png", pnp.read_picture(f"in.{suffix}"))
    same(pnp.read_image("out.png"), np.rot90(pnp.read_image(f"plain.{suffix}"), -1))


def test_maker_notes_are_kept_only_if_they_can_be_moved():
    movable = b"FUJIFILM" + struct.pack("<IH", 12, 0)
    save("fuji.jpg", {Base.MakerNote: movable})
    save("canon.jpg", {Base.MakerNote: struct.pack(">HHHIII", 1, 0x95, 2, 9, 400, 0), Base.ISOSpeedRatings: 800})
    copied("fuji.jpg", "a.jpg")
    with pytest.warns(pnp.PnpWarning, match="the maker notes"):
        copied("canon.jpg", "b.jpg")
    with Image.open("a.jpg") as first, Image.open("b.jpg") as second:
        assert first.getexif().get_ifd(IFD.Exif) == {Base.MakerNote: movable}
        assert second.getexif().get_ifd(IFD.Exif) == {Base.ISOSpeedRatings: 800}


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}], ids=str)
@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_jpeg_whose_data_end_early_is_named(folder, mode, options):
    Image.fromarray(noise((64, 64, 3))).convert(mode).save("in.jpg", **options)
    assert pnp.read_image("in.jpg").shape[:2] == (64, 64)
    whole = (folder / "in.jpg").read_bytes()
    (folder / "in.jpg").write_bytes(whole[: len(whole) * 9 // 10] + b"\xff\xd9")
    with pytest.warns(pnp.PnpWarning, match="data end early"):
        pnp.read_image("in.jpg")
