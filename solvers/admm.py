from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from pnp.core.arrays import Array
from pnp.core.prior import Term
from pnp.core.registry import register
from pnp.core.schedule import Schedule
from pnp.core.slabs import added, by_slabs
from pnp.core.solver import Iteration, Problem
from pnp.core.values import Positive

from ._splitting import Splitting
from ._step import Step


@register("admm")
class ADMM(Splitting):
    """The alternating direction method of multipliers, in consensus form (Boyd et al.).

        zᵢ = argmin ρᵢ/2 ‖z − (x + uᵢ)‖² + τᵢ Rᵢ(z)
        x  = argmin λ ‖b − A x‖² + Σ ρᵢ ‖zᵢ − uᵢ − x‖²
        uᵢ = (uᵢ + x − zᵢ) / growth

    It takes HQS's arguments and schedule, but no momentum. With true proximal steps it reaches the minimiser at a
    fixed ρ. `relaxation` r puts x + r (zᵢ − x) in the place of zᵢ; about 1.6 gets there sooner.
    """

    relaxation: Annotated[Positive, Field(lt=2)] = 1.0

    def _schedule(self, problem: Problem) -> Schedule:
        return replace(super()._schedule(problem), momentum=0.0)

    def iterate(self, problem: Problem) -> Iterator[tuple[Array, Iteration]]:
        (x, steps), terms = self._begin(problem), self._terms(problem)
        duals = [np.zeros_like(x) for _ in terms]
        for step in steps:
            proposals = [self._proposal(step, term, x, u) for term, u in zip(terms, duals, strict=True)]
            x, previous = step.fit_data(proposals or [x]), x
            for u, proposal in zip(duals, proposals, strict=True):
                by_slabs(_dual, u, x, proposal, step.schedule.growth)
            yield x, step.record(x, previous)

    def _proposal(self, step: Step, term: Term, x: Array, u: Array) -> Array:
        z = step.prox(term, added(x, u))
        return by_slabs(self._relax, np.empty_like(u), z, x, u)

    def _relax(self, proposal: Array, z: Array, x: Array, u: Array) -> None:
        if self.relaxation != 1:
            z = np.subtract(z, x, out=proposal)
            z *= self.relaxation
            z += x
        np.subtract(z, u, out=proposal)


def _dual(u: Array, x: Array, proposal: Array, growth: float) -> None:
    np.subtract(x, proposal, out=u)
    if growth != 1:
        u /= growth
