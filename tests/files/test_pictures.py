"""Samples, alpha and metadata on their way in and out."""

import io
import subprocess
import sys

import imagecodecs
import numpy as np
import pytest
import tifffile
from file_helpers import decode_png, noise, png_chunk, png_chunks, refusal, same
from PIL import Image, ImageCms, ImageOps
from PIL.ExifTags import IFD, Base

from pnp.core.errors import PnpWarning
from pnp.files import Picture, check_writable_as, read_array, read_image, read_picture, write_image

pytestmark = pytest.mark.filterwarnings("error")

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def restored(picture):
    """The picture as a restoration that changes nothing would hand it back."""
    scales = [1 if page.dtype.kind == "f" else np.iinfo(page.dtype).max for page in picture.pages]
    return picture.with_pages([page / scale for page, scale in zip(picture.pages, scales, strict=True)])


def rewrite(source, name):
    write_image(source.with_name(name), restored(read_picture(source)), overwrite=True)
    return source.with_name(name)


@pytest.mark.data
def test_pngsuite_reads_and_writes_as_the_standard_says(data, tmp_path, capfd, caplog):
    paths = sorted((data / "pngsuite").glob("*.png"))
    assert len(paths) > 150
    for path in paths:
        colours, alpha = decode_png(path.read_bytes())
        picture = read_picture(path)
        write_image(tmp_path / path.name, restored(picture))
        for actual in (picture.pages[0], picture.alphas[0]), decode_png((tmp_path / path.name).read_bytes()):
            same(actual[0], colours)
            same(actual[1], alpha)
    assert capfd.readouterr() == ("", "")
    assert not caplog.records


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_png_keeps_every_bit_and_the_alpha(tmp_path, dtype, count):
    samples = noise((5, 7, count), dtype)
    (tmp_path / "in.png").write_bytes(imagecodecs.png_encode(samples))
    expected = samples[..., :3] if count > 2 else samples[..., 0]
    same(read_image(tmp_path / "in.png"), expected)
    colours, alpha = decode_png(rewrite(tmp_path / "in.png", "out.png").read_bytes())
    same(colours, expected)
    same(alpha, None if count % 2 else samples[..., -1])


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "u4", "f2", "f4", "f8"])
@pytest.mark.parametrize("shape", [(1, 1), (3, 4), (5, 7, 2), (1, 7, 3), (5, 7, 4), (3, 7, 6)])
def test_tiff_keeps_every_bit(tmp_path, dtype, shape):
    samples = noise(shape, dtype)
    write_image(tmp_path / "in.tif", Picture((samples,)))
    same(read_image(tmp_path / "in.tif"), samples)
    same(tifffile.imread(rewrite(tmp_path / "in.tif", "out.tif")), samples)


@pytest.mark.parametrize(
    "layout",
    [
        {"planarconfig": "separate"},
        {"tile": (16, 16), "compression": "zlib"},
        {"compression": "lzw", "predictor": True},
        {"compression": "packbits", "rowsperstrip": 3},
        {"byteorder": ">", "bigtiff": True},
    ],
)
def test_tiff_layouts_read_alike(tmp_path, layout):
    samples = noise((19, 35, 3), np.uint16)
    stored = np.moveaxis(samples, 2, 0) if "planarconfig" in layout else samples
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="rgb", **layout)
    same(read_image(tmp_path / "a.tif"), samples)


def test_jpeg_in_tiff_reads_as_rgb(tmp_path):
    samples = np.full((32, 32, 3), (200, 60, 30), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", samples, compression="jpeg")
    np.testing.assert_allclose(read_image(tmp_path / "a.tif"), samples, atol=2)


@pytest.mark.parametrize(
    ("stored", "options", "expected"),
    [
        (np.uint8([[0, 5, 15]]), {"bitspersample": 4}, np.uint8([[0, 85, 255]])),
        (np.uint16([[0, 1365, 4095]]), {"bitspersample": 12}, np.uint16([[0, 21845, 65535]])),
        (np.uint8([[0, 55]]), {"photometric": "miniswhite"}, np.uint8([[255, 200]])),
        (np.uint8([[[10, 20, 51, 51]]]), {"photometric": "rgb", "extrasamples": [1]}, np.uint8([[[50, 100, 255]]])),
    ],
)
def test_tiff_samples_read_as_they_are_shown(tmp_path, stored, options, expected):
    try:
        tifffile.imwrite(tmp_path / "a.tif", stored, **options)
    except NotImplementedError:
        pytest.skip("this imagecodecs cannot write packed samples")
    same(read_image(tmp_path / "a.tif"), expected)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp"])
@pytest.mark.parametrize(("mode", "shown"), [("1", "L"), ("P", "RGB")])
def test_one_bit_and_palette_pictures_are_expanded(tmp_path, suffix, mode, shown):
    image = Image.fromarray(noise((9, 11, 3))).convert(mode)
    image.save(tmp_path / f"a{suffix}")
    same(read_image(tmp_path / f"a{suffix}"), np.asarray(image.convert(shown)))


@pytest.mark.parametrize("suffix", [".png", ".tif", ".webp"])
def test_alpha_and_the_colours_under_it_are_untouched(tmp_path, suffix):
    samples = noise((6, 7, 4))
    samples[:2, :, 3] = 0
    Image.fromarray(samples).save(tmp_path / "in.png")
    out = rewrite(rewrite(tmp_path / "in.png", f"between{suffix}"), f"out{suffix}")
    with Image.open(out) as image:
        same(np.asarray(image), samples)


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"imagej": True, "truncate": True}])
def test_stack_is_kept_page_by_page(tmp_path, options):
    stack = noise((5, 6, 7), np.uint16)
    tifffile.imwrite(tmp_path / "in.tif", stack, **options)
    same(np.stack(read_picture(tmp_path / "in.tif").pages), stack)
    same(tifffile.imread(rewrite(tmp_path / "in.tif", "out.tif")), stack)
    assert "pnp.read_picture" in refusal(read_image, tmp_path / "in.tif")


def test_imagej_axes_and_units_are_kept(tmp_path):
    stack, metadata = noise((3, 2, 6, 7), np.uint16), {"axes": "ZCYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "in.tif", stack, imagej=True, resolution=(4, 4), metadata=metadata)
    with tifffile.TiffFile(rewrite(tmp_path / "in.tif", "out.tif")) as tiff:
        same(tiff.asarray(), stack)
        assert (tiff.series[0].axes, tiff.imagej_metadata["unit"], tiff.pages[0].resolution) == ("ZCYX", "um", (4, 4))


def test_tiff_thumbnail_is_no_page(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise((8, 8)))
    tifffile.imwrite(tmp_path / "a.tif", noise((2, 2)), append=True, subfiletype=1)
    same(read_image(tmp_path / "a.tif"), noise((8, 8)))


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".webp", ".tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_picture_is_turned_as_shown_and_only_once(tmp_path, suffix, orientation):
    tags = Image.Exif()
    tags[Base.Orientation] = orientation
    source = tmp_path / f"in{suffix}"
    Image.fromarray(noise((5, 8, 3 if suffix == ".jpg" else 4))).save(source, exif=tags)
    # From memory, since Pillow scrambles a sideways TIFF that it maps from disk.
    with Image.open(io.BytesIO(source.read_bytes())) as before, Image.open(rewrite(source, "out.png")) as after:
        shown = np.asarray(ImageOps.exif_transpose(before))
        same(read_image(source), shown[..., :3])
        same(np.asarray(ImageOps.exif_transpose(after)), shown)


@pytest.mark.parametrize("source", [".png", ".jpg", ".tif"])
@pytest.mark.parametrize("target", [".png", ".jpg", ".tif", ".webp"])
def test_profile_resolution_and_tags_are_carried_over(tmp_path, source, target):
    tags = Image.Exif()
    tags.update({Base.Orientation: 6, Base.Model: "Box", IFD.Exif: {Base.ISOSpeedRatings: 3200}})
    path = tmp_path / f"in{source}"
    Image.fromarray(noise((5, 8, 3))).save(path, icc_profile=PROFILE, dpi=(300, 150), exif=tags.tobytes())
    out = rewrite(path, f"out{target}")
    assert read_picture(out).resolution.dpi == pytest.approx((150, 300), abs=0.02)
    with Image.open(out) as image:
        assert image.info["icc_profile"] == PROFILE
        assert image.getexif()[Base.Model] == "Box"
        if target != ".webp":
            assert image.info["dpi"] == pytest.approx((150, 300), abs=0.02)
        if target != ".tif":
            assert image.getexif().get_ifd(IFD.Exif) == {Base.ISOSpeedRatings: 3200}


def test_png_gamma_is_kept_and_not_applied(tmp_path):
    raw, gamma = imagecodecs.png_encode(noise((4, 5))), (100_000).to_bytes(4)
    (tmp_path / "in.png").write_bytes(raw[:33] + png_chunk(b"gAMA", gamma) + raw[33:])
    out = rewrite(tmp_path / "in.png", "out.png").read_bytes()
    assert png_chunks(out)[b"gAMA"] == gamma
    same(decode_png(out)[0], noise((4, 5)))


def test_damaged_exif_does_not_cost_the_picture(tmp_path):
    Image.fromarray(noise((4, 5))).save(tmp_path / "a.png", exif=b"Exif\0\0II*\0\x08\0\0\0\xff\xffjunk")
    same(read_image(tmp_path / "a.png"), noise((4, 5)))


def test_upscaling_resizes_alpha_and_keeps_the_printed_size(tmp_path):
    Image.fromarray(np.uint8([[[9, 0], [9, 200]]])).save(tmp_path / "in.png", dpi=(100, 100))
    write_image(tmp_path / "out.png", read_picture(tmp_path / "in.png").with_pages([np.zeros((2, 4))]))
    with Image.open(tmp_path / "out.png") as image:
        same(np.asarray(image)[..., 1], np.uint8([[0, 50, 150, 200]] * 2))
        assert image.info["dpi"] == pytest.approx((200, 200), abs=0.02)


def test_grey_profile_is_dropped_when_the_picture_gains_colour():
    picture = Picture((noise((4, 4)),), icc=b"grey")
    assert picture.with_pages([np.zeros((4, 4))]).icc == b"grey"
    assert picture.with_pages([np.zeros((4, 4, 3))]).icc is None


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_cmyk_is_converted_with_a_warning(tmp_path, suffix):
    Image.new("CMYK", (8, 8), (0, 255, 102, 51)).save(tmp_path / f"a{suffix}", icc_profile=b"unusable")
    with pytest.warns(PnpWarning, match="CMYK"):
        picture = read_picture(tmp_path / f"a{suffix}")
    np.testing.assert_allclose(picture.pages[0], np.full((8, 8, 3), (204, 0, 122)), atol=1)
    assert picture.icc is None


@pytest.mark.parametrize("suffix", [".png", ".webp"])
def test_animation_gives_its_first_frame_and_a_warning(tmp_path, suffix):
    first, second = (Image.new("RGB", (4, 4), colour) for colour in ("red", "blue"))
    first.save(tmp_path / f"a{suffix}", save_all=True, append_images=[second], lossless=True)
    with pytest.warns(PnpWarning, match="first frame"):
        same(read_image(tmp_path / f"a{suffix}"), np.asarray(first))


@pytest.mark.parametrize("suffix", [".PNG", ".Tiff", ".WEBP", ".BMP", ".NPY"])
def test_content_decides_the_format_whatever_the_name(tmp_path, suffix):
    path = tmp_path / "été 2" / f"mon cliché{suffix}"
    write_image(str(path), noise((5, 7, 3)))
    same(read_image(path.rename(path.with_suffix(".jpg"))), noise((5, 7, 3)))


def test_jpeg_keeps_colour_detail(tmp_path):
    stripes = np.tile(np.uint8([[200, 40, 40], [40, 40, 200]]), (16, 8, 1))
    write_image(tmp_path / "a.jpg", stripes)
    np.testing.assert_allclose(read_image(tmp_path / "a.jpg"), stripes, atol=4)


@pytest.mark.parametrize(
    ("suffix", "expected"),
    [
        (".npy", np.float64([[0, 0.25, 1]])),
        (".tif", np.float32([[0, 0.25, 1]])),
        (".png", np.uint16([[0, 16384, 65535]])),
        (".bmp", np.uint8([[0, 64, 255]])),
    ],
)
def test_depth_of_a_bare_float_array(tmp_path, suffix, expected):
    write_image(tmp_path / f"a{suffix}", np.float64([[0, 0.25, 1]]))
    same(read_image(tmp_path / f"a{suffix}"), expected)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".npy"])
def test_memory_layout_does_not_matter(tmp_path, suffix):
    samples = noise((5, 7, 3), np.uint16)
    write_image(tmp_path / f"a{suffix}", np.asfortranarray(samples.astype(">u2"))[::-1])
    same(read_image(tmp_path / f"a{suffix}"), samples[::-1])


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp", ".npy"])
def test_overshoot_is_rounded_and_clipped(tmp_path, suffix):
    picture = Picture((noise((1, 4)),)).with_pages([np.array([[-0.1, 0.6 / 255, 254.4 / 255, 1.1]])])
    write_image(tmp_path / f"a{suffix}", picture)
    same(read_image(tmp_path / f"a{suffix}"), np.uint8([[0, 1, 254, 255]]))


@pytest.mark.parametrize(("dtype", "data_range", "expected"), [("i8", None, [51, 255]), ("u2", 4095, [819, 4095])])
def test_integers_that_do_not_fill_their_type_keep_their_units(tmp_path, dtype, data_range, expected):
    picture = Picture((np.array([[0, 200]], dtype),)).with_pages([np.array([[0.2, 1]])], data_range=data_range)
    write_image(tmp_path / "a.npy", picture)
    same(np.load(tmp_path / "a.npy"), np.array([expected], dtype))


def test_python_integers_are_not_scaled_into_black(tmp_path):
    write_image(tmp_path / "a.bmp", [[0, 128, 255]])
    same(read_image(tmp_path / "a.bmp"), np.uint8([[0, 128, 255]]))


@pytest.mark.parametrize(
    ("name", "image", "warning", "expected"),
    [
        ("a.bmp", np.uint16([[0, 257 * 9, 65535]]), "8 bits", np.uint8([[0, 9, 255]])),
        ("a.png", Picture((np.float32([[0, 1]]),)), "16 bits", np.uint16([[0, 65535]])),
        ("a.png", np.float32([[-1, 2]]), "from -1 to 2 are clipped", np.uint16([[0, 65535]])),
        ("a.png", np.int16([[-9, 32767]]), "clipped", np.uint16([[0, 65535]])),
        ("a.jpg", Picture((np.uint8([[7]]),), (np.uint8([[9]]),)), "alpha", np.uint8([[7]])),
        ("a.bmp", Picture((np.uint8([[7]]),), icc=PROFILE), "profile", np.uint8([[7]])),
    ],
)
def test_what_a_format_cannot_hold_gives_a_warning(tmp_path, name, image, warning, expected):
    with pytest.warns(PnpWarning, match=warning):
        write_image(tmp_path / name, image)
    same(read_image(tmp_path / name), expected)


@pytest.mark.parametrize(
    ("name", "pages", "cause"),
    [
        ("a.png", [(4, 4), (4, 4)], "stack of 2"),
        ("a.npy", [(4, 4), (4, 4)], "stack of 2"),
        ("a.png", [(4, 4, 2)], "has 2"),
        ("a.jpg", [(3, 9, 9)], "moveaxis"),
        ("a.tif", [(9,)], ".npy"),
        ("a.tif", [(0, 4)], "(H, W)"),
        ("a.webp", [(1, 16384)], "16,383"),
        ("a.gif", [(4, 4)], "'.gif'"),
    ],
)
def test_shape_that_a_format_cannot_hold_is_refused_up_front(tmp_path, name, pages, cause):
    picture = Picture(tuple(map(noise, pages)))
    message = refusal(check_writable_as, tmp_path / name, picture)
    assert cause in message
    assert refusal(write_image, tmp_path / name, picture) == message
    assert not list(tmp_path.iterdir())


def test_nan_is_not_written_as_an_integer(tmp_path):
    assert "NaN" in refusal(write_image, tmp_path / "a.png", [[0.5, np.nan]])


def test_measurements_go_through_npy(tmp_path):
    np.save(tmp_path / "in.npy", noise(11, np.float32))
    same(np.load(rewrite(tmp_path / "in.npy", "out.npy")), noise(11, np.float32))
    write_image(tmp_path / "scene.tif", read_picture(tmp_path / "in.npy").with_pages([np.eye(4)]))
    same(read_image(tmp_path / "scene.tif"), np.eye(4, dtype=np.float32))


def test_read_array_takes_any_shape(tmp_path):
    array = noise((2, 3, 4, 5), np.int32)
    np.save(tmp_path / "a.npy", np.asfortranarray(array.astype(">i4")))
    same(read_array(tmp_path / "a.npy"), array)
    assert "4 axes" in refusal(read_image, tmp_path / "a.npy")


def test_importing_loads_no_codec():
    script = "import sys, pnp.files; print(sorted({'PIL.Image', 'tifffile', 'imagecodecs'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
