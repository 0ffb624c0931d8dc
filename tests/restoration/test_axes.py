import dask.array
import numpy as np
import pytest
from helpers import noisy

import pnp
from pnp.operators import Convolution
from pnp.priors import TV, CrossChannel

QUICK = pnp.load_recipe("denoise", ["priors=[tv]"])


@pytest.fixture
def movie(colour):
    """TCYX, with planes that all differ."""
    return noisy(np.stack([colour[:30, :40], colour[50:80, 40:80]]).transpose(0, 3, 1, 2), 0.05)


def arranged(array, axes, wanted):
    return array.transpose([axes.index(letter) for letter in wanted])


@pytest.mark.parametrize("axes", ["TCYX", "CTYX", "TYXC", "XCYT"])
def test_planes_are_restored_one_by_one_in_any_layout(movie, axes):
    each = np.array([[QUICK.run(plane).image for plane in frame] for frame in movie])
    result = QUICK.run(arranged(movie, "TCYX", axes), axes=axes.lower())
    np.testing.assert_array_equal(result.image, arranged(each, "TCYX", axes), strict=True)
    assert result.axes == axes
    assert result.noise == pytest.approx(0.05, rel=0.2)


@pytest.mark.parametrize("axes", ["TSYX", "TYXS", "SXTY"])
def test_samples_are_restored_together_as_rgb(movie, axes):
    each = np.array([QUICK.run(frame).image for frame in arranged(movie, "TSYX", "TYXS")])
    np.testing.assert_array_equal(
        QUICK.run(arranged(movie, "TSYX", axes), axes=axes).image, arranged(each, "TYXS", axes)
    )


def test_stains_of_floats_each_have_one_scale_of_their_own(movie):
    counts = movie * np.array([[4000, 250, 1], [200, 250, 1]], np.float32)[..., None, None]
    restored = QUICK.run(counts, axes="TCYX", noise=0.05).image
    for channel in range(3):
        scale = max(QUICK.run(plane).data_range for plane in counts[:, channel])
        alone = [QUICK.run(plane, noise=0.05, data_range=scale).image for plane in counts[:, channel]]
        np.testing.assert_array_equal(restored[:, channel], alone)


@pytest.mark.parametrize(
    ("function", "keys"),
    [
        (pnp.denoise, {}),
        (pnp.deblur, {"kernel": "motion:5,30"}),
        (pnp.inpaint, {"missing": np.eye(30, 40)}),
        (pnp.demosaic, {"pattern": "GRBG"}),
        (pnp.upscale, {}),
    ],
)
def test_one_call_functions_take_axes(movie, function, keys):
    frames = movie[:, 0]
    np.testing.assert_array_equal(function(frames, axes="TYX", **keys), [function(frame, **keys) for frame in frames])


def test_each_channel_gets_its_own_kernel(movie):
    kernels = np.dstack([np.eye(3), np.ones((3, 3)), np.eye(3)[::-1]])
    restored = pnp.restore(movie, Convolution(kernels), TV(), noise=0.05, axes="TCYX").image
    for channel in range(3):
        alone = pnp.restore(movie[1, channel], Convolution(kernels[..., channel]), TV(), noise=0.05).image
        np.testing.assert_allclose(restored[1, channel], alone, atol=1e-5)
    with pytest.raises(pnp.PnpError, match="3 different channels, but the image has 2"):
        pnp.restore(movie, Convolution(kernels), axes="CZYX")


def test_dim_and_bright_planes_of_wide_integers_share_one_scale(grey):
    stack = np.array([grey * 200, grey * 40000], np.int32)
    result = QUICK.run(stack, axes="ZYX")
    assert result.data_range == 65535
    np.testing.assert_allclose(result.image.mean((1, 2)) * 65535, stack.mean((1, 2)), rtol=0.01)


def test_dask_array_stays_lazy(movie):
    stack = arranged(movie, "TCYX", "TYXC") * 1000
    lazy = QUICK.run(dask.array.from_array(stack, 16), axes="TYXC").image
    assert isinstance(lazy, dask.array.Array)
    np.testing.assert_array_equal(lazy.compute(), QUICK.run(stack, axes="TYXC").image)


def test_picture_brings_its_own_axes(movie):
    picture = pnp.Picture((movie,), axes="TCYX")
    np.testing.assert_array_equal(QUICK.run(picture).image, QUICK.run(movie, axes="TCYX").image)
    np.testing.assert_array_equal(QUICK.run(picture, axes="TSYX").image, QUICK.run(movie, axes="TSYX").image)


def test_stack_shows_its_first_plane_in_a_notebook(movie):
    whole, first = (view._repr_html_() for view in (QUICK.run(movie, axes="TCYX"), QUICK.run(movie[0, 0])))
    assert "2×3×30×40" in whole
    assert whole.partition("<figcaption>")[0] == first.partition("<figcaption>")[0]


def test_warning_points_at_the_callers_line(movie):
    with pytest.warns(pnp.PnpWarning, match="RGB") as caught:
        pnp.restore(movie, priors=CrossChannel(), axes="TCYX")
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("shape", [(3, 40, 50), (10, 40, 50), (100, 32, 32), (2, 3, 40, 50)])
def test_stack_without_axes_is_refused(shape):
    with pytest.raises(pnp.PnpError, match="axes="):
        pnp.denoise(np.zeros(shape))


@pytest.mark.parametrize("shape", [(20, 20, 31), (24, 30, 31), (40, 30, 20), (2, 40, 5)])
def test_many_bands_need_no_axes(shape):
    assert QUICK.run(np.zeros(shape)).image.shape == shape


@pytest.mark.parametrize(
    ("axes", "cause"),
    [
        ("ZYX", r"3 axes, but the image \(2×3×30×40\) has 4"),
        ("TTYX", "none twice"),
        ("TZCX", "Y and X"),
        ("NCHW", "T is time"),
        ("SCYX", "has 2 there"),
        (3, "'axes'"),
    ],
)
def test_wrong_axes_are_explained(movie, axes, cause):
    with pytest.raises(pnp.PnpError, match=cause):
        pnp.denoise(movie, axes=axes)


def test_error_names_its_plane(movie):
    movie[1, 2, 3, 4] = np.nan
    with pytest.raises(pnp.PnpError, match=r"plane T=1, C=2: .* at \(3, 4\)"):
        pnp.denoise(movie, axes="TCYX")
