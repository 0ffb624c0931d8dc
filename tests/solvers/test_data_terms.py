"""Each data term works with each operator, and complex values go through all of it."""

import numpy as np
import pytest
from helpers import dense, measure, noisy, psnr, typical_operators
from scipy import fft, ndimage, optimize

import pnp
from pnp.core import registry
from pnp.operators import Convolution, Identity, Linear, Mask, Matrix, Multiply, Radon, Stack
from pnp.priors import BM3D, DTL, TV, Denoiser
from pnp.solvers import ADMM, HQS, Poisson, Robust, Transmission
from pnp.solvers.data_terms.transmission import Attenuated
from pnp.testing import check_operator

BLUR = Convolution("gaussian:1.2", "reflect")


def disc(image):
    return image * ~Radon().zero_region(image.shape)


def test_map_of_the_noise_gives_weighted_least_squares(rng):
    b, sigmas = rng.random((9, 10)), rng.uniform(0.05, 0.5, (9, 10))
    a, weights = dense(BLUR.forward, b.shape), (sigmas**-2 / np.mean(sigmas**-2)).ravel()
    expected = np.linalg.solve(5 * a.T @ (weights[:, None] * a) + np.eye(b.size), 5 * a.T @ (weights * b.ravel()))
    found = pnp.restore(b, BLUR, Denoiser(lambda x, _: 0 * x), noise=sigmas, solver=HQS(1, 5, 1, 2)).image
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-4)


def test_map_of_the_noise_is_as_good_as_leaving_the_noisy_values_out(grey, rng):
    sigmas = np.where(rng.random(grey.shape) < 0.3, 0.2, 0.01)
    b = BLUR.forward(grey) + sigmas * rng.normal(size=grey.shape)
    weighted, left_out = pnp.restore(b, BLUR, noise=sigmas), pnp.restore(b, BLUR, noise=0.01, missing=sigmas > 0.1)
    assert psnr(weighted.image, grey) > psnr(left_out.image, grey) - 0.1
    assert weighted.misfit == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("noise", ["auto", [0.005, 0.15], ["1/200", "3/20"]])
def test_second_and_noisier_frame_does_no_harm(noise, grey):
    frames = np.stack([noisy(BLUR.forward(grey), 0.005), noisy(grey.T, 0.15).T])
    both, first = pnp.restore(frames, Stack([BLUR, Identity()]), noise=noise), pnp.restore(frames[0], BLUR)
    assert psnr(both.image, grey) > psnr(first.image, grey) - 0.2


@pytest.mark.parametrize(
    ("operator", "sigma", "loss"), [(BLUR, 0.01, 1.2), (Radon(48), 0.3, 1.5)], ids=["blur", "radon"]
)
def test_robust_is_nearly_as_good_as_knowing_the_wild_values(operator, sigma, loss, grey, rng):
    clean = disc(grey)
    b = measure(clean, operator, sigma)
    wild = rng.random(b.shape) < 0.05
    b = np.where(wild, b.max() * rng.random(b.shape), b)
    told = pnp.restore(b, operator, DTL(), noise=sigma, missing=wild).image
    assert psnr(pnp.restore(b, operator, DTL(), data_term="robust").image, clean) > psnr(told, clean) - loss


def test_each_frame_has_its_own_data_term(grey, rng):
    counted = rng.poisson(300 * BLUR.forward(grey)) / 300
    spotted = np.where(rng.random(grey.shape) < 0.1, 1, noisy(grey, 0.05))
    frames, stack = np.stack([counted, spotted]), Stack([BLUR, Identity()])
    own, plain = (pnp.restore(frames, stack, DTL(), data_term=terms).image for terms in (["poisson", Robust()], None))
    assert psnr(own, grey) > max(psnr(plain, grey) + 2, 27)
    with pytest.raises(pnp.PnpError, match="3 data terms"):
        pnp.restore(frames, stack, data_term=["robust"] * 3)


@pytest.mark.parametrize("gain", [1, 2.5])
def test_photon_counts_with_a_sinogram(gain, grey, rng):
    clean, scanner = disc(grey), Radon(60)
    counts = float(gain) * rng.poisson(20 * scanner.forward(clean))
    result = pnp.restore(counts, scanner, DTL(), data_term="poisson")
    assert result.gain == pytest.approx(gain, rel=0.3)
    assert psnr(result.image / (20 * gain), clean) > 24


def test_transmissions_step_minimises_its_likelihood(rng):
    term, (v, b) = Attenuated(np.array(40.0), noise=0.2, span=2.0), rng.uniform(0, 2, (2, 20))

    def cost(u, v, b):
        return 2 * 0.2**2 * 40 * (np.exp(-2 * u) + np.exp(-2 * b) * 2 * u) + 0.7 * (u - v) ** 2

    expected = [optimize.minimize_scalar(cost, args=pair).x for pair in zip(v, b, strict=True)]
    np.testing.assert_allclose(term.fit(v, b, 0.7), expected, atol=1e-3)


@pytest.mark.parametrize("is_told", [True, False])
def test_transmission_beats_least_squares_on_the_logarithm(is_told, grey, rng):
    clean, scanner = disc(np.pad(grey[8:-8, 8:-8] * ~Radon().zero_region((80, 80)), 8)), Radon(60)
    flat = 2000 * rng.uniform(0.8, 1.2, (96, 1)) if is_told else 2000
    counts = rng.poisson(flat * np.exp(-0.12 * scanner.forward(clean))) + 100
    term = Transmission(flat=flat + 100 if is_told else None, dark=100)
    found = pnp.restore(counts.astype(np.uint16), scanner, DTL(), data_term=term)
    plain = pnp.restore(np.log(flat / np.maximum(counts - 100, 0.5)), scanner, DTL())
    assert psnr(found.image / 0.12, clean) > psnr(plain.image / 0.12, clean) + 0.5
    assert 0.5 < found.misfit < 1.2


def test_users_term_writes_only_its_step_on_one_value(cli, folder, grey, monkeypatch):
    monkeypatch.setattr(registry, "_parts", {kind: dict(parts) for kind, parts in registry._parts.items()})

    @pnp.register("brighter")
    class Brighter(pnp.DataTerm):
        """‖b + extra − A x‖²."""

        extra: float = 0.0

        def fit(self, v, b, weight):
            return (b + self.extra + weight * v) / (1 + weight)

    b, solver = BLUR.forward(grey[::4, ::4]), ADMM(200, 50, 10, 1)
    found = pnp.restore(b, BLUR, TV(), noise=0.01, solver=solver, data_term=Brighter(0.1)).image
    np.testing.assert_allclose(found, pnp.restore(b + 0.1, BLUR, TV(), noise=0.01, solver=solver).image, atol=0.01)
    np.save("b.npy", b)
    (folder / "mine.yaml").write_text("data_term: {type: brighter, extra: 0.1}\nnoise: 0.01\npriors: [tv]")
    cli("run mine.yaml b.npy -o x.npy")
    assert np.load("x.npy").mean() == pytest.approx(b.mean() + 0.1, abs=0.005)
    assert "brighter" in cli("list").out
    (folder / "mine.yaml").write_text("noise: 0.01\ndata_term: {type: brighter, extar: 0.1}")
    assert "mine.yaml:2" in cli("check mine.yaml", status=2).err


def test_start_is_the_first_estimate(grey):
    seen = []
    watcher = Denoiser(lambda x, _: seen.append(x) or x)
    pnp.restore(
        np.stack([grey, grey]),
        BLUR,
        watcher,
        noise=0.1,
        solver=HQS(1, lead_in=0),
        axes="TYX",
        start=np.stack([grey.T, 1 - grey]),
    )
    np.testing.assert_allclose(seen, [grey.T, 1 - grey], atol=1e-6)
    with pytest.raises(pnp.PnpError, match="'start' is 5×96, but the result is 96×96"):
        pnp.restore(grey, start=grey[:5])


@pytest.mark.parametrize("name", typical_operators((12, 12)))
def test_operator_is_linear_over_complex_numbers(name, rng):
    operator = typical_operators((12, 12))[name][0]
    scene = operator.adjoint(measure(np.zeros((12, 12, 3)), operator, 0)).shape
    real, imaginary = rng.random((2, *scene))
    seen = operator.forward(real + 1j * imaginary)
    np.testing.assert_allclose(seen, operator.forward(real) + 1j * operator.forward(imaginary), atol=1e-5)
    back = operator.adjoint(seen.real) + 1j * operator.adjoint(seen.imag)
    np.testing.assert_allclose(operator.adjoint(seen), back, atol=1e-4)


def test_check_tells_the_conjugate_transpose_from_the_transpose(rng):
    matrix = rng.normal(size=(11, 30)) + 1j * rng.normal(size=(11, 30))
    for operator in Matrix(matrix, (5, 6)), Linear(matrix, shape=(5, 6)), Multiply(matrix[:5, :6]):
        check_operator(operator, (5, 6))
    with pytest.raises(AssertionError, match="not the transpose"):
        check_operator(Linear(lambda x: matrix[:5, :6] * x, lambda y: matrix[:5, :6] * y), (5, 6))


@pytest.mark.parametrize(("prior", "least"), [(None, 33), (DTL(), 33), (BM3D(), 32), (TV(), 30)], ids=repr)
@pytest.mark.parametrize("is_real", [True, False])
def test_scene_is_found_from_part_of_its_spectrum(prior, least, is_real, grey, rng):
    phase = 1 if is_real else np.exp(40j * ndimage.gaussian_filter(rng.normal(size=grey.shape), 15))
    known = rng.random(grey.shape) < 0.3 + 2 * np.exp(-200 * np.add.outer(*[fft.fftfreq(96) ** 2] * 2))
    part = np.real if is_real else np.asarray
    scanner = Linear(lambda x: known * fft.fft2(x, norm="ortho"), lambda y: part(fft.ifft2(known * y, norm="ortho")))
    b = scanner.forward(grey * phase) + known * 0.01 * (rng.normal(size=(96, 96, 2)) @ [1, 1j])
    image = pnp.restore(1e6 * b, scanner, prior).image / 1e6
    assert np.iscomplexobj(image) != is_real
    assert -10 * np.log10(np.mean(np.abs(image - grey * phase) ** 2)) > least


@pytest.mark.parametrize("operator", [Identity(), Convolution("shake:9"), Mask(missing=0.5)], ids=repr)
def test_complex_picture_is_restored_with_the_noise_of_its_real_part(operator, grey, rng):
    clean = grey * np.exp(1j * np.linspace(0, 5, 96))
    b = measure(clean, operator, 0) + 0.03 * (rng.normal(size=(96, 96, 2)) @ [1, 1j])
    result = pnp.restore(b.astype(np.complex64), operator, DTL())
    assert result.noise == pytest.approx(0.03, rel=0.25)
    assert result.image.dtype == np.complex64
    assert np.sqrt(np.mean(np.abs(result.image - clean) ** 2)) < 0.04


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"data_term": "robsut"}, "Did you mean 'robust'"),
        ({"data_term": "robust", "gain": 2}, "counted photons"),
        ({"data_term": Transmission(flat=np.ones(7))}, "'flat' is 7"),
        ({"data_term": Transmission(flat=0.1, dark=0.2)}, "brighter than 'dark'"),
        ({"data_term": Poisson(), "noise": np.ones((96, 96))}, "no map"),
        ({"noise": [0.1, 0.2]}, "one for each value"),
    ],
)
def test_mistake_names_its_cause(keys, cause, grey):
    with pytest.raises(pnp.PnpError, match=cause):
        pnp.restore(grey, BLUR, **keys)
