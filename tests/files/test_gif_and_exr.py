import io

import numpy as np
import OpenEXR
import pytest
from file_helpers import copied, noise, refusal, same
from helpers import write_dng
from PIL import Image, ImageCms

import pnp

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::pnp.PnpWarning")]

LIGHT = np.random.default_rng(0).lognormal(0, 2, (12, 16, 3)).astype(np.float32)
ACES = (0.7347, 0.2653, 0.0, 1.0, 0.0001, -0.077, 0.32168, 0.33767)


def write_exr(planes, **attributes):
    header = {"compression": OpenEXR.PIZ_COMPRESSION, "type": OpenEXR.scanlineimage} | attributes
    OpenEXR.File(header, {name: np.ascontiguousarray(plane) for name, plane in planes.items()}).write("in.exr")


def read_exr(name="out.exr"):
    part = OpenEXR.File(name, separate_channels=True).parts[0]
    return {name: channel.pixels for name, channel in part.channels.items()}, part.header


def rgb(colours, layer=""):
    return {layer + letter: colours[..., index] for index, letter in enumerate("RGB")}


def test_gif_gives_its_palettes_colours_and_its_transparency():
    palette, indices = noise((8, 3)), noise((12, 16)) % 8
    image = Image.fromarray(indices).convert("P")
    image.putpalette(palette.tobytes())
    image.save("in.gif", transparency=3, optimize=False)
    picture = pnp.read_picture("in.gif")
    same(picture.pages[0], palette[indices])
    same(picture.alphas[0] == 0, indices == 3)


def test_grey_gif_is_grey_and_becomes_png_in_a_folder(cli):
    Image.fromarray(noise((12, 16))).save("in.gif")
    cli("denoise in.gif -o out/ --set priors=[] --noise 0")
    same(pnp.read_image("out/in.png"), noise((12, 16)))


def test_animated_gif_gives_its_first_frame_and_says_so():
    first, second = (Image.new("L", (4, 4), shade) for shade in (10, 200))
    first.save("in.gif", save_all=True, append_images=[second])
    with pytest.warns(pnp.PnpWarning, match="first frame"):
        assert (pnp.read_image("in.gif") == 10).all()


@pytest.mark.parametrize("dtype", [np.float16, np.float32])
@pytest.mark.parametrize("layer", ["", "View.Combined."])
def test_exr_keeps_its_type_windows_attributes_and_other_channels(dtype, layer):
    planes = rgb(LIGHT.astype(dtype), layer) | {"Z": LIGHT[..., 0] + 1, "id": noise((12, 16), np.uint32)}
    windows = {"dataWindow": ((-3, 5), (12, 16)), "displayWindow": ((0, 0), (31, 23))}
    write_exr(planes, owner="Ada", chromaticities=ACES, **{key: tuple(np.int32(box)) for key, box in windows.items()})
    same(pnp.read_image("in.exr"), LIGHT.astype(dtype))
    copied("in.exr", "out.exr")
    found, header = read_exr()
    assert found.keys() == planes.keys()
    for name, plane in planes.items():
        np.testing.assert_allclose(found[name], plane, rtol=1e-6, strict=True)
    assert (header["owner"], header["chromaticities"]) == ("Ada", pytest.approx(ACES))
    for key, box in windows.items():
        np.testing.assert_array_equal(header[key], box)


def test_enlarged_exr_covers_the_same_window_and_names_its_other_channels():
    write_exr(rgb(LIGHT) | {"Z": LIGHT[..., 0]}, dataWindow=tuple(np.int32([[2, 1], [17, 12]])))
    with pytest.warns(pnp.PnpWarning, match="the channels Z"):
        copied("in.exr", "out.exr", recipe="upscale")
    np.testing.assert_array_equal(read_exr()[1]["dataWindow"], [[4, 2], [35, 25]])


def test_exr_is_premultiplied_and_keeps_light_that_hides_nothing():
    alpha = np.tile(np.float32([0, 0.25, 1, 1]), (12, 4))
    stored = LIGHT * np.where(alpha > 0, alpha, 0.1)[..., None]
    write_exr(rgb(stored) | {"A": alpha})
    same(pnp.read_image("in.exr")[alpha > 0], LIGHT[alpha > 0])
    copied("in.exr", "out.exr")
    np.testing.assert_allclose(
        np.dstack([read_exr()[0][letter] for letter in "RGBA"]), np.dstack([stored, alpha]), 1e-5
    )


@pytest.mark.parametrize("shape", [(4, 4), (4, 4, 3)])
def test_light_is_the_same_in_exr_and_in_png(shape):
    pnp.write_image("in.png", np.full(shape, 118, np.uint8))
    with pytest.warns(pnp.PnpWarning, match="sRGB curve was undone"):
        copied("in.png", "out.exr")
    np.testing.assert_allclose(pnp.read_image("out.exr"), 0.18, atol=0.002)
    with pytest.warns(pnp.PnpWarning, match="lose precision"):
        copied("out.exr", "back.jpg")
    with Image.open("back.jpg") as image:
        profile, srgb = io.BytesIO(image.info["icc_profile"]), ImageCms.createProfile("sRGB")
        shown = ImageCms.profileToProfile(image, profile, srgb, outputMode="RGB")
    assert shown.getpixel((1, 1)) == pytest.approx((118,) * 3, abs=2)


def test_half_floats_do_not_overflow():
    write_exr({"Y": np.full((4, 4), 65000, np.float16)})
    picture = pnp.read_picture("in.exr")
    pnp.write_image("out.exr", picture.with_pages([np.full((4, 4), 7e4, np.float32)]))
    assert (pnp.read_image("out.exr") == 65504).all()


def test_raw_file_becomes_linear_light():
    write_dng("shot.dng", np.full((48, 48, 3), 0.4), "RGGB", photons=10**9)
    with pytest.warns(pnp.PnpWarning, match="EXIF"):
        copied("shot.dng", "out.exr", recipe="demosaic", exposure=2)
    np.testing.assert_allclose(pnp.read_image("out.exr"), 1.6, atol=0.01)


def test_exr_with_no_colours_is_refused():
    write_exr({"u": LIGHT[..., 0], "v": LIGHT[..., 1]})
    assert "(u, v)" in refusal(pnp.read_image, "in.exr")
    assert "1 or 3 colour channels" in refusal(pnp.write_image, "out.exr", np.ones((4, 4, 5)))
