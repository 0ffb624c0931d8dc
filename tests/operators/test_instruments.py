"""A varying lens, tomography, and shifted frames."""

import pickle

import numpy as np
import pytest
from helpers import measure, noisy, psnr
from scipy import ndimage, signal
from skimage import data, transform

import pnp
from pnp.operators import Convolution, Radon, Shift, Stack, VaryingConvolution

LENS = VaryingConvolution(
    [["gaussian:2.2"] * 3, ["gaussian:2.2", "gaussian:0.7", "gaussian:2.2"], ["gaussian:2.2"] * 3]
)
ANGLES = np.linspace(0, 180, 30, endpoint=False)


def disc(image):
    radius = len(image) // 2
    return image * (np.hypot(*np.ogrid[-radius : len(image) - radius, -radius : len(image) - radius]) <= radius - 1)


def test_scene_is_split_bilinearly_and_then_blurred(rng):
    kernels, x = rng.random((2, 3, 3, 5)), rng.random((22, 34))
    places = np.arange(-1, 21) + 0.5, np.arange(-2, 32) + 0.5
    expected = 0
    for row, column in np.ndindex(2, 3):
        down, across = (
            np.interp(places[0], [5, 15], np.eye(2)[row]),
            np.interp(places[1], [5, 15, 25], np.eye(3)[column]),
        )
        expected += signal.convolve(
            x * np.outer(down, across), kernels[row, column] / kernels[row, column].sum(), "valid"
        )
    np.testing.assert_allclose(VaryingConvolution(kernels).forward(x), expected)


def test_lens_beats_its_centres_kernel_whole_and_in_tiles():
    clean = data.camera()[60:252, 150:342] / np.float32(255)
    b = measure(clean, LENS, 2 / 255)
    whole, tiled = (psnr(pnp.restore(b, LENS, tile_size=side).image, clean) for side in (None, 96))
    assert whole > psnr(pnp.restore(b, Convolution("gaussian:0.7")).image, clean) + 3
    assert tiled == pytest.approx(whole, abs=0.1)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-5), (np.float64, 1e-12)])
def test_many_cells_blur_as_each_alone_would(rng, dtype, tolerance):
    kernels, x = rng.random((9, 14, 5, 4)), rng.random((150, 131)).astype(dtype)
    lens = VaryingConvolution(kernels, normalize=False)

    def shares(length, count, margin):
        places = (np.arange(length) - margin[0] + 0.5) * count / (length - sum(margin)) - 0.5
        return np.maximum(1 - np.abs(places.clip(0, count - 1) - np.arange(count)[:, np.newaxis]), 0)

    down, across = map(shares, x.shape, kernels.shape, lens.margin)
    cells = list(np.ndindex(9, 14))
    expected = sum(signal.convolve(x * np.outer(down[i], across[j]), kernels[i, j], "valid") for i, j in cells)
    np.testing.assert_allclose(lens.forward(x), expected, rtol=tolerance)
    powers = [Convolution(kernels[cell], normalize=False).power((20, 18)) for cell in cells]
    np.testing.assert_allclose(lens.power((20, 18)), np.mean(powers, axis=0), atol=1e-4)


def test_lens_that_an_earlier_release_pickled_still_blurs(rng):
    old, x = VaryingConvolution.__new__(VaryingConvolution), rng.random((40, 40))
    vars(old).update(kernels=LENS.kernels, normalize=True, clean=True, _turned=[], _size=None, _window=None)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(old)).forward(x), LENS.forward(x))


def test_fine_grid_of_one_kernel_is_restored_as_that_kernel_is():
    blur = Convolution("gaussian:1.5")
    b, lens = (
        measure(data.camera()[60:188, 150:278] / 255, blur, 0.01),
        VaryingConvolution([["gaussian:1.5"] * 12] * 12),
    )
    one, many = (pnp.restore(b, operator, noise=0.01) for operator in (blur, lens))
    assert len(many.history) == len(one.history)
    assert psnr(many.image, one.image) > 40


def test_grid_of_kernels_comes_from_the_stars(rng):
    sky, lens = np.zeros((120, 240)), VaryingConvolution([["gaussian:1.2", "gaussian:2"]])
    sky[20::40, 20::40] = rng.uniform(2e4, 9e4, (3, 6))
    counts = rng.poisson(measure(sky, lens, 0) + 200).astype(np.uint16)
    found = np.hsplit(pnp.restore(counts, VaryingConvolution("stars:1x2"), []).kernel, 2)
    assert [(2 * np.pi * kernel.max()) ** -0.5 for kernel in found] == pytest.approx([1.2, 1.9], abs=0.2)


@pytest.mark.parametrize("side", [31, 32])
def test_sinogram_is_scikit_images(side, rng):
    x, angles = disc(rng.random((side, side))), [0, 17, 45, 90, 128.5, 200]
    np.testing.assert_allclose(Radon(angles).forward(x), transform.radon(x, angles), atol=2e-4)


@pytest.mark.parametrize("scale", [1, 1000])
def test_few_angles_beat_filtered_back_projection_at_any_scale(scale, grey):
    clean = disc(grey)
    sinogram = noisy(transform.radon(clean, ANGLES), 0.3)
    result = pnp.restore(sinogram * scale, Radon(ANGLES))
    assert result.noise * result.data_range / scale == pytest.approx(0.3, rel=0.4)
    assert psnr(result.image / scale, clean) > psnr(transform.iradon(sinogram, ANGLES, filter_name="hann"), clean) + 3


def test_transposed_sinogram_is_named(grey):
    with pytest.raises(pnp.PnpError, match="Transpose"):
        pnp.restore(Radon(ANGLES).forward(grey).T, Radon(ANGLES))


def test_shift_moves_down_and_right(grey):
    smooth, shift = ndimage.gaussian_filter(grey, 1.5), Shift((2.5, -1.25))
    np.testing.assert_allclose(
        measure(smooth, shift, 0)[8:-8, 8:-8], ndimage.shift(smooth, (2.5, -1.25))[8:-8, 8:-8], atol=5e-3
    )


def test_stack_of_shifts_beats_one_frame(grey):
    burst = Stack([Shift((0, 0)), Shift((1.5, -2.2)), Shift((-3, 0.4)), Shift((0.7, 4))])
    b = measure(grey, burst, 0.1)
    assert psnr(pnp.restore(b, burst).image, grey) > psnr(pnp.denoise(b[0]), grey) + 2


@pytest.mark.parametrize(
    ("recipe", "noise", "name", "least"),
    [("lens", 0.008, "in.png", 28), ("tomography", 1.5, "in.tif", 24), ("burst", 0.1, "in.tif", 31)],
)
def test_each_recipe_restores_what_it_degraded(recipe, noise, name, least, grey, cli):
    clean = disc(grey) if recipe == "tomography" else grey
    pnp.write_image("clean.png", np.rint(clean * 255).astype(np.uint8))
    cli(f"degrade {recipe} clean.png -o {name} --noise {noise}")
    cli(f"run {recipe} {name} -o out.tif --report report.html")
    image = pnp.read_image("out.tif")
    assert psnr(image / (255 if image.dtype == np.uint8 else 1), clean) > least
