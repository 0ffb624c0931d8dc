"""One problem as it is being solved, and the way from the solver's estimates back to the user's units."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.arrays import Array, with_channels
from ..core.operator import Structure, without_margin
from ..core.prior import Term
from ..core.released import finished
from ..core.scene import Takes
from ..core.schedule import Case
from ..core.solver import Iteration, Problem
from ..estimation.photons import with_its_photons
from ..estimation.survey import outside_its_view
from ..solvers.data_terms.jpeg import Jpeg
from ..solvers.data_terms.poisson import Counted
from ..solvers.data_terms.transmission import Attenuated
from .observation import Observation

Solved = tuple[Array, tuple[Iteration, ...]]

# Integers that span so few counts are taken for counted photons.
_FEW_COUNTS = 32

_log = logging.getLogger("pnp")


@dataclass(frozen=True, eq=False)
class Solve:
    #: The `Job` that began it.
    job: Any
    observation: Observation
    problem: Problem
    #: Gives the first estimate that another measurement would have.
    start_from: Callable[[Array], Array]
    history: list[Iteration] = field(default_factory=list)

    @property
    def terms(self) -> list[Term]:
        """The job's, but for those that this scene has no use for."""
        used = {type(term.prior) for term in self.problem.terms}
        return [
            term for term in self.job.terms if Takes.ONLY_COLOUR not in term.prior.takes or type(term.prior) in used
        ]

    def anew(self, terms: Sequence[Term], problem: Problem | None = None) -> Problem:
        """This problem, or one like it, with other priors."""
        problem = problem or self.problem
        return replace(problem, terms=self.job.bound_terms(self.observation, problem.start, terms))

    def on_blended(self, problem: Problem) -> "Solve":
        """The solve of this problem's quieter copy, whose priors are told of the quieter data."""
        if problem is self.problem:
            return self
        share = problem.noise / self.problem.noise if self.problem.noise else 1.0
        terms = self.job.bound_terms(self.observation, problem.start, self.terms, share)
        return replace(self, problem=replace(problem, terms=terms))

    def noise_like(self, b: Array, rng: np.random.Generator) -> Array:
        """Fresh noise for a measurement, which is in the solver's units, as its own is taken to be."""
        problem, term, operator = self.problem, self.problem.data_term, self.observation.operator
        noise = rng.standard_normal((*b.shape, 1 + (b.dtype.kind == "c")), np.float32).view(b.dtype)[..., 0]
        if isinstance(term, Counted):
            noise *= np.sqrt(np.float32(term.gain) * np.maximum(b + np.float32(term.dark), np.float32(term.gain)))
        else:
            noise *= np.float32(problem.noise / self.job.options.smoothing)
        if problem.weights is not None:
            noise /= np.sqrt(np.where(problem.weights > 0, problem.weights, np.float32(np.inf)))
        elif problem.relative_noise is not None and operator.zoom == 1:
            noise *= with_channels(without_margin(problem.relative_noise, operator), b.ndim)
        return noise if (holes := operator.holes(b.shape)) is None else noise * ~holes

    def record(self, iteration: Iteration) -> Iteration:
        job = self.job
        if job.noise.total and not isinstance(job.data_term, Counted | Attenuated):
            iteration = replace(iteration, misfit=iteration.misfit * job.options.smoothing)
        self.history.append(iteration)
        _log.debug("%s", iteration)
        return iteration

    def picture(self, x: Array) -> Array:
        operator = self.observation.operator
        shown, region = self.job.scaling.from_solver(without_margin(x, operator)), operator.traits.zero_region
        empty = region and region(shown.shape)
        if empty is None and self.job.case == Case.OTHER and shown.shape == x.shape and not self.observation.spacing:
            empty = outside_its_view(self.problem.response)
        if empty is not None:
            shown[empty] = 0
        return shown

    def finished(self, x: Array) -> Solved:
        observation, problem = self.observation, self.problem
        if observation.operator.traits.is_identity and x.dtype.kind == "f":
            x = self.job.noise.without_cast(x, problem.measurement)
        for term in problem.terms if x.dtype.kind == "f" else ():
            x = finished(term.prior, x)
        restored = self.picture(self._with_its_photons(x))
        if (
            observation.values.dtype.kind == self.job.scaling.source.kind == "f"
            and self.history
            and self.history[-1].fidelity == np.inf
        ):
            _put_back(restored, observation)
        if observation.keeps_blanks and observation.hidden is not None:
            restored[observation.in_result(observation.hidden)] = np.nan
        if observation.empty is not None:
            restored[observation.in_result(observation.empty)] = 0
        return restored, tuple(self.history)

    def _with_its_photons(self, x: Array) -> Array:
        job, problem = self.job, self.problem
        is_counted = job.noise.kind == "photon" or (job.scaling.source.kind in "ui" and job.scaling.span <= _FEW_COUNTS)
        is_plain = (job.data_term is None or isinstance(job.data_term, Jpeg)) and x.dtype.kind == "f"
        if not (is_counted and is_plain and problem.operator.traits.period) or problem.linear_light or problem.spacing:
            return x
        noise = job.noise.level * job.unit
        return with_its_photons(x, problem.measurement, problem.operator, self.observation.holes, noise)


def _put_back(restored: Array, observation: Observation) -> None:
    """Exact measurements return to the last bit, which the solver's float32 cannot promise."""
    operator = observation.operator
    if operator.structure is Structure.DIAGONAL:
        measured = operator.adjoint(operator.forward(np.ones_like(restored))) == 1
        if observation.hidden is not None:
            measured &= ~with_channels(observation.hidden, measured.ndim)
        np.copyto(restored, operator.adjoint(observation.values), where=measured)
