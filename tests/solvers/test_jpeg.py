from pathlib import Path

import numpy as np
import pytest
from helpers import noisy, psnr
from PIL import Image, ImageOps
from scipy import fft
from skimage import data as photographs

import pnp
from pnp.estimation.compression import find_blocks
from pnp.evaluation.camera import as_jpeg
from pnp.files.photo import jpeg
from pnp.files.photo.jpeg import blocks_of
from pnp.operators import Convolution, Mask
from pnp.priors import DTL, TV, Denoiser
from pnp.solvers.data_terms.blocks import steps_at

PHOTO = photographs.astronaut()[40:171, 150:293]
pytestmark = pytest.mark.usefixtures("folder")


def saved(pixels, quality, orientation=1, **options):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(pixels).save("in.jpg", quality=quality, exif=exif, **options)
    return pnp.read_picture("in.jpg")


def turned(pixels, orientation):
    image = Image.fromarray(pixels)
    image.getexif()[0x0112] = orientation
    return np.asarray(ImageOps.exif_transpose(image))


@pytest.mark.parametrize("quality", [3, 10, 49, 50, 75, 100])
def test_steps_and_quality_are_libjpegs(quality):
    blocks = blocks_of(saved(PHOTO, quality))
    np.testing.assert_array_equal(blocks.steps[0], steps_at(quality))
    assert (blocks.quality, blocks.sampling) == (quality, ((1, 1), (2, 2), (2, 2)))


def test_step_is_the_clip_of_the_cosines():
    picture = saved(PHOTO[:64, :64, 1], 30)
    wild = np.random.default_rng(0).random((64, 64), np.float32)
    result = pnp.restore(picture, priors=Denoiser(lambda x, sigma: wild), noise=0).image

    def cosines(image):
        return fft.dctn(image.reshape(8, 8, 8, 8).swapaxes(1, 2), axes=(2, 3), norm="ortho")

    stored, limits = cosines(picture.pages[0] / 1.0), 0.38 * steps_at(30) + 0.3
    clipped = np.clip(cosines(wild * 255.0), stored - limits, stored + limits)
    expected = fft.idctn(clipped, axes=(2, 3), norm="ortho").swapaxes(1, 2).reshape(64, 64)
    np.testing.assert_allclose(result * 255, expected.clip(0, 255), atol=1)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("subsampling", ["4:2:2", "4:2:0"])
def test_intervals_turn_with_the_picture(orientation, subsampling):
    def restored(orientation):
        picture = saved(PHOTO, 20, orientation, subsampling=subsampling, progressive=True)
        return pnp.restore(picture, priors=Denoiser(lambda x, sigma: np.full_like(x, 0.5)), noise=0).image

    upright = np.round(restored(1) * 255).astype(np.uint8)
    np.testing.assert_allclose(restored(orientation) * 255, turned(upright, orientation), atol=0.6)
    # Only the intervals stand between this prior and a blank picture.
    assert psnr(upright / 255, PHOTO / 255) > 19


@pytest.mark.parametrize(("priors", "gain"), [(None, 1.1), (DTL(), 0.8), (TV(), 0.2)], ids=repr)
@pytest.mark.parametrize("channels", [slice(None), 1])
def test_blocks_are_removed_by_any_prior(priors, gain, channels):
    clean = np.ascontiguousarray(PHOTO[..., channels])
    picture = saved(clean, 15)
    result = pnp.restore(picture, priors=priors)
    assert result.jpeg_quality == 15
    assert psnr(result.image, clean / 255) > psnr(picture.pages[0] / 255, clean / 255) + gain


def test_tiles_keep_the_grid():
    picture = saved(np.tile(PHOTO, (2, 2, 1)), 15, orientation=3)
    whole, tiled = (pnp.restore(picture, priors=TV(), noise=0, tile_size=side).image for side in (None, 96))
    assert psnr(tiled, whole) > 55


def test_recipe_turns_it_off_and_the_command_says_what_it_found(cli):
    picture = saved(PHOTO, 15)
    assert "JPEG quality 15" in cli("denoise in.jpg -o on.png --report on.html").out
    assert "<dt>JPEG quality</dt><dd>15</dd>" in Path("on.html").read_text("utf-8")
    assert "JPEG" not in cli("denoise in.jpg -o off.png --noise 0 --set jpeg=false").out
    np.testing.assert_array_equal(pnp.read_image("off.png"), picture.pages[0])


def test_jpeg_output_keeps_the_gain(cli):
    saved(PHOTO, 15)
    cli("denoise in.jpg -o out.jpg")
    cli("denoise in.jpg -o out.png")
    lossy, lossless = (psnr(pnp.read_image(f"out.{kind}") / 255, PHOTO / 255) for kind in ("jpg", "png"))
    assert lossy > lossless - 0.1


def test_known_pixels_stay_where_there_is_said_to_be_no_noise():
    picture, holes = saved(PHOTO, 30), np.eye(*PHOTO.shape[:2], dtype=bool)
    result = pnp.restore(picture, Mask(missing=holes), TV(), noise=0).image
    np.testing.assert_allclose(result[~holes] * 255, picture.pages[0][~holes], atol=1e-3)


def test_deblurring_allows_for_the_rounding():
    blur = Convolution("shake:13", boundary="reflect")
    picture = saved(np.round(noisy(blur.forward(PHOTO[..., 1] / 1.0), 1)).clip(0, 255).astype(np.uint8), 30)
    allowed, ignored = (pnp.restore(picture, blur, noise=1 / 255, jpeg=jpeg).image for jpeg in (True, False))
    assert psnr(allowed, PHOTO[..., 1] / 255) > psnr(ignored, PHOTO[..., 1] / 255) + 2


@pytest.mark.parametrize("quality", [8, 40, 80])
@pytest.mark.parametrize("turns", [0, 1])
def test_former_jpeg_is_found_after_cropping_and_turning(quality, turns):
    pixels = saved(photographs.astronaut(), quality).pages[0][3:, 5:]
    blocks = find_blocks(pixels.swapaxes(0, 1) if turns else pixels)
    assert blocks.origin == ((5, 3) if turns else (3, 5))
    np.testing.assert_allclose(blocks.steps[0], steps_at(quality).T if turns else steps_at(quality), rtol=0.1, atol=1)


@pytest.mark.parametrize("name", ["camera", "checkerboard", "grass", "astronaut", "colorwheel", "text"])
def test_no_blocks_are_found_where_there_were_none(name):
    assert find_blocks(getattr(photographs, name)()) is None


def test_former_jpeg_loses_its_blocks():
    pixels, clean = saved(PHOTO, 15).pages[0][3:, 5:], PHOTO[3:, 5:] / 255
    assert psnr(pnp.denoise(pixels), clean) > psnr(pixels / 255, clean) + 1


def test_named_term_finds_the_blocks_though_the_noise_is_given(colour):
    pixels = jpeg.read(as_jpeg(colour, 30), []).pages[0]
    assert pnp.restore(pixels, priors=TV(), noise=0.01).jpeg_quality is None
    assert pnp.restore(pixels, priors=TV(), noise=0.01, data_term="jpeg").jpeg_quality == 30
    with pytest.raises(pnp.PnpError, match="pixels show none"):
        pnp.restore(np.round(colour * 255).astype(np.uint8)[::2, ::2], data_term="jpeg")
