"""The quality follows an operator's mathematics, and neither its class nor its unit."""

import json
import warnings

import numpy as np
import pytest
from helpers import dense, measure, noisy, psnr
from scipy import fft, ndimage, sparse
from scipy.sparse.linalg import spsolve

import pnp
from pnp.core.operator import without_margin
from pnp.core.schedule import Case
from pnp.operators import (
    Bayer,
    Convolution,
    Downsample,
    Identity,
    Linear,
    Mask,
    Matrix,
    Multiply,
    Radon,
    RandomProjection,
    Shift,
    Stack,
)
from pnp.priors import DTL, TV, Denoiser
from pnp.solvers import ADMM, HQS
from pnp.solvers.cases import case_of
from pnp.solvers.linear.response import Response

BLUR = Convolution("shake:11")
pytestmark = pytest.mark.filterwarnings("error::pnp.PnpWarning")


def bare(operator, gain=1):
    return Linear(lambda x: gain * operator.forward(x), lambda y: gain * operator.adjoint(y))


def disc(image):
    return image * ~Radon().zero_region(image.shape)


@pytest.mark.parametrize(
    ("operator", "scene", "case"),
    [
        (Identity(), (20, 22), Case.EVEN),
        (Linear(lambda x: fft.dctn(x, norm="ortho"), lambda y: fft.idctn(y, norm="ortho")), (20, 22), Case.EVEN),
        (Mask(missing=0.5), (20, 22, 3), Case.HOLED),
        (Bayer("GBRG"), (20, 22, 3), Case.MOSAIC),
        (Multiply(np.arange(1, 441).reshape(20, 22)), (20, 22), Case.OTHER),
        (Convolution("gaussian:1", "periodic"), (20, 22), Case.OTHER),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_probes_find_the_gain_and_the_structure(operator, scene, case):
    response = Response(bare(operator, 7), operator.forward(np.zeros(scene)).shape, scene)
    diagonal = (dense(operator.forward, scene) ** 2).sum(axis=0)
    assert response.gain == pytest.approx(7 * diagonal[diagonal > 0].mean() ** 0.5, rel=0.15)
    assert case_of(response) == case
    assert (response.diagonal is None) == isinstance(operator, Convolution)
    assert response.spectrum is not None or not isinstance(operator, Convolution)


def test_adjoint_that_is_not_the_transpose_is_named(grey):
    with pytest.warns(pnp.PnpWarning, match="not its transpose"):
        pnp.restore(grey, Linear(lambda x: x, lambda y: 3 * y), TV(), noise=0.5)
    with pytest.raises(pnp.PnpError, match="not its transpose"):
        pnp.restore(grey, Linear(lambda x: x, lambda y: -y), TV())


@pytest.mark.parametrize(
    ("operator", "sigma", "loss"),
    [
        (Identity(), 0.1, 0.01),
        (Mask(missing=0.6), 0.02, 0.01),
        (Bayer("GRBG"), 0.01, 0.01),
        (BLUR, 0.01, 0.3),
        (Downsample(2), 0.004, 0.3),
        (Radon(30), 0.3, 0.3),
        (RandomProjection((96, 96)), 0.004, 0.3),
    ],
    ids=lambda value: type(value).__name__,
)
def test_operator_is_solved_as_well_under_another_name(operator, sigma, loss, grey, colour):
    clean = colour if isinstance(operator, Bayer) else disc(grey) if isinstance(operator, Radon) else grey
    b = measure(clean, operator, sigma)
    own, other = (pnp.restore(b, one, noise=sigma, data_range=1).image for one in (operator, bare(operator)))
    assert psnr(without_margin(other, operator), clean) > psnr(own, clean) - loss


@pytest.mark.parametrize("gain", [1e-12, 0.01, 100, 1e12])
@pytest.mark.parametrize(
    "make",
    [
        lambda gain: bare(Convolution("shake:11", "reflect"), gain),
        lambda gain: Convolution(gain * BLUR.point_spread, normalize=False),
        lambda gain: Multiply(gain * np.random.default_rng(0).random((48, 48))),
    ],
    ids=["linear", "convolution", "multiply"],
)
@pytest.mark.parametrize("is_given", [True, False])
def test_the_operators_unit_changes_nothing(make, gain, is_given, grey):
    b = measure(grey[:48, :48], make(1), 0.01)
    plain, scaled = (pnp.restore(b * g, make(g), DTL(), noise=0.01 * g if is_given else "auto") for g in (1, gain))
    np.testing.assert_allclose(scaled.image, plain.image, atol=0.004)
    assert scaled.misfit == pytest.approx(plain.misfit, rel=0.02)


@pytest.mark.parametrize("unit", [1e-30, 1e-3, 3, 1e30])
@pytest.mark.parametrize(
    "restore",
    [
        pnp.denoise,
        lambda b: pnp.deblur(b, "gaussian:1", fast=True),
        lambda b: pnp.inpaint(b, missing=0.5, fast=True),
        lambda b: pnp.demosaic(b, fast=True),
        lambda b: pnp.upscale(b, fast=True),
        lambda b: pnp.merge([b, noisy(b[::-1], 0.02 * b.max())[::-1]], fast=True),
        lambda b: pnp.deconvolve(b, "gaussian:1"),
        lambda b: pnp.restore(b, bare(Convolution("gaussian:1", "reflect")), DTL()).image,
    ],
    ids=["denoise", "deblur", "inpaint", "demosaic", "upscale", "merge", "deconvolve", "linear"],
)
def test_the_measurements_unit_only_scales_the_result(restore, unit, grey):
    b = noisy(ndimage.gaussian_filter(grey[24:72, 24:72], 1), 0.02)
    plain, scaled = restore(b), restore(b * np.float32(unit)) / np.float64(unit)
    assert np.sqrt(np.mean((scaled - plain) ** 2)) < 0.003


def test_noise_too_strong_for_faint_floats_is_a_fraction_of_their_own_scale(grey):
    assert (
        psnr(pnp.denoise(noisy(grey, 0.1) * 1e-9, 0.1) * 1e9, grey)
        > psnr(pnp.denoise(noisy(grey, 0.1), 0.1), grey) - 0.4
    )


@pytest.mark.parametrize("operator", [BLUR, Radon(90), Multiply(np.indices((96, 96)).sum(axis=0) % 3 + 0.5)], ids=repr)
def test_noise_and_scale_are_found_where_the_measurement_is_no_picture(operator, grey):
    clean, order = 300 * disc(grey), np.random.default_rng(0).permutation
    exact = measure(clean, operator, 0)
    sigma, places = 0.02 * exact.std(), order(exact.size)
    shuffled = Linear(
        lambda x: operator.forward(x).ravel()[places],
        lambda y: operator.adjoint(y[np.argsort(places)].reshape(exact.shape)),
    )
    result = pnp.restore(noisy(exact, sigma).ravel()[places], shuffled, DTL())
    assert result.noise * result.data_range == pytest.approx(sigma, rel=0.4)
    assert result.data_range == pytest.approx(clean.max(), rel=0.3)


def test_subclass_with_only_forward_and_adjoint_may_give_any_array(grey):
    inner = RandomProjection(grey.shape, 0.5)

    class Mine(pnp.Operator):
        def forward(self, x):
            return inner.forward(x)

        def adjoint(self, y):
            return inner.adjoint(y)

    assert psnr(pnp.restore(inner.forward(grey), Mine(), DTL()).image, grey) > 33


def test_data_steps_set_by_hand_are_exact_on_a_large_ill_conditioned_problem(rng):
    line = sparse.diags([0.2] * 5, range(-2, 3), shape=(100, 100))
    a, b = sparse.kron(line, line).tocsc(), rng.random(10_000)
    solver = HQS(iterations=1, fidelity=300, rho=1, growth=2)
    found = pnp.restore(a @ b, Linear(a, shape=(100, 100)), Denoiser(lambda x, _: 0 * x), solver=solver, noise=0.01)
    expected = spsolve(300 * a.T @ a + sparse.eye(10_000, format="csc"), 300 * a.T @ (a @ b))
    np.testing.assert_allclose(found.image.ravel(), expected, atol=2e-3)


@pytest.mark.parametrize("solver", [HQS(40, momentum=0.9, tolerance=0.5), ADMM()], ids=repr)
def test_rough_data_steps_do_not_diverge(solver, grey):
    # Such steps leave more than this little noise. A mark would lose to the module's.
    warnings.filterwarnings("ignore", "the result does not explain")
    operator = bare(Convolution(np.random.default_rng(0).random((41, 41)) ** 20))
    b = noisy(operator.forward(np.pad(grey[:56, :56], 20)), 1e-4)
    assert psnr(pnp.restore(b, operator, DTL(), noise=1e-4, solver=solver).image[20:-20, 20:-20], grey[:56, :56]) > 17


def test_one_hole_costs_nothing(grey):
    for operator, sigma, clean in (Identity(), 0.1, grey), (BLUR, 0.01, grey), (Radon(30), 0.5, disc(grey)):
        b = measure(clean, operator, sigma)
        hole = np.zeros(b.shape, bool)
        hole[50, 3] = True
        whole, holed = (pnp.restore(b, operator, noise=sigma, missing=mask).image for mask in (None, hole))
        assert psnr(holed, clean) > psnr(whole, clean) - 0.1


@pytest.mark.parametrize("outer", [Shift((3, 0)), Convolution("gaussian:0.6"), Multiply(2)], ids=repr)
def test_operator_follows_a_sinogram(outer, grey):
    clean, scanner = disc(grey), Radon(60)
    b = measure(scanner.forward(clean), outer, 0.1)
    assert psnr(pnp.restore(b, outer @ scanner, DTL(), noise=0.1).image, clean) > 25


@pytest.mark.parametrize(
    "operator",
    [Identity(), BLUR, Convolution("shake:11", "periodic"), Downsample(2), Stack([BLUR, Identity()])],
    ids=repr,
)
def test_misfit_is_the_residual_over_the_noise(operator, grey):
    b, scenes = measure(grey, operator, 0.03), []

    class Keeper(TV):
        def enforced(self, x):
            scenes.append(x)
            return x

    result = pnp.restore(b, operator, Keeper(), noise=0.03)
    assert result.misfit == pytest.approx(np.sqrt(np.mean((b - operator.forward(scenes[0])) ** 2)) / 0.03, rel=0.03)
    assert result.history[-1].misfit == result.misfit
    assert all(0 < iteration.misfit < 2 for iteration in result.history)


@pytest.mark.parametrize("wrap", [lambda operator: operator, bare], ids=["class", "linear"])
@pytest.mark.parametrize("noise", ["auto", 0.1])
def test_wrong_angles_are_warned_of(wrap, noise, grey):
    sinogram = noisy(Radon(90, 360).forward(disc(grey)), 0.1)
    with pytest.warns(pnp.PnpWarning, match="does not explain the measurement.*angles"):
        assert pnp.restore(sinogram, wrap(Radon(90)), DTL(), noise=noise).misfit > 2.5


def test_operator_that_is_blind_to_the_level_says_so(grey):
    slopes = Convolution([[0, -1, 0], [-1, 4, -1], [0, -1, 0]], "periodic", normalize=False)
    with pytest.warns(pnp.PnpWarning, match="mean level is a guess"):
        image = pnp.restore(measure(grey, slopes, 1e-4), slopes, DTL(), noise=1e-4).image
    assert np.corrcoef(image.ravel(), grey.ravel())[0, 1] > 0.98


def test_recipe_takes_matrices_and_gains_from_files(cli, folder, grey, rng):
    clean, light = grey[:40, :40], rng.integers(60, 256, (40, 40)).astype(np.uint8)
    matrix = 50 * sparse.random(2400, 1600, 0.004, rng=rng, format="csr")
    sparse.save_npz("mixing.npz", matrix)
    np.save("dense.npy", matrix.toarray())
    pnp.write_image("light.png", light)
    np.save("b.npy", noisy(matrix @ (clean * light / 255).ravel(), 1.5))
    for name in "mixing.npz", "dense.npy":
        entries = f"[{{type: multiply, gain: light.png}}, {{type: matrix, matrix: {name}, shape: [40, 40]}}]"
        (folder / "mine.yaml").write_text(f"operators: {entries}\nnoise: 1.5\npriors: [dtl]")
        facts = json.loads(cli("run mine.yaml b.npy -o x.npy --json --overwrite --report r.html").out)
        assert psnr(np.load("x.npy"), clean) > 30
        assert 0.4 < facts["misfit"] < 1.1
    assert f"{facts['misfit']:.2f}" in (folder / "r.html").read_text()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Matrix(np.ones((16, 5)), (4, 4)), "Transpose"),
        (lambda: Matrix(np.full((3, 16), np.nan), (4, 4)), "NaN"),
        (lambda: pnp.restore(np.ones(4), Matrix(np.ones((3, 16)), (4, 4))), "3 rows"),
        (lambda: Multiply(np.zeros((4, 4))), "zero everywhere"),
        (lambda: pnp.restore(np.ones((5, 5)), Multiply(np.ones((4, 4)))), "same size"),
        (lambda: pnp.restore(np.ones((5, 5)), Linear(lambda x: 0 * x, lambda y: y)), "only zeros"),
        (lambda: pnp.restore(np.ones((5, 5)), Linear(lambda x: x[1:], lambda y: y)), "measurement is 5×5"),
        (lambda: pnp.deblur(np.ones((9, 9)), [[1, 1]], noise=25), "25/255"),
    ],
)
def test_mistake_names_its_cause(make, cause):
    with pytest.raises(pnp.PnpError, match=cause):
        make()


@pytest.mark.data
def test_lensless_capture_shows_a_hand_on_a_dark_ground(cli, data):
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        said = cli(f"run lensless {data}/lensless/hand.tif --kernel {data}/lensless/psf.tif -o hand.png --fast").err
    assert "does not explain" not in said
    hand = pnp.read_image("hand.png") / 65535
    assert 0.15 < hand[135:180, 190:240].mean() < 0.7
    assert hand[:, :120].mean() < 0.01
