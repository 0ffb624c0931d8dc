"""One iteration's two kinds of step, checked and timed."""

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from pnp.core.arrays import Array, describe, dot, each_channel, is_rgb
from pnp.core.errors import WorkError
from pnp.core.prior import Prior, Term, UnevenNoise
from pnp.core.scene import Takes
from pnp.core.schedule import Schedule
from pnp.core.slabs import each_slab
from pnp.core.solver import DataStep, Iteration, Problem

from ._complex import by_parts
from .data_terms.misfit import Fitting

# A change of this many full scales is no restoration any more.
_DIVERGED = 1e3
# The simulated camera's median, for a problem that says only that its noise is grain.
_USUAL_GRAIN = np.array([[0.6, 0.9, 1.1], [0.2, 0.5, 0.9]])


class Step:
    def __init__(
        self, problem: Problem, terms: tuple[Term, ...], schedule: Schedule, index: int, solve: DataStep
    ) -> None:
        self._problem, self.schedule, self._number, self._solve = problem, schedule, index + 1, solve
        self._splits = [term.split for term in terms] or [1.0]
        self._constraints = [term.prior for term in problem.terms if term not in terms]
        self._rho = schedule.rho_at(index)
        self._names: list[str] = []
        self._sigmas: list[float] = []
        self._prior_seconds: list[float] = []
        self._data_seconds = 0.0

    @property
    def is_last(self) -> bool:
        return self._number == self.schedule.iterations

    def prox(self, term: Term, x: Array, shares: Array | None = None) -> Array:
        """The prior's step, at σ = √(τ/ρᵢ) times any `shares` of its pixels.

        Channels other than RGB go one by one, as may planes.
        """
        began, sigma = time.perf_counter(), math.sqrt(term.weight / term.split / self._rho)
        prior = term.prior.for_iteration(self.schedule.iterations - self._number)
        axes = 2 if self._problem.spacing is None else 3
        if x.dtype.kind == "c":
            z = by_parts(partial(self._on_real, prior, sigma, shares), x, axes, only_real=prior.is_constraint)
        else:
            z = self._on_real(prior, sigma, shares, x)
        for constraint in self._constraints:
            project = partial(_projected, constraint, sigma)
            z = by_parts(project, z, axes, only_real=True) if z.dtype.kind == "c" else project(z)
        self._names.append(type(term.prior).__name__)
        self._sigmas.append(sigma)
        self._prior_seconds.append(time.perf_counter() - began)
        return z

    def _on_real(self, prior: Prior, sigma: float, shares: Array | None, x: Array) -> Array:
        denoise = partial(self._denoise, prior, sigma)
        if self._problem.spacing is not None:
            if Takes.VOLUMES in prior.takes:
                return denoise(shares, x)
            return np.stack([denoise(None if shares is None else shares[z], plane) for z, plane in enumerate(x)])
        if not is_rgb(x.shape):
            return each_channel(partial(denoise, shares), x)
        if Takes.ONLY_COLOUR in prior.takes or not _is_grey(x):
            return denoise(shares, x)
        # Its channels share their noise, which a colour denoiser would take for detail.
        return denoise(shares, np.ascontiguousarray(x[..., 0]))[..., np.newaxis].repeat(3, axis=2)

    def fit_data(self, proposals: list[Array]) -> Array:
        """The data step, towards the proposals' mean weighted by their splits."""
        began, total = time.perf_counter(), sum(self._splits)
        z = proposals[0]
        if len(proposals) > 1:
            z = sum(proposal * (split / total) for proposal, split in zip(proposals, self._splits, strict=True))  # type: ignore[assignment]
        x = self._solve(z, total * self._rho / self.schedule.fidelity)
        self._data_seconds = time.perf_counter() - began
        return x

    def record(self, x: Array, previous: Array) -> Iteration:
        change = math.sqrt(sum(each_slab(_squared_distance, x, previous)) / x.size)
        if not change < _DIVERGED:
            raise WorkError(
                f"the image blew up in iteration {self._number}, under {' and '.join(self._names) or 'no prior'}. "
                "Check that each prior denoises, and that the operator's adjoint is exact (pnp.testing does both)."
            )
        return Iteration(
            number=self._number,
            total=self.schedule.iterations,
            rho=self._rho,
            fidelity=self.schedule.fidelity,
            change=change,
            priors=tuple(self._names),
            sigmas=tuple(self._sigmas),
            prior_seconds=tuple(self._prior_seconds),
            data_seconds=self._data_seconds,
            momentum=self.schedule.momentum,
            lead_in=self.schedule.lead_in,
            misfit=self._solve.misfit(x) if isinstance(self._solve, Fitting) else math.nan,
            tolerance=self.schedule.tolerance,
            shares=tuple(split / sum(self._splits) for split in self._splits[: len(self._names)]),
        )

    def _uneven_noise(self, sigma: float) -> UnevenNoise | None:
        problem = self._problem
        if problem.relative_noise is None and not problem.compression:
            return None
        # What σ has beyond the noise stands for the estimate's own error, which is even.
        share = min(problem.noise**2 * self._rho, 1.0)
        if problem.relative_noise is None:
            sigmas = np.broadcast_to(np.float32(sigma), problem.start.shape[:2])
        else:
            sigmas = sigma * np.sqrt(1 - share + share * problem.relative_noise**2)
        spectrum = _USUAL_GRAIN if problem.spectrum is None and problem.grainy else problem.spectrum
        compression = problem.compression and sigma * math.sqrt(share) * problem.compression / problem.noise
        return UnevenNoise(sigmas=sigmas, spectrum=spectrum, compression=compression)

    def _denoise(self, prior: Prior, sigma: float, shares: Array | None, x: Array) -> Array:
        noise = self._uneven_noise(sigma)
        if shares is not None:
            noise = noise or UnevenNoise(sigmas=np.asarray(sigma, np.float32))
            noise = replace(noise, sigmas=noise.sigmas * shares, compression=noise.compression * float(shares.mean()))
        z = np.asarray(prior.prox(x, sigma) if noise is None else prior.prox_uneven(x, noise))
        if z.shape != x.shape:
            fault = f"shape {describe(z.shape) or '()'} for an image of {describe(x.shape)}"
        elif z.dtype.kind != "f":
            fault = f"{z.dtype}, not floats on the scale of its input,"
        elif not np.isfinite(z).all():
            fault = "NaN or infinity"
        else:
            return z.astype(x.dtype, copy=False)
        raise WorkError(f"the prior {prior!r} returned {fault} in iteration {self._number}.")


def _squared_distance(a: Array, b: Array) -> float:
    difference = a - b
    return dot(difference, difference)


def _projected(constraint: Prior, sigma: float, x: Array) -> Array:
    return constraint.prox(x, sigma)


def _is_grey(x: Array) -> bool:
    return all((part == part[..., :1]).all() for part in (x[len(x) // 2], x))
