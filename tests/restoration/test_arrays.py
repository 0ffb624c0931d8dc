"""Whatever array a user brings."""

import numpy as np
import pytest
from helpers import measure, noisy, psnr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from PIL import Image

import pnp
from pnp.operators import Bayer, Convolution, Downsample, Identity, Mask
from pnp.priors import DTL, TV

TASKS = {
    "denoise": pnp.denoise,
    "deblur": lambda image, **options: pnp.deblur(image, np.ones(np.minimum(image.shape[:2], 3)), **options),
    "inpaint": lambda image, **options: pnp.inpaint(image, missing=np.eye(*image.shape[:2], k=1), **options),
}
every_task = pytest.mark.parametrize("task", TASKS.values(), ids=TASKS)


@pytest.fixture
def photo(grey):
    return np.round(noisy(grey[:48, :48], 0.03).clip(0, 1) * 255).astype(np.uint8)


@every_task
@pytest.mark.parametrize("shape", [(1, 1), (1, 200), (7, 7), (8, 8), (9, 5, 1), (9, 9, 2), (9, 9, 3), (9, 9, 5)])
def test_shape_is_kept(task, shape, rng):
    result = task(rng.random(shape))
    assert result.shape == shape
    assert np.isfinite(result).all()


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (255, 257)])
def test_mosaic_and_upscale_take_odd_sizes(shape, rng):
    assert pnp.restore(rng.random(shape), Bayer(), DTL()).image.shape == (*shape, 3)
    assert pnp.restore(rng.random(shape), Downsample(2), DTL()).image.shape == (2 * shape[0], 2 * shape[1])


def test_channels_other_than_rgb_are_restored_one_by_one(grey):
    stack = noisy(np.dstack([grey, grey.T])[:40, :40], 0.1)
    np.testing.assert_allclose(pnp.denoise(stack, 0.1)[..., 1], pnp.denoise(stack[..., 1], 0.1), atol=1e-6)


@every_task
def test_memory_layout_does_not_matter_and_the_input_is_kept(task, photo):
    plain = photo / np.float32(255)
    locked, expected = plain.copy(), task(plain)
    locked.flags.writeable = False
    for variant in np.asfortranarray(plain), plain.repeat(2, 1)[:, ::2], locked, plain.astype(">f4"):
        np.testing.assert_allclose(task(variant), expected, atol=1e-6)
        np.testing.assert_array_equal(variant, photo / np.float32(255))


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x.astype(np.uint16) * 257,
        lambda x: np.round(x / 255 * 32767).astype(np.int16),
        lambda x: x.tolist(),
        *(lambda x, kind=kind: (x / 255).astype(kind) for kind in (np.float16, np.float32, np.float64)),
    ],
)
def test_each_type_gives_the_same_picture(convert, photo):
    np.testing.assert_allclose(pnp.denoise(convert(photo), 0.03), pnp.denoise(photo, 0.03), atol=0.01)


def test_bool_is_black_and_white(photo):
    np.testing.assert_allclose(
        pnp.denoise(photo > 99, 0.05), pnp.denoise((photo > 99) * np.uint8(255), 0.05), atol=1e-6
    )


@pytest.mark.parametrize(("gain", "offset"), [(255, 0), (4000, 0), (1, -0.5), (1e-3, 0), (100, 5000)])
def test_floats_keep_their_units_and_the_quality(grey, gain, offset):
    b = noisy(grey, 0.05).astype(np.float64)
    assert psnr((pnp.denoise(b * gain + offset) - offset) / gain, grey) > psnr(pnp.denoise(b), grey) - 0.1


def test_twelve_bits_in_sixteen_are_as_good(grey):
    b = noisy(grey, 0.05).clip(0, 1)
    assert (
        psnr(pnp.denoise((b * 4095).round().astype(np.uint16)) * 65535 / 4095, grey) > psnr(pnp.denoise(b), grey) - 0.1
    )


def test_result_records_the_range_that_it_took_from_the_data(grey):
    assert pnp.restore(grey * 255, priors=TV()).data_range == 255


@every_task
@pytest.mark.parametrize("value", [0, 77, 255])
@pytest.mark.parametrize("noise", ["auto", 0.1])
def test_constant_stays_constant(task, value, noise):
    np.testing.assert_allclose(task(np.full((20, 21, 3), value, np.uint8), noise=noise), value / 255, atol=2e-3)


def test_grey_stored_as_rgb_is_restored_as_grey(photo):
    np.testing.assert_allclose(pnp.denoise(np.dstack([photo] * 3)), np.dstack([pnp.denoise(photo)] * 3), atol=1e-5)


@every_task
@pytest.mark.parametrize("noise", ["auto", 0.05])
def test_empty_channel_stays_empty(task, colour, noise):
    image = noisy(colour[:40, :40], 0.05) * [1, 1, 0]
    np.testing.assert_allclose(task(image, noise=noise)[..., 2], 0, atol=1e-6)


def test_nan_is_counted_and_placed_unless_it_is_missing(grey):
    holed = grey.copy()
    holed[3, 4] = holed[9, 9] = np.nan
    with pytest.raises(pnp.PnpError, match=r"2 NaN or infinite values, the first at \(3, 4\)"):
        pnp.denoise(holed)
    np.testing.assert_allclose(pnp.inpaint(holed, missing=np.isnan(holed), noise=0), grey, atol=0.05)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: pnp.denoise(np.stack([x] * 3)), "axes="),
        (lambda x: pnp.denoise(x, noise=25), "25/255"),
        (lambda x: pnp.denoise("photo.png"), "read_image"),
        (lambda x: pnp.denoise(x[:0]), "not empty"),
        (lambda x: pnp.deblur(x, np.ones((97, 3))), "larger than the image"),
        (lambda x: pnp.inpaint(x, missing=np.ones_like(x)), "no pixel known"),
        (lambda x: pnp.inpaint(x, missing=np.eye(5)), "same size"),
        (lambda x: pnp.inpaint(x), "'known' or 'missing'"),
        (lambda x: pnp.demosaic(np.dstack([x] * 3)), "one channel"),
        (lambda x: pnp.restore(x, priors=[DTL]), "no prior"),
    ],
)
def test_mistake_names_its_cause(grey, call, cause):
    with pytest.raises(pnp.PnpError, match=cause):
        call(grey)


@pytest.mark.parametrize("size", [(4, 6), (5, 5)])
def test_off_centre_kernel_shifts_nothing(grey, size):
    grey, kernel = 0.9 * grey, np.zeros(size)
    kernel[0, 1] = 7
    shifted = np.roll(grey, (-(size[0] // 2), 1 - size[1] // 2), (0, 1))
    np.testing.assert_allclose(pnp.deblur(shifted, kernel, noise=0)[6:-6, 6:-6], grey[6:-6, 6:-6], atol=0.01)


def test_each_channel_may_have_its_own_kernel(colour):
    kernels = np.dstack([np.eye(7), np.eye(7)[::-1], np.ones((7, 7))])
    b = measure(colour, Convolution(kernels), 0.004)
    assert psnr(pnp.restore(b, Convolution(kernels), DTL(), noise=0.004).image, colour) > psnr(b, colour) + 6


def test_kernel_may_be_as_large_as_the_image(grey):
    small = Convolution("gaussian:1")._psf
    clean, whole = grey[:41, :41], np.pad(small, (41 - len(small)) // 2)
    b = measure(clean, Convolution(small), 0.004)
    usual, large = (psnr(pnp.restore(b, Convolution(k), DTL(), noise=0.004).image, clean) for k in (small, whole))
    assert large == pytest.approx(usual, abs=0.3)


def test_masks_of_any_type_give_the_same_holes(grey, tmp_path):
    holes = np.zeros(grey.shape, bool)
    holes[20:33, 41:50] = True
    Image.fromarray(holes * np.uint8(255)).save(tmp_path / "mask.jpg", quality=90)
    for marks in (
        holes * 1,
        holes * 255,
        np.dstack([holes * 255] * 3),
        holes * 0.4,
        pnp.read_mask(tmp_path / "mask.jpg"),
    ):
        np.testing.assert_array_equal(Mask(missing=marks).unmeasured(grey.shape), holes)
    np.testing.assert_array_equal(Mask(known=1 - holes * 0.4).unmeasured(grey.shape), holes)


@pytest.mark.parametrize("hole", [np.s_[:20, :], np.s_[10:110, 10:110], np.s_[:0]])
def test_holes_are_filled_with_no_dark_rim(hole):
    scene = np.add.outer(np.linspace(0.5, 0.6, 120), np.linspace(0, 0.3, 120))
    missing = np.zeros(scene.shape, bool)
    missing[hole] = True
    np.testing.assert_allclose(pnp.inpaint(scene * ~missing, missing=missing, noise=0), scene, atol=0.06)


def test_with_no_noise_measured_pixels_come_back_unchanged(colour):
    scene, mask = colour[:41, :43].astype(np.float64), Mask(missing=0.5)
    np.testing.assert_array_equal(mask.forward(pnp.inpaint(scene, missing=0.5, noise=0)), mask.forward(scene))
    mosaic = Bayer("GBRG").forward(scene)
    np.testing.assert_array_equal(Bayer("GBRG").forward(pnp.demosaic(mosaic, "gbrg", noise=0)), mosaic)


@given(
    arrays.arrays(
        st.one_of(arrays.integer_dtypes(), arrays.unsigned_integer_dtypes(), arrays.floating_dtypes(), st.just(bool)),
        arrays.array_shapes(min_dims=1, max_dims=4, min_side=0, max_side=9)
        | st.tuples(st.integers(1, 24), st.integers(1, 24)),
    ),
    st.sampled_from([Identity(), Convolution([[1, 2]]), Mask(missing=0.3), Bayer(), Downsample(2)]),
    st.sampled_from(["auto", 0, 0.1, 1, "poisson", "poisson:30"]),
)
def test_any_array_gives_a_finite_result_or_a_pnp_error(image, operator, noise):
    try:
        result = pnp.restore(image, operator, DTL(), noise=noise)
    except pnp.PnpError:
        return
    assert np.isfinite(result.image).all()
