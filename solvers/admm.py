from collections.abc import Iterator

import numpy as np

from pnp.core.arrays import Array
from pnp.core.registry import register
from pnp.core.solver import Iteration, Problem

from ._splitting import Splitting


@register("admm")
class ADMM(Splitting):
    """The alternating direction method of multipliers, in consensus form (Boyd et al.).

        zᵢ = argmin ρᵢ/2 ‖z − (x + uᵢ)‖² + τᵢ Rᵢ(z)
        x  = argmin λ ‖b − A x‖² + Σ ρᵢ ‖zᵢ − uᵢ − x‖²
        uᵢ = (uᵢ + x − zᵢ) / growth

    It takes HQS's arguments and schedule. With true proximal steps it reaches the minimiser at a fixed ρ.
    """

    def iterate(self, problem: Problem) -> Iterator[tuple[Array, Iteration]]:
        x = problem.start
        duals = [np.zeros_like(x) for _ in problem.terms]
        for step in self._steps(problem):
            proposals = [step.prox(term, x + u) - u for term, u in zip(problem.terms, duals, strict=True)]
            x, previous = step.fit_data(proposals or [x]), x
            duals = [(x - proposal) / step.schedule.growth for proposal in proposals]
            yield x, step.record(x, previous)
