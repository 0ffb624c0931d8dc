import numpy as np
import pytest
from helpers import dense, measure, noisy, psnr
from scipy import ndimage

import pnp
from pnp import Term
from pnp.operators import Convolution, Identity, Mask
from pnp.priors import DTL, TV, Denoiser
from pnp.solvers import ADMM, HQS


def smooth(x, sigma):
    return ndimage.gaussian_filter(x, sigma)


def shrink(x, sigma):
    """The proximal step of ½‖x‖²."""
    return x / (1 + sigma**2)


@pytest.mark.parametrize("operator", [Identity(), Convolution([[1, 2, 4]], "periodic"), Mask(missing=0.3)], ids=repr)
def test_hqs_with_values_set_by_hand_is_the_papers_algorithm(operator, rng):
    b = operator.forward(rng.random((6, 7)))
    priors, fidelity = [(smooth, 0.7, 1.0), (shrink, 0.2, 0.5)], 5.0
    a, x, rho = dense(operator.forward, b.shape), operator.start(b), 1.0
    for _ in range(4):
        pull = sum(split * rho * prox(x, np.sqrt(tau / (split * rho))) for prox, tau, split in priors)
        matrix = fidelity * a.T @ a + 1.5 * rho * np.eye(b.size)
        x = np.linalg.solve(matrix, fidelity * a.T @ b.ravel() + pull.ravel()).reshape(b.shape)
        rho *= 2

    terms = [Term(Denoiser(prox), tau, split) for prox, tau, split in priors]
    result = pnp.restore(b, operator, terms, solver=HQS(iterations=4, fidelity=fidelity, rho=1, growth=2))
    np.testing.assert_allclose(result.image, x, atol=1e-5)
    assert [(step.number, step.rho) for step in result.history] == [(n + 1, pytest.approx(2**n)) for n in range(4)]


def test_hqs_with_momentum_and_a_lead_in_follows_its_formula(rng):
    operator, b = Convolution([[1, 2, 4]], "periodic"), rng.random((6, 7))
    a = dense(operator.forward, b.shape)

    def fit(z, rho):
        return np.linalg.solve(5 * a.T @ a + rho * np.eye(b.size), 5 * a.T @ b.ravel() + rho * z)

    x, results = fit(b.ravel(), 0.3), []
    for rho in 1, 2, 4:
        results.append(shrink(x, rho**-0.5))
        x = fit(results[-1] + 0.4 * (results[-1] - results[-2:][0]), rho)
    solver = HQS(iterations=3, fidelity=5, rho=1, growth=2, momentum=0.4, lead_in=0.3)
    np.testing.assert_allclose(pnp.restore(b, operator, Denoiser(shrink), solver=solver).image.ravel(), x, atol=1e-5)


@pytest.mark.parametrize("solver", [HQS, ADMM])
@pytest.mark.parametrize("prior", [TV(), DTL(), pnp.priors.DTLNet()], ids=repr)
def test_lead_in_helps_deblurring_in_few_iterations(grey, solver, prior):
    operator = Convolution("shake:15")
    b = measure(grey, operator, 0.01)
    led, plain = (pnp.restore(b, operator, prior, noise=0.01, solver=solver(2, lead_in=rho)) for rho in (None, 0))
    assert len(led.history) == 2
    assert psnr(led.image, grey) > psnr(plain.image, grey) + 0.05


def test_schedule_set_by_hand_takes_no_momentum_or_lead_in_from_the_prior(grey):
    class Hasty(TV):
        def schedule_for(self, task, noise, scene, iterations=None):
            return pnp.Schedule(2, 50, 10, 3, momentum=0.5, lead_in=4)

    def taken(solver):
        first = pnp.restore(grey, priors=Hasty(), noise=0.1, solver=solver).history[0]
        return first.momentum, first.lead_in

    assert [taken(solver) for solver in (HQS(), ADMM(), HQS(rho=5), HQS(growth=2))] == [
        (0.5, 4),
        (0, 4),
        (0, 0),
        (0, 0),
    ]


def test_admm_reaches_the_minimiser_at_a_fixed_rho(rng):
    operator, b = Convolution([[1, 2, 4]], "periodic"), rng.random((6, 7))
    a = dense(operator.forward, b.shape)
    expected = np.linalg.solve(5 * a.T @ a + (0.7 + 0.4) * np.eye(b.size), 5 * a.T @ b.ravel())
    terms = [Term(Denoiser(shrink), 0.7), Term(Denoiser(shrink), 0.4, split=2)]
    result = pnp.restore(b, operator, terms, solver=ADMM(iterations=100, fidelity=5, rho=1, growth=1))
    np.testing.assert_allclose(result.image.ravel(), expected, atol=1e-5)


def test_admm_deblurs_about_as_well_as_hqs_at_its_defaults(grey):
    operator = Convolution("shake:11")
    b = measure(grey, operator, 0.01)
    admm, hqs = (psnr(pnp.restore(b, operator, DTL(), noise=0.01, solver=s).image, grey) for s in (ADMM(), HQS()))
    assert admm == pytest.approx(hqs, abs=0.7)


def test_callback_watches_and_stops(grey):
    seen = []

    def watch(iteration, image):
        seen.append(image)
        return iteration.number == 2

    result = pnp.restore(noisy(grey, 0.1), priors=TV(), solver=HQS(iterations=5), callback=watch)
    assert len(seen) == len(result.history) == 2
    np.testing.assert_array_equal(seen[-1], result.image)
    assert result.history[1].change == pytest.approx(np.sqrt(np.mean((seen[1] - seen[0]) ** 2)), rel=1e-3)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, sigma: x * np.nan, "Denoiser.*NaN.*iteration 1"),
        (lambda x, sigma: x[1:], "Denoiser.*shape.*iteration 1"),
        (lambda x, sigma: x * 100, "blew up in iteration 2, under Denoiser"),
    ],
)
def test_failing_prior_is_named_with_its_iteration(grey, function, message):
    with pytest.raises(pnp.PnpError, match=message):
        pnp.restore(grey, priors=Denoiser(function), noise=0.1, solver=HQS(iterations=5))


def test_unknown_boundary_keeps_a_photographs_borders_from_ringing(grey):
    b, truth = Convolution("shake:15").forward(grey), grey[7:-7, 7:-7]
    unknown, periodic = (
        pnp.restore(noisy(b, 0.005), Convolution("shake:15", edge), DTL(), noise=0.005).image
        for edge in ("unknown", "periodic")
    )
    assert psnr(unknown, truth) > max(psnr(periodic, truth) + 8, 30)


def test_clipped_highlights_do_not_ring(grey):
    scene, operator = grey.copy(), Convolution("shake:15")
    scene[40:48, 40:48] = 12
    b = measure(scene, operator, 0.005).clip(0, 1)
    plain, aware = (pnp.restore(b, operator, DTL(), noise=0.005, saturation=level).image for level in (None, 0.98))
    assert psnr(aware, scene.clip(0, 1)) > psnr(plain, scene.clip(0, 1)) + 3


@pytest.mark.parametrize("boundary", ["unknown", "reflect"])
def test_lamps_leave_no_dark_bands(boundary):
    scene, operator = np.full((200, 260), 0.25, np.float32), Convolution("shake:25", boundary, seed=3)
    scene[40:46, 50:56], scene[140:150, 200:210] = 30, 10
    b = measure(scene, operator, 0.004).clip(0, 1)
    image = pnp.restore(b, operator, noise=0.004, saturation=0.98).image
    assert image.min() > 0.17
    assert np.count_nonzero(image > 0.6) < 0.6 * np.count_nonzero(b > 0.6)


def test_blur_in_linear_light_is_undone_there(grey):
    from pnp.solvers.data_terms.light import from_linear, to_linear

    operator = Convolution("shake:15")
    b = noisy(from_linear(measure(to_linear(grey), operator, 0)), 0.005)
    stored, linear = (pnp.restore(b, operator, DTL(), noise=0.005, linear_light=flag).image for flag in (False, True))
    assert psnr(linear, grey) > psnr(stored, grey) + 3
