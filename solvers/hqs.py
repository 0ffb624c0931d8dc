from collections.abc import Iterator

from pnp.core.arrays import Array
from pnp.core.registry import register
from pnp.core.solver import Iteration, Problem

from ._splitting import Splitting


@register("hqs")
class HQS(Splitting):
    """Half-quadratic splitting (Xiao, Heide, Heidrich, Schölkopf and Hirsch).

        zᵢ = argmin ρᵢ/2 ‖z − x‖² + τᵢ Rᵢ(z),   ρᵢ = splitᵢ · ρ
        x  = argmin λ ‖b − A x‖² + Σ ρᵢ ‖zᵢ − x‖²
        ρ  = growth · ρ

    `fidelity` is λ and `rho` the first ρ. What is not given follows from the priors, the
    operator and the noise level. `fidelity_scale` multiplies λ: above 1 keeps more detail.
    """

    def iterate(self, problem: Problem) -> Iterator[tuple[Array, Iteration]]:
        x = problem.start
        for step in self._steps(problem):
            proposals = [step.prox(term, x) for term in self._terms(problem)]
            x, previous = step.fit_data(proposals or [x]), x
            yield x, step.record(x, previous)
