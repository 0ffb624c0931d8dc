"""Every operator, data term, layout and route gives what the plainest of them does."""

import dask.array
import numpy as np
import pytest
import tifffile
from helpers import dense, measure, noisy, psnr, typical_operators
from scipy import ndimage
from skimage import data

import pnp
from pnp.core.operator import with_margin, without_margin
from pnp.core.registry import registered
from pnp.files import limits
from pnp.operators import Convolution, Downsample, Identity, Linear, Mask, Matrix, Multiply, Radon, Shift, Stack
from pnp.priors import BM3D, DTL, TV, Denoiser, Hessian
from pnp.solvers import HQS

pytestmark = pytest.mark.filterwarnings("ignore::pnp.PnpWarning")
PHOTO = data.camera()[100:260, 200:320].astype(np.float32) / 255
VOLUME = np.stack([PHOTO[index : index + 32, 40:72] for index in range(30, 38)])
TERMS = [name for name, cls in registered("data term").items() if cls.__module__.startswith("pnp.") and name != "jpeg"]
NAMES = list(typical_operators((8, 8)))


def measured_for(term, exact, rng):
    if term == "transmission":
        return rng.poisson(5000 * np.exp(-exact / np.abs(exact).max())), {"data_term": {"type": term, "flat": 5000}}
    if term == "poisson":
        return rng.poisson(np.maximum(exact, 0) * 2000 / exact.max()) / 1.0, {"data_term": term, "gain": 1}
    return noisy(exact, 0.01 * np.abs(exact).max()), {"data_term": term}


@pytest.mark.parametrize("is_volume", [False, True], ids=["picture", "volume"])
@pytest.mark.parametrize("name", NAMES)
def test_step_of_each_operator_matches_a_dense_solve(name, is_volume, rng):
    operator = typical_operators((16, 16))[name][0]
    colour = (3,) if (operator.period or 1) > 1 else ()
    if name == "convolution" and is_volume:
        operator = Convolution(rng.random((3, 4)))
    if is_volume and (
        colour or (operator.stack_depth is None is operator.period and name not in ("radon", "fan_beam"))
    ):
        pytest.skip("its measurement is no stack of pictures")
    scene = with_margin(np.zeros((16, 16, *colour)), operator).shape
    # With a contrast of about full scale, the solver's units are the scene's own.
    steps = np.add.outer(np.arange(16) // 8, np.arange(16) // 8) / 2
    truths = np.atleast_3d(steps).reshape(16, 16, *(1,) * len(colour)) * rng.uniform(0.8, 1, (2, 16, 16, *colour))
    a, b = dense(operator.forward, scene), np.stack([measure(truth, operator, 0.01) for truth in truths])
    inverse = np.linalg.inv(3 * a.T @ a + np.eye(a.shape[1])) @ (3 * a.T)
    expected = np.stack([without_margin((inverse @ plane.ravel()).reshape(scene), operator) for plane in b])
    if (empty := operator.zero_region((16, 16))) is not None:
        expected[:, empty] = 0
    keys = {
        "priors": Denoiser(lambda x, _: 0 * x),
        "noise": 0.1,
        "data_range": 1,
        "solver": HQS(30 if is_volume else 1, 3, 1, 1),
    }
    if is_volume:
        values = np.moveaxis(b, 0, 1) if operator.stack_depth else b
        found = pnp.restore(values, operator, axes="ZYX", volume=True, **keys).image
    else:
        found = np.stack([pnp.restore(plane, operator, **keys).image for plane in b])
    np.testing.assert_allclose(found, expected, atol=5e-3)


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("name", NAMES)
def test_each_data_term_works_with_each_operator(name, term, colour, rng):
    operator = typical_operators((32, 32))[name][0]
    clean = colour[30:62, 30:62] if (operator.period or 1) > 1 else colour[30:62, 30:62, 1]
    clean = clean if (empty := operator.zero_region((32, 32))) is None else clean * ~empty
    exact = measure(clean, operator, 0)
    if term == "poisson" and exact.min() < -0.01:
        pytest.skip("what can be negative is no count")
    b, keys = measured_for(term, exact, rng)
    image = pnp.restore(b, operator, DTL(), **keys).image
    assert np.corrcoef(image.ravel(), clean.ravel())[0, 1] > 0.85


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("layout", ["YX", "TYX", "ZYX"])
@pytest.mark.parametrize(
    "entry", ["identity", "{type: convolution, kernel: 'gaussian:0.8'}", "{type: mask, missing: 0.3}", "downsample"]
)
def test_memory_tiles_dask_and_stream_agree(entry, layout, term, folder, monkeypatch, rng):
    exact = ndimage.gaussian_filter(PHOTO[:24], 1)
    b, keys = measured_for(term, exact if layout == "YX" else np.stack([exact, 0.9 * exact]), rng)
    keys |= {"axes": layout, "volume": layout == "ZYX"}
    recipe, b = (
        pnp.load_recipe("denoise", [f"operators=[{entry}]", "priors=[tv]", "solver.iterations=3"]),
        np.float32(b),
    )
    whole, tiled = (recipe.run(b, tile_size=side, **keys).image for side in (None, 8))
    assert np.sqrt(np.mean((tiled - whole) ** 2)) < 0.01 * np.ptp(whole)
    lazy = recipe.run(dask.array.from_array(b), tile_size=8, **keys).image
    np.testing.assert_allclose(np.asarray(lazy), tiled, atol=1e-5 * np.ptp(whole))
    tifffile.imwrite("in.tif", b, photometric="minisblack", metadata={"axes": layout})
    monkeypatch.setattr(limits, "STREAMED_PIXELS", 500)
    recipe.run_file("in.tif", "out.tif", tile_size=8, **keys)
    np.testing.assert_allclose(pnp.read_picture("out.tif").array, tiled, atol=1e-5 * np.ptp(whole))


HOLES = np.random.default_rng(1).random(VOLUME.shape) < 0.5
DEEP = Convolution(np.ones((3, 3, 3)))
SOFT = Linear(*[lambda x: ndimage.uniform_filter(x, 3, mode="constant")] * 2)


@pytest.mark.parametrize("prior", [TV(), Hessian(), DTL(), BM3D(), pnp.priors.DTLNet("fast")], ids=repr)
@pytest.mark.parametrize(
    ("operator", "b"),
    [
        (Mask(missing=HOLES), VOLUME * ~HOLES),
        (Mask(missing="nan"), np.where(HOLES, np.nan, VOLUME)),
        (Mask(missing=HOLES) @ DEEP, ndimage.uniform_filter(VOLUME, 3) * ~HOLES),
        (Downsample(2, "box"), VOLUME.reshape(8, 16, 2, 16, 2).mean(axis=(2, 4))),
        (Stack([Identity(), Shift((0, 1))]), np.stack([VOLUME, ndimage.shift(VOLUME, (0, 0, 1), mode="reflect")])),
        (Multiply(1 + HOLES), VOLUME * (1 + HOLES)),
        (SOFT, SOFT.forward(VOLUME)),
    ],
    ids=["mask", "nan", "holed blur", "downsample", "stack", "multiply", "linear"],
)
def test_any_operator_works_on_a_volume_with_any_prior(operator, b, prior):
    assert psnr(pnp.restore(b, operator, prior, noise=0.005, axes="ZYX", volume=True).image, VOLUME) > 23.5


def test_lost_plane_is_filled_from_its_neighbours():
    missing = np.zeros(VOLUME.shape, bool)
    missing[4] = True
    image = pnp.restore(VOLUME * ~missing, priors=TV(), noise=0, axes="ZYX", volume=True, missing=missing).image
    assert psnr(image[4], VOLUME[4]) > psnr(VOLUME[3], VOLUME[4]) + 2
    np.testing.assert_array_equal(image[~missing], VOLUME[~missing])


def test_volume_is_found_from_a_measurement_that_has_no_axes(rng):
    clean, matrix = VOLUME[:6, :10, :10], rng.normal(size=(450, 600))
    image = pnp.restore(matrix @ clean.ravel(), Matrix(matrix, clean.shape), TV(), noise=0, volume=True).image
    assert psnr(image, clean) > 35


def test_slices_of_a_scan_are_solved_together():
    clean = VOLUME * ~Radon().zero_region((32, 32))
    sinograms = noisy(np.stack([Radon(12).forward(plane) for plane in clean]), 0.5)
    apart, together = (pnp.restore(sinograms, Radon(12), TV(), axes="ZYX", volume=deep).image for deep in (False, True))
    assert psnr(together, clean) > psnr(apart, clean)


@pytest.mark.parametrize("profile", [[1.0, 1, 1], [1.0, 2, 1]])
def test_small_cube_is_a_kernel_in_depth(profile, rng):
    cube, counts = np.einsum("i,j,k", profile, profile, profile), rng.poisson(100 + 500 * VOLUME)
    small, padded = (pnp.deconvolve(counts, kernel, axes="ZYX") for kernel in (cube, np.pad(cube, 1)))
    flat = pnp.deconvolve(counts, cube.sum(axis=0), axes="ZYX")
    assert np.std((small - padded)[1:-1, 2:-2, 2:-2]) < np.std((small - flat)[1:-1, 2:-2, 2:-2]) / 2
