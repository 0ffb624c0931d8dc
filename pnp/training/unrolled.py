"""HQS with one prior, unrolled, and its gradient."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, dot
from ..core.operator import without_margin
from ..core.schedule import Schedule
from ..evaluation.simulate import Simulation
from ..solvers.linear.data_step import data_step

#: Takes x and σ. Returns z, and a function from z's gradient to x's that also collects the parameters'.
Differentiable = Callable[[Array, float], tuple[Array, Callable[[Array], Array]]]
#: From the denoiser, the one for the iteration that has so many more after it.
InTurn = Callable[[Differentiable, int], Differentiable]

#: Added to the mean squared error, it keeps flat crops, whose error can fall without end, from steering the training.
ERROR_FLOOR = 3e-5


@dataclass(frozen=True)
class Outcome:
    psnr: float
    #: Returns the gradients of −PSNR by each iteration's log σ and log μ.
    backward: Callable[[], tuple[Array, Array]]


def unroll(
    denoiser: Differentiable,
    problem: Simulation,
    schedule: Schedule,
    error_floor: float = 1e-10,
    in_turn: InTurn | None = None,
) -> Outcome:
    operator, b = problem.operator, problem.measurement
    x = operator.start(b).astype(b.dtype, copy=False)
    solve, tape, last = data_step(operator, b, x.shape), [], None
    for index in range(schedule.iterations):
        rho, left = schedule.rho_at(index), schedule.iterations - index - 1
        z, pull_back = (in_turn(denoiser, left) if in_turn else denoiser)(x, rho**-0.5)
        ahead = z if last is None else z + schedule.momentum * (z - last)
        last = z if schedule.momentum else None
        mu = rho / schedule.fidelity
        tape.append((x, z, ahead, pull_back, mu, x := solve(ahead, mu)))
    error = without_margin(x, operator) - problem.truth
    mean_square = dot(error, error) / error.size + error_floor

    def backward() -> tuple[Array, Array]:
        gradient = np.zeros_like(x)
        without_margin(gradient, operator)[:] = error * (20 / math.log(10) / mean_square / error.size)
        by_sigma, by_mu = np.zeros(len(tape)), np.zeros(len(tape))
        # ∂x/∂z = μ (AᵀA + μ)⁻¹ is symmetric, and is the data step itself with no measurement.
        solve_back = data_step(operator, np.zeros_like(b), x.shape)
        by_next = np.zeros_like(x)
        for index, (before, z, ahead, pull_back, mu, after) in reversed(list(enumerate(tape))):
            by_ahead = solve_back(gradient, mu)
            by_z, by_next = by_ahead + schedule.momentum * ((by_ahead if index else 0) - by_next), by_ahead
            gradient = pull_back(by_z)
            by_mu[index] = dot(by_ahead, ahead - after)
            # Euler's theorem: scaled priors are homogeneous in (x, σ). An offset passes through them, and is
            # taken off to keep the sums small.
            level = before.mean()
            by_sigma[index] = dot(by_z, z - level) - dot(gradient, before - level)
        return by_sigma, by_mu

    return Outcome(-10 * math.log10(mean_square), backward)
