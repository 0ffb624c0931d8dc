"""What HQS and ADMM share: their arguments, and the schedule that fills in the missing ones."""

import copy
from collections.abc import Iterator
from dataclasses import astuple, field, replace
from typing import Any

import numpy as np

from pnp.core.arrays import Array
from pnp.core.prior import Scene, Term
from pnp.core.released import power_of, schedule_of
from pnp.core.schedule import Case, Schedule
from pnp.core.solver import Problem, Series, Solver
from pnp.core.values import Iterations, NonNegative, Positive

from ._step import Step
from ._together import Together
from .cases import case_of, response_in
from .data_terms.least_squares import LeastSquares
from .data_terms.split import step_of
from .linear.response import Response
from .linear.smooth import has_own_start, smooth_estimate
from .measured_schedule import measured_calibration

# The tolerance of the data steps where ρ and λ are both set by hand, as the paper's algorithm has them exact.
_EXACT = 1e-5
_SMALL = 100_000


class Splitting(Solver):
    iterations: Iterations | None = None
    fidelity: Positive | None = None
    rho: Positive | None = None
    growth: Positive | None = None
    fidelity_scale: Positive = 1.0
    lead_in: NonNegative | None = field(default=None, kw_only=True)
    tolerance: Positive | None = field(default=None, kw_only=True)

    def _terms(self, problem: Problem) -> tuple[Term, ...]:
        """Those that get a split of their own. A constraint rides on the others."""
        return tuple(term for term in problem.terms if not term.prior.is_constraint) or problem.terms

    def _schedule(self, problem: Problem) -> Schedule:
        priors = [term.prior for term in self._terms(problem)]
        operator, response = problem.operator, response_in(problem)
        case, noise = case_of(response, problem.data_term), problem.noise / response.gain
        measured = measured_calibration(response, noise, _is_started(problem, response)) if case == Case.OTHER else None
        scene = Scene(shape=problem.start.shape, case=case, noise=noise, measured=measured)
        # The prior that needs the most iterations sets the pace, whatever their order.
        leader = max(priors, key=lambda prior: astuple(schedule_of(prior, operator, scene, None)), default=None)
        tuned = schedule_of(leader, operator, scene, self.iterations) if leader else scene.schedule({}, self.iterations)
        power = power_of(operator, scene.shape, response.gain)
        rho = self.rho or tuned.rho
        # Each prior brings its own ρ, so λ grows with their number to keep the balance.
        fidelity = self.fidelity or tuned.fidelity * (rho / tuned.rho) * max(len(priors), 1) / power
        if self.rho or self.growth:
            # Its momentum and lead-in suit only the fall of σ that they came with.
            tuned = Schedule(tuned.iterations, fidelity, rho, self.growth or tuned.growth)
        lead_in = tuned.lead_in if self.lead_in is None else self.lead_in
        # The learned schedules take few, long strides, and a small scene can afford to take them exactly.
        usual = tuned.tolerance * (1 if measured else min(problem.start.size / _SMALL, 1) ** 2)
        tolerance = self.tolerance or (_EXACT if self.rho and self.fidelity else max(usual, _EXACT))
        return replace(tuned, fidelity=fidelity * self.fidelity_scale, lead_in=lead_in, tolerance=tolerance)

    def _begin(self, problem: Problem) -> tuple[Array, Iterator[Any]]:
        """What the priors see first, and the iterations."""
        if problem.series:
            return self._begin_together(problem.series)
        problem = replace(problem, response=response_in(problem))
        schedule, terms, x = self._schedule(problem), self._terms(problem), problem.start
        term = problem.data_term or LeastSquares()
        solve = step_of(term, replace(problem, tolerance=schedule.tolerance))
        if schedule.lead_in:
            if case_of(problem.response) == Case.OTHER and not _is_started(problem, problem.response):
                x = smooth_estimate(problem.response, term.plain(problem.measurement))
            x = Step(problem, terms, replace(schedule, rho=schedule.lead_in), 0, solve).fit_data([x])
        return x, (Step(problem, terms, schedule, index, solve) for index in range(schedule.iterations))

    def _begin_together(self, series: Series) -> tuple[Array, Iterator[Together]]:
        """Each plane keeps its own schedule, but for the number of iterations."""
        paced = copy.copy(self)
        paced.iterations = self._schedule(series.problems[len(series.problems) // 2]).iterations
        starts, steps = zip(*map(paced._begin, series.problems), strict=True)  # noqa: SLF001
        terms = [self._terms(problem) for problem in series.problems]
        return np.stack(starts), (Together(series, terms, same) for same in zip(*steps, strict=True))


def _is_started(problem: Problem, response: Response) -> bool:
    return problem.is_started or has_own_start(response)
