"""What HQS and ADMM share: their arguments, and the schedule that fills in the missing ones."""

from collections.abc import Iterator
from dataclasses import astuple, field, replace

from pnp.core.arrays import Array, is_rgb
from pnp.core.prior import Term
from pnp.core.schedule import Schedule, calibration_for
from pnp.core.solver import Problem, Solver
from pnp.core.values import Iterations, NonNegative, Positive

from ._step import Step
from .data_terms.least_squares import LeastSquares


class Splitting(Solver):
    iterations: Iterations | None = None
    fidelity: Positive | None = None
    rho: Positive | None = None
    growth: Positive | None = None
    fidelity_scale: Positive = 1.0
    lead_in: NonNegative | None = field(default=None, kw_only=True)

    def _terms(self, problem: Problem) -> tuple[Term, ...]:
        """Those that get a split of their own. A constraint rides on the others."""
        return tuple(term for term in problem.terms if not term.prior.is_constraint) or problem.terms

    def _schedule(self, problem: Problem) -> Schedule:
        priors = [term.prior for term in self._terms(problem)]
        gain = problem.operator.detail_gain(problem.start.shape)
        power = problem.operator.detail_power(problem.start.shape)
        case = problem.task, problem.noise / gain, problem.start.shape
        # The prior that needs the most iterations sets the pace, whatever their order.
        leader = max(priors, key=lambda prior: astuple(prior.schedule_for(*case, None)), default=None)
        tuned = (
            leader.schedule_for(*case, self.iterations)
            if leader
            else calibration_for({}, problem.task).schedule(problem.noise / gain, self.iterations)
        )
        if problem.operator.period is None and problem.task != "denoise":
            # A start made from projections is mostly error, and the same error in each channel.
            tuned = tuned.starting_above(float(problem.start.std()) * (3**0.5 if is_rgb(problem.start.shape) else 1))
        rho = self.rho or tuned.rho
        # Each prior brings its own ρ, so λ grows with their number to keep the balance.
        fidelity = self.fidelity or tuned.fidelity * (rho / tuned.rho) * max(len(priors), 1) / power
        if self.rho or self.growth:
            # Its momentum and lead-in suit only the fall of σ that they came with.
            tuned = Schedule(tuned.iterations, fidelity, rho, self.growth or tuned.growth)
        lead_in = tuned.lead_in if self.lead_in is None else self.lead_in
        return replace(tuned, fidelity=fidelity * self.fidelity_scale, lead_in=lead_in)

    def _begin(self, problem: Problem) -> tuple[Array, Iterator[Step]]:
        """What the priors see first, and the iterations."""
        schedule, terms, x = self._schedule(problem), self._terms(problem), problem.start
        solve = (problem.data_term or LeastSquares()).step(problem)
        if schedule.lead_in:
            x = Step(problem, terms, replace(schedule, rho=schedule.lead_in), 0, solve).fit_data([x])
        return x, (Step(problem, terms, schedule, index, solve) for index in range(schedule.iterations))
