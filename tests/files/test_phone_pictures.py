"""HEIC, AVIF, and what phones and editors put beside the pixels."""

import io
import sys

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from file_helpers import copied, noise, png_chunks, refusal
from PIL import Image, ImageCms, IptcImagePlugin, PngImagePlugin
from PIL.ExifTags import GPS, IFD, Base

import pnp
from pnp.files.photo import jpeg
from pnp.files.tiff import writing as tiff_writing

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::pnp.PnpWarning")]

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
RAMP = np.dstack([np.add.outer(np.arange(32) * 2, np.arange(48) * 3)] * 3)
CREDIT = "© Café Zürich"
XMP = '<x:xmpmeta xmlns:x="adobe:ns:meta/"><a tiff:Orientation="6">é</a></x:xmpmeta>'.encode()


def turned():
    tags = Image.Exif()
    tags.update({Base.Orientation: 6, Base.Copyright: CREDIT.encode(), Base.XPAuthor: "Zoë\0".encode("utf-16-le")})
    tags.update({IFD.Exif: {Base.ISOSpeedRatings: 800}, IFD.GPSInfo: {GPS.GPSLatitudeRef: "N"}})
    return tags.tobytes()


def save(name, **options):
    image = Image.fromarray(np.uint8(RAMP))
    if name.endswith(".heic"):
        pillow_heif.from_bytes("RGB", image.size, image.tobytes()).save(name, quality=95, **options)
    else:
        image.save(name, quality=95, **options)


@pytest.mark.parametrize(
    ("source", "target"),
    [("heic", "png"), ("avif", "jpg"), ("jpg", "avif"), ("jpg", "tif"), ("webp", "webp"), ("jpg", "jpg")],
)
def test_picture_comes_back_upright_with_its_profile_and_credits(folder, source, target):
    save(f"in.{source}", exif=turned(), xmp=XMP, icc_profile=PROFILE)
    # Pillow's AVIF writer spoils the accents.
    path = folder / f"in.{source}"
    path.write_bytes(path.read_bytes().replace(b"?? Caf?? Z??rich", CREDIT.encode()))
    copied(f"in.{source}", f"between.{target}")
    copied(f"between.{target}", f"out.{target}")
    with Image.open(f"out.{target}") as image:
        tags = image.getexif()
        assert tags[Base.Copyright].encode("latin-1").decode() == CREDIT
        assert tags[Base.XPAuthor].decode("utf-16-le") == "Zoë\0"
        assert (tags.get_ifd(IFD.Exif)[Base.ISOSpeedRatings], tags.get_ifd(IFD.GPSInfo)[GPS.GPSLatitudeRef]) == (
            800,
            "N",
        )
        assert (tags.get(Base.Orientation, 1), image.info["icc_profile"]) == (1, PROFILE)
        assert image.info["xmp"] == XMP.replace(b'"6"', b'"1"')
        np.testing.assert_allclose(image, np.rot90(RAMP, -1), atol=4)


@pytest.mark.parametrize("suffix", ["heic", "avif"])
def test_ten_bits_and_their_colour_space_are_kept(folder, suffix):
    deep = np.uint16(RAMP * 5)
    if suffix == "avif":
        imagecodecs.imwrite("in.avif", deep, level=100, bitspersample=10, primaries=9, transfer=16)
    else:
        held = pillow_heif.from_bytes("RGB;16", (48, 32), (deep << 6).tobytes())
        held.save("in.heic", quality=-1, chroma=444, color_primaries=9, transfer_characteristics=16)
    copied(f"in.{suffix}", "out.png")
    np.testing.assert_allclose(imagecodecs.imread("out.png") / 65535 * 1023, deep, atol=0.6)
    assert png_chunks((folder / "out.png").read_bytes())[b"cICP"] == bytes([9, 16, 0, 1])
    with pytest.warns(pnp.PnpWarning, match="colour space"):
        copied(f"in.{suffix}", "out.tif")


@pytest.mark.parametrize("name", ["in.heic", "in.avif"])
def test_truncated_file_is_refused(folder, name):
    save(name)
    (folder / name).write_bytes((folder / name).read_bytes()[:-60])
    assert "truncated" in refusal(pnp.read_picture, name)


def test_heic_is_read_by_either_library_and_else_names_its_extra(monkeypatch):
    save("in.heic")
    newer = pnp.read_image("in.heic")
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    np.testing.assert_allclose(pnp.read_image("in.heic"), newer, atol=1)
    monkeypatch.setitem(sys.modules, "pi_heif", None)
    assert 'pip install ".[heif]"' in refusal(pnp.read_picture, "in.heic")


def test_gain_map_is_named_and_no_longer_announced(folder):
    announced = b'<a hdrgm:Version="1.0" b="c"><Container:Directory><i s="GainMap"/></Container:Directory></a>'
    save("in.jpg", xmp=announced)
    with pytest.warns(pnp.PnpWarning, match="gain map"):
        copied("in.jpg", "out.jpg")
    with Image.open("out.jpg") as image:
        assert image.info["xmp"] == b'<a b="c"></a>'
    Image.new("RGB", (8, 8)).save("two.jpg", "MPO", save_all=True, append_images=[Image.new("L", (4, 4))])
    with pytest.warns(pnp.PnpWarning, match="further pictures"):
        copied("two.jpg", "out.png")


def test_iptc_and_the_comment_go_through_tiff_and_jpeg():
    caption = b"\x1c\x02\x78\x00\x03Ada"
    body = b"Photoshop 3.0\x008BIM\x04\x04\0\0" + len(caption).to_bytes(4) + caption
    save("in.jpg", comment=CREDIT, extra=b"\xff\xed" + (len(body) + 2).to_bytes(2) + body)
    copied("in.jpg", "between.tif")
    copied("between.tif", "out.jpg")
    with Image.open("out.jpg") as image:
        assert (IptcImagePlugin.getiptcinfo(image), image.info["comment"].decode()) == ({(2, 120): b"Ada"}, CREDIT)
    with pytest.warns(pnp.PnpWarning, match="cannot hold IPTC and the comment"):
        copied("in.jpg", "out.bmp")


def test_png_keeps_its_text():
    text = PngImagePlugin.PngInfo()
    text.add_text("Author", CREDIT, zip=True)
    text.add_itxt("Title", "夜", zip=True)
    save("in.png", pnginfo=text)
    copied("in.png", "out.png")
    with Image.open("out.png") as image:
        assert image.text == {"Author": CREDIT, "Title": "夜"}


def test_jpeg_tells_its_coding_until_its_pixels_are_replaced():
    save("in.jpg", exif=turned(), subsampling="4:2:2")
    picture = pnp.read_picture("in.jpg")
    coding = picture.jpeg
    assert (coding.sampling, coding.transform, coding.orientation) == (((2, 1), (1, 1), (1, 1)), "ycbcr", 6)
    # The first row and column of the standard's luminance table, and its chrominance table's row, at a tenth.
    assert coding.tables[0][0] == (2, 1, 1, 2, 2, 4, 5, 6)
    assert [row[0] for row in coding.tables[0]] == [2, 1, 1, 1, 2, 2, 5, 7]
    assert coding.tables[1][0] == coding.tables[2][0] == (2, 2, 2, 5, 10, 10, 10, 10)
    assert jpeg.describe(coding) == "JPEG, quality 95, 4:2:2"
    assert picture.with_array(picture.array / 255).jpeg is None
    save("rgb.jpg", keep_rgb=True)
    assert pnp.read_picture("rgb.jpg").jpeg.transform == "rgb"


def test_large_png_is_small_for_a_photograph_and_for_a_pattern(folder):
    from skimage import data

    for image in data.astronaut(), np.tile(noise((20, 20, 3)), (26, 26, 1)):
        pnp.write_image("out.png", image, overwrite=True)
        Image.fromarray(image).save(plain := io.BytesIO(), "PNG")
        assert (folder / "out.png").stat().st_size < 1.1 * plain.tell()
        np.testing.assert_array_equal(imagecodecs.imread("out.png"), image)


@pytest.mark.parametrize(("start", "kind"), [(b"GIF89a", "GIF"), (b"\xff\x0a", "JPEG XL"), (b"ZISRAWFILE", "CZI")])
def test_kind_that_is_lacking_is_named(folder, start, kind):
    (folder / "a.png").write_bytes(start + bytes(40))
    assert kind in refusal(pnp.read_picture, "a.png")


def test_exif_goes_through_bigtiff(monkeypatch):
    save("in.jpg", exif=turned())
    monkeypatch.setattr(tiff_writing, "_CLASSIC_BYTES", 0)
    copied("in.jpg", "big.tif")
    copied("big.tif", "out.jpg")
    with tifffile.TiffFile("big.tif") as tiff, Image.open("out.jpg") as image:
        assert (tiff.is_bigtiff, tiff.pages.first.tags["ExifTag"].value) == (True, {"ISOSpeedRatings": 800})
        assert image.getexif().get_ifd(IFD.Exif) == {Base.ISOSpeedRatings: 800}
