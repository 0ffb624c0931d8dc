import numpy as np
import pytest
from helpers import dense, typical_operators
from scipy import ndimage, signal, sparse
from scipy.sparse.linalg import aslinearoperator

import pnp
from pnp.core.registry import registered
from pnp.operators import (
    Bayer,
    Coils,
    Convolution,
    Downsample,
    FanBeam,
    Fourier,
    Identity,
    Linear,
    Mask,
    Matrix,
    Mosaic,
    Multiply,
    Radon,
    RandomProjection,
    Shift,
    Stack,
    VaryingConvolution,
)
from pnp.solvers.linear.data_step import data_step
from pnp.testing import check_operator

KERNEL = np.random.default_rng(1).random((3, 4))
MATRIX = np.random.default_rng(2).normal(size=(11, 30))
ODD, EVEN, RGB = (7, 9), (8, 10), (7, 8, 3)
CASES = {
    "identity": (Identity(), [ODD, RGB, (1, 1)]),
    **{edge: (Convolution(KERNEL, edge), [ODD, EVEN, RGB]) for edge in ("unknown", "reflect", "periodic")},
    "kernel for each channel": (Convolution(np.random.default_rng(3).random((3, 2, 3))), [RGB]),
    "mask": (Mask(missing=0.4), [ODD, EVEN, RGB]),
    **{pattern: (Bayer(pattern), [RGB, (6, 5, 3)]) for pattern in ("RGGB", "bggr", "GRBG", "GBRG")},
    **{pattern: (Mosaic(pattern), [RGB, (2, 3, 3)]) for pattern in ("xtrans", "RG/BW")},
    "bicubic": (Downsample(2), [EVEN, (2, 2), (6, 4, 3)]),
    "box": (Downsample(3, "box"), [(6, 9)]),
    "projection": (RandomProjection(ODD), [ODD, (*ODD, 3)]),
    "matrix": (Linear(MATRIX, shape=(5, 6)), [(5, 6)]),
    "sparse": (Linear(sparse.csr_array(MATRIX), shape=(5, 6)), [(5, 6)]),
    "scipy": (Linear(aslinearoperator(MATRIX), shape=(5, 6)), [(5, 6)]),
    "dense matrix": (Matrix(MATRIX, (5, 6)), [(5, 6), (5, 6, 3)]),
    "sparse matrix": (Matrix(sparse.coo_array(MATRIX), (5, 2, 3)), [(5, 2, 3)]),
    "gains": (Multiply(np.maximum(MATRIX[:7, :8], -0.2) + 0.2), [(7, 8), RGB]),
    "one gain": (Multiply("1/4"), [ODD]),
    "pair": (Linear(lambda x: np.cumsum(x, 0), lambda y: np.cumsum(y[::-1], 0)[::-1]), [ODD]),
    "lens": (VaryingConvolution(np.random.default_rng(4).random((2, 3, 3, 4))), [ODD, EVEN, RGB]),
    "radon": (Radon([0, 20, 45, 90, 133, 250]), [(7, 7), (8, 8), (5, 5, 3)]),
    "radon off centre": (Radon([0, 20, 133], centre=2.3, overhang=2), [(11, 11), (10, 10)]),
    "fan": (FanBeam([0, 20, 45, 90, 133, 250], 20, 30, 1, centre=2.6), [(7, 7), (8, 8), (5, 5, 3)]),
    "shift": (Shift((0.3, -1.6), degrees=4), [(11, 13), (10, 11, 3)]),
    "stack": (Stack([Shift((0.5, 0)), Convolution(KERNEL), Identity()]), [(11, 10)]),
    "finer stack": (Downsample(2, "box") @ Stack([Identity(), Shift((1, -0.5))]), [(11, 13)]),
    "mosaic of blur": (Bayer() @ Convolution(KERNEL), [RGB]),
    "mask of mosaic": (Mask(missing=0.3) @ Bayer(), [RGB]),
    "two periodic blurs": (Convolution(KERNEL, "periodic") @ Convolution(KERNEL.T, "periodic"), [ODD]),
    "two blurs": (Convolution(KERNEL) @ Convolution(KERNEL.T), [(11, 12)]),
    "three": (Mask(known=0.8) @ Downsample(2) @ Convolution(KERNEL, "reflect"), [EVEN]),
}
MAPS = (MATRIX[:9, :7] + 1j * MATRIX[2:, 7:14]).reshape(3, 3, 7)
COMPLEX_CASES = {
    "fourier": (Fourier(known=MATRIX[:5, :6] > 0), (5, 6)),
    "lines": (Fourier(known=[1, 0, 1, 1, 0]), (2, 4, 5)),
    "trajectory": (Fourier(trajectory=np.sin(MATRIX[:4].reshape(4, 15, 2)) / 2, shape=(5, 6)), (5, 6)),
    "coils": (Coils(MAPS), (3, 7)),
}
every_case = pytest.mark.parametrize(
    ("operator", "shape"),
    [pytest.param(op, shape, id=f"{name} {shape}") for name, (op, shapes) in CASES.items() for shape in shapes],
)


def test_every_registered_operator_has_cases():
    ours = {name: cls for name, cls in registered("operator").items() if cls.__module__.startswith("pnp.")}
    assert set(ours.values()) <= {type(operator) for operator, _ in (CASES | COMPLEX_CASES).values()}
    assert ours.keys() - COMPLEX_CASES.keys() == typical_operators((8, 8)).keys()


@pytest.mark.parametrize(("operator", "shape"), COMPLEX_CASES.values(), ids=COMPLEX_CASES)
def test_complex_adjoint_matches_dense_conjugate_transpose(operator, shape):
    a = dense(operator.forward, shape)
    np.testing.assert_allclose(dense(operator.adjoint, operator.forward(np.zeros(shape)).shape), a.conj().T, atol=1e-5)
    if isinstance(operator, Fourier):
        np.testing.assert_allclose(dense(operator.apply_normal, shape), a.conj().T @ a, atol=1e-5)
    if len(shape) == 2:
        check_operator(operator, shape)


@every_case
def test_adjoint_matches_dense_transpose(operator, shape):
    seen = operator.forward(np.zeros(shape)).shape
    np.testing.assert_allclose(dense(operator.adjoint, seen), dense(operator.forward, shape).T, atol=1e-6)


@every_case
@pytest.mark.parametrize("mu", [0.01, 3])
def test_data_step_matches_dense_solve(operator, shape, mu, rng):
    a, z, mu = dense(operator.forward, shape), rng.random(shape), mu * operator.detail_power(shape)
    b = rng.random(operator.forward(z).shape)
    expected = np.linalg.solve(a.T @ a + mu * np.eye(z.size), a.T @ b.ravel() + mu * z.ravel())
    np.testing.assert_allclose(data_step(operator, b, shape)(z, mu).ravel(), expected, atol=2e-3)


@every_case
def test_passes_the_public_check(operator, shape):
    check_operator(operator, shape)


@pytest.mark.parametrize("size", [(3, 3), (4, 2), (1, 5)])
def test_convolution_is_true_convolution_about_the_documented_centre(size, rng):
    kernel, x = rng.random(size), rng.random((9, 10))
    unit = kernel / kernel.sum()
    np.testing.assert_allclose(Convolution(kernel).forward(x), signal.convolve2d(x, unit, "valid"))
    for boundary, mode in ("periodic", "wrap"), ("reflect", "reflect"):
        np.testing.assert_allclose(Convolution(kernel, boundary).forward(x), ndimage.convolve(x, unit, mode=mode))


@pytest.mark.parametrize("pattern", ["RGGB", "bggr", "GRBG", "gbrg"])
def test_pattern_names_the_top_left_block_row_by_row(pattern):
    mosaic = Bayer(pattern).forward(np.ones((3, 5, 3)) * [0, 1, 2]).astype(int)
    assert "".join("RGB"[channel] for channel in mosaic[:2, :2].flat) == pattern.upper()
    np.testing.assert_array_equal(mosaic[2, 2:], mosaic[0, :3])


def test_bicubic_shrinks_as_pillow_does(grey):
    from PIL import Image

    expected = np.asarray(Image.fromarray(grey).resize((32, 32), Image.Resampling.BICUBIC))
    np.testing.assert_allclose(Downsample(3).forward(grey)[2:-2, 2:-2], expected[2:-2, 2:-2], atol=1e-5)


def test_projection_has_orthonormal_rows_and_follows_its_seed():
    a, same, other = (dense(RandomProjection((6, 6), 0.5, seed).forward, (6, 6)) for seed in (1, 1, 2))
    np.testing.assert_allclose(a @ a.T, np.eye(18), atol=1e-12)
    assert np.array_equal(a, same)
    assert not np.allclose(a, other)


def test_pylops_operator_is_wrapped(rng):
    pylops = pytest.importorskip("pylops")
    x = rng.random((5, 6))
    np.testing.assert_allclose(Linear(pylops.MatrixMult(MATRIX), shape=x.shape).forward(x), MATRIX @ x.ravel())


def test_composition_acts_as_matrices_do(rng):
    x = rng.random(RGB)
    expected = Bayer().forward(Convolution(KERNEL).forward(x))
    np.testing.assert_array_equal((Bayer() @ Convolution(KERNEL)).forward(x), expected)


def test_mask_starts_from_a_triangulation_which_keeps_a_plane(rng):
    plane = np.add.outer(np.linspace(0, 0.5, 60), np.linspace(0, 0.3, 70)).astype(np.float32)
    mask = Mask(missing=0.7)
    np.testing.assert_allclose(mask.start(mask.forward(plane))[6:-6, 6:-6], plane[6:-6, 6:-6], atol=1e-5)


@pytest.mark.parametrize(
    ("formula", "spread"), [("gaussian:2", (2, 2)), ("disk:6", (3, 3)), ("motion:12,0", (0, 11 / 12**0.5))]
)
def test_kernel_formula_has_its_spread(formula, spread):
    impulse = np.zeros((41, 41))
    impulse[20, 20] = 1
    psf = Convolution(formula, "periodic").forward(impulse)
    found = [np.sqrt(abs(psf.sum(axis) @ np.arange(-20, 21) ** 2)) for axis in (1, 0)]
    assert found == pytest.approx(spread, abs=0.1)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Convolution(np.zeros((3, 3))), "all zero"),
        (lambda: Convolution([[1, np.nan]]), "finite|NaN"),
        (lambda: Convolution(KERNEL, "wrap"), "boundary"),
        (lambda: Convolution("gaussian:-1"), "gaussian"),
        (lambda: Mask(), "exactly one"),
        (lambda: Mask(np.ones((3, 3))), "known="),
        (lambda: Bayer("RGBG"), "pattern"),
        (lambda: Downsample(0), "factor"),
        (lambda: Linear(MATRIX, shape=(4, 4)), "30 columns"),
    ],
)
def test_bad_argument_names_its_cause(make, cause):
    with pytest.raises(pnp.PnpError, match=cause):
        make()


@pytest.mark.parametrize("shape", [(150, 141), (141, 160, 3)])
def test_data_step_of_a_large_blur_solves_its_equation(shape, rng):
    operator, z = Convolution(KERNEL), rng.random(shape)
    b = operator.forward(rng.random(shape))
    x = data_step(operator, b, shape)(z, 0.05)
    np.testing.assert_allclose(operator.adjoint(b - operator.forward(x)), 0.05 * (x - z), atol=2e-4)


@pytest.mark.parametrize("pattern", ["RGGB", "BGGR", "GRBG", "GBRG"])
@pytest.mark.parametrize("shape", [(2, 2), (3, 2), (7, 10)])
def test_mosaic_starts_from_green_and_bilinear_differences(pattern, shape, rng):
    operator, y = Bayer(pattern), rng.random(shape)
    sampled = operator.adjoint(np.ones(shape))
    between = sum(ndimage.correlate1d(y, np.array([-1, 2, 2, 2, -1]) / 8, axis, mode="mirror") for axis in (0, 1))
    green = np.where(sampled[..., 1] > 0, y, between)[..., None]
    tent = np.outer([0.5, 1, 0.5], [0.5, 1, 0.5])[..., None]
    expected = green + ndimage.correlate((y[..., None] - green) * sampled, tent, mode="mirror")
    np.testing.assert_allclose(operator.start(y), expected, atol=1e-12)
