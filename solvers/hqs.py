import math
from collections.abc import Iterator
from dataclasses import field, replace

from pnp.core.arrays import Array
from pnp.core.registry import register
from pnp.core.schedule import Schedule
from pnp.core.solver import Iteration, Problem
from pnp.core.values import Momentum

from ._splitting import Splitting

_SWINGING = 3


@register("hqs")
class HQS(Splitting):
    """Half-quadratic splitting (Xiao, Heide, Heidrich, Schölkopf and Hirsch).

        zᵢ = argmin ρᵢ/2 ‖z − x‖² + τᵢ Rᵢ(z),   ρᵢ = splitᵢ · ρ
        x  = argmin λ ‖b − A x‖² + Σ ρᵢ ‖zᵢ − x‖²
        ρ  = growth · ρ

    `fidelity` is λ and `rho` the first ρ. What is not given follows from the priors, the
    operator and the noise level. `fidelity_scale` multiplies λ: above 1 keeps more detail.

    With `momentum` β the data step takes zᵢ + β (zᵢ − the last zᵢ). `lead_in` is the ρ of a data step before
    the first iteration, or 0 for none. Both are the priors' choice, but 0 if `rho` or `growth` is given.

    Where the data step has no closed form, conjugate gradients run until its residual has fallen to `tolerance`:
    0.05 at most, or 1e-5 if `rho` and `fidelity` are both given.
    """

    momentum: Momentum | None = field(default=None, kw_only=True)

    def _schedule(self, problem: Problem) -> Schedule:
        schedule = super()._schedule(problem)
        return schedule if self.momentum is None else replace(schedule, momentum=self.momentum)

    def iterate(self, problem: Problem) -> Iterator[tuple[Array, Iteration]]:
        x, steps = self._begin(problem)
        last: list[Array] = []
        least_change = change = math.inf
        for step in steps:
            proposals = [step.prox(term, x) for term in self._terms(problem)]
            if momentum := step.schedule.momentum:
                ahead = [z + momentum * (z - before) for z, before in zip(proposals, last, strict=False)]
                # Steps that grow are the sign of momentum that overshoots.
                proposals, last = ahead if ahead and change < _SWINGING * least_change else proposals, proposals
            x, previous = step.fit_data(proposals or [x]), x
            iteration = step.record(x, previous)
            change, least_change = iteration.change, min(iteration.change, least_change)
            yield x, iteration
