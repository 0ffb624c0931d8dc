"""A user's own part, written with public members alone, can do what pnp's do."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pytest
from helpers import noisy
from scipy import optimize

import pnp
from pnp.core.operator import scene_shape
from pnp.language.spec import load_spec
from pnp.operators import Bayer, Convolution, Downsample, Identity, Mask
from pnp.restoration.task import Task
from pnp.solvers import ADMM


class Ridge(pnp.Prior):
    """R(z) = ½‖z‖²."""

    def prox(self, x, sigma):
        return x / (1 + sigma**2)


class Gain(pnp.Operator):
    gains: Any

    structure = pnp.Structure.DIAGONAL
    reach = 0

    def forward(self, x):
        return x * self.gains

    adjoint = forward

    def start(self, y):
        return y / self.gains

    def for_window(self, window):
        return Gain(self.gains[np.ix_(*window)])


def test_operator_that_varies_is_solved_in_tiles(rng):
    gains, scene = rng.uniform(0.5, 1, (2, 100, 150)).astype(np.float32)
    restored = pnp.restore(scene * gains, Gain(gains), Ridge(), noise=0, tile_size=48).image
    np.testing.assert_allclose(restored, scene, rtol=1e-5)


def test_estimated_noise_is_at_least_the_operators_error(grey):
    class Rough(Identity):
        model_error = 0.2

    assert pnp.restore(noisy(grey, 0.05), Rough(), Ridge()).noise == pytest.approx(0.2)


def test_prior_is_told_of_uneven_noise(grey):
    told = []

    class Listener(Ridge):
        def prox_uneven(self, x, noise):
            told.append(noise)
            return x

    sigmas = np.linspace(0.02, 0.1, grey.size).reshape(grey.shape)
    pnp.restore(grey, priors=Listener(), noise=sigmas)
    np.testing.assert_allclose(told[0].sigmas, sigmas, rtol=1e-3)
    assert (told[0].spectrum, told[0].compression) == (None, 0)


def test_prior_brings_its_own_schedule(grey):
    class Patient(Ridge):
        calibrations: ClassVar = {"denoise": pnp.Calibration(3, 0.4, 0, 0.1, 0, 1)}

    class Fixed(Ridge):
        def schedule_for(self, task, noise, scene, iterations=None):
            return pnp.Schedule(2, fidelity=5, rho=scene[0], growth=4)

    history = pnp.restore(grey, priors=Patient(), noise=0.1).history
    assert [iteration.sigmas[0] for iteration in history] == pytest.approx([0.4, 0.2, 0.1])
    history = pnp.restore(grey, priors=Fixed(), noise=0.1).history
    assert [iteration.rho for iteration in history] == pytest.approx([96, 384])


def test_holes_of_an_inner_operator_are_seen_through_the_outer(rng):
    holes = rng.random((500, 502)) < 0.3
    np.testing.assert_array_equal((Bayer() @ Mask(missing=holes)).unmeasured(holes.shape), holes)


def test_composition_finds_it_has_no_holes_without_holding_the_image():
    assert (Bayer() @ Convolution("disk:2")).unmeasured((10**6, 10**6)) is None


@pytest.mark.parametrize(
    "operator", [Bayer() @ Convolution(np.ones((4, 7))), Mask(missing=0.5) @ Downsample(2)], ids=repr
)
def test_scene_shape_is_the_adjoints(operator):
    assert scene_shape(operator, (501, 530)) == operator.adjoint(np.zeros((501, 530), np.float32)).shape


class Photons(pnp.DataTerm):
    """D(x) = 2 Σ x − b log x."""

    def step(self, problem):
        def solve(z, mu):
            half = (z - 1 / mu) / 2
            return half + np.sqrt(half**2 + problem.measurement / mu)

        return solve


def test_solver_minimises_another_data_term(rng):
    b = rng.uniform(0.2, 1, (3, 4))
    problem = pnp.Problem(b, Identity(), (pnp.Term(Ridge()),), 0.1, b, data_term=Photons())
    *_, (x, _) = ADMM(iterations=200, fidelity=2, rho=2, growth=1).iterate(problem)
    best = optimize.minimize(
        lambda x: (2 * (x - b.ravel() * np.log(x)) + x**2 / 2).sum(), b.ravel(), bounds=[(0.01, 2)]
    )
    np.testing.assert_allclose(x.ravel(), best.x, atol=1e-4)


def test_each_tile_gets_its_part_of_the_data_term(rng):
    @dataclass
    class Pinned(pnp.DataTerm):
        values: np.ndarray

        def step(self, problem):
            return lambda z, mu: self.values

        def for_window(self, window):
            return Pinned(self.values[np.ix_(*window)])

    values, image = rng.random((2, 100, 150), np.float32)
    task = replace(Task.of(load_spec("denoise", ["priors=[]", "tile_size=48"])), data_term=Pinned(values))
    np.testing.assert_array_equal(task.run(image).image, values)
