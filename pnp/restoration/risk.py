"""How far a result lies from a truth that nobody has: by Stein's estimate, or by values that were left out."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, with_channels
from ..core.operator import without_margin
from ..core.prior import Term
from ..core.schedule import Case
from ..core.solver import Problem, Solver
from ..estimation.filling import mirrored_into
from ..solvers.cases import response_in
from ..solvers.data_terms.holes import filled
from ..solvers.data_terms.jpeg import Jpeg
from ..solvers.data_terms.poisson import Counted
from ..solvers.linear.data_step import linear_step
from ..solvers.linear.response import Response
from .solve import Solve

# The size of Stein's probe, in σ, and the share of the values that is left out.
_NUDGE, _LEFT_OUT = 0.1, 0.06
# μ of the filter through which errors are seen: over the noise's variance, and at least. With less, noise drowns them.
_BLIND_TO, _LEAST_MU = 60.0, 0.002


@dataclass(frozen=True)
class Risk:
    """The squared error of any mixture of results is (Σ w · misses)² + 2 Σ w · charges, but for a constant."""

    misses: Array
    #: For the noise that a result has taken over from the measurement.
    charges: Array | float = 0.0

    @property
    def losses(self) -> Array:
        return np.square(np.abs(self.misses), dtype=np.float64) + 2 * self.charges


def solved(solver: Solver, problem: Problem) -> Array:
    last = deque(solver.iterate(problem), maxlen=1)
    return last[0][0] if last else problem.start


@dataclass(frozen=True)
class Judge:
    """It compares results of one measurement. Each verdict takes one more solve."""

    solve: Solve

    @property
    def by_stein(self) -> bool:
        """That sees every pixel, but only what the operator sees, and needs noise that is independent."""
        problem, job = self.solve.problem, self.solve.job
        is_plain = isinstance(problem.data_term, Counted | None) and problem.spectrum is None and problem.noise > 0
        return is_plain and job.case in (Case.EVEN, Case.BLURRED) and problem.start.dtype.kind == "f"

    @property
    def can_tell(self) -> bool:
        """Where noise is correlated, a result that keeps it predicts the other values best."""
        problem = self.solve.problem
        return not (problem.grainy or isinstance(problem.data_term, Jpeg) or self.solve.job.noise.kind == "grain")

    def risk(self, terms: Sequence[Term], solver: Solver, x: Array | None = None) -> Risk:
        """`x` is that solve's result, where it is known already."""
        if not self.by_stein:
            problem, held = self._without_some
            seen = problem.operator.forward(solved(solver, self.solve.anew(terms, problem))).reshape(held.shape)
            roots = (
                1
                if (weights := self.solve.problem.weights) is None
                else np.sqrt(np.broadcast_to(weights, held.shape)[held])
            )
            return Risk((self.solve.problem.measurement - seen)[held] * roots / np.float32(self.solve.job.gain))
        x = solved(solver, self.solve.anew(terms)) if x is None else x
        misses, moved = self._missed(x), self._missed(solved(solver, self.solve.anew(terms, self._nudged)))
        operator = self.solve.problem.operator
        return Risk(
            without_margin(misses, operator),
            without_margin(self._probe * (misses - moved) / np.float32(_NUDGE), operator),
        )

    @cached_property
    def _noise(self) -> Array:
        return self.solve.noise_like(self.solve.problem.measurement, np.random.default_rng(1))

    @cached_property
    def _nudged(self) -> Problem:
        problem = self.solve.problem
        b = problem.measurement + np.float32(_NUDGE) * self._noise
        return replace(
            problem,
            measurement=b,
            start=problem.start + self.solve.start_from(b) - self.solve.start_from(problem.measurement),
        )

    @cached_property
    def _probe(self) -> Array:
        return self._back(self._noise)

    def _missed(self, x: Array) -> Array:
        problem = self.solve.problem
        return self._back(problem.measurement - problem.operator.forward(x).reshape(problem.measurement.shape))

    def _back(self, y: Array) -> Array:
        """(AᵀA + μ)⁻¹ Aᵀ y."""
        problem = self.solve.problem
        if problem.operator.traits.is_identity and problem.weights is None:
            return y
        response = response_in(problem)
        mu = max(_BLIND_TO * (problem.noise / response.gain) ** 2, _LEAST_MU)
        return linear_step(response, y, 0.01).solve(np.zeros_like(problem.start), mu)

    @cached_property
    def _without_some(self) -> tuple[Problem, Array]:
        problem, job = self.solve.problem, self.solve.job
        b, operator, is_volume = problem.measurement, problem.operator, problem.spacing is not None
        period, holes = operator.traits.period, problem.holes if problem.holes is not None else operator.holes(b.shape)
        places = b.shape[: len(operator.margin)] if period else b.shape
        held = np.broadcast_to(with_channels(np.random.default_rng(1).random(places) < _LEFT_OUT, b.ndim), b.shape)
        held = held if holes is None else held & ~holes
        gaps = held if holes is None else held | holes
        # The first estimate must not see those values either.
        blind = (
            mirrored_into(b, gaps, period, is_volume)
            if period
            else filled(b, gaps)
            if operator.traits.sums
            else b * ~held
        )
        blind = np.where(held, blind, b)
        weights = (np.float32(1) if problem.weights is None else problem.weights) * ~held
        response = Response(
            operator, b.shape, problem.start.shape, job.gain, job.case, weights, problem.start.dtype.kind == "c"
        )
        changes = {"measurement": blind, "holes": gaps, "weights": weights, "response": response}
        return replace(problem, start=self.solve.start_from(blind), **changes), held  # type: ignore[arg-type]
