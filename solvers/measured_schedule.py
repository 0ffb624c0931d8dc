"""The schedule for an operator of no familiar kind. `benchmarks/any_operator.py` judges its constants."""

import math
from dataclasses import replace

import numpy as np

from pnp.core.arrays import dot
from pnp.core.schedule import Calibration, Schedule

from .linear.data_step import linear_step
from .linear.response import Response
from .linear.smooth import coarse_gain

#: The first σ, for a start that has the scene's coarse shapes.
FIRST_SIGMA = 0.15
#: What rounding, and the least inaccuracy of an operator, count for as noise.
LEAST_NOISE = 3e-4
MOMENTUM = 0.5
# Iterations for each fall of σ by a factor of e, and the fewest.
_PACE, _FEWEST = 8, 16
_USUAL_TRUST, _MOST_TRUST = 2.0, 4.5


def last_sigma(noise: float) -> float:
    return math.hypot(0.002, 0.07 * math.sqrt(noise))


def measured_calibration(response: Response, noise: float) -> Calibration:
    """`noise` is over the operator's gain."""
    last = last_sigma(noise)
    first = max(FIRST_SIGMA, 3 * last)
    iterations = max(round(_PACE * math.log(first / last)), _FEWEST)
    trust = _trust(response, (noise**2 + LEAST_NOISE**2) / _USUAL_TRUST / last**2)
    return _LedIn(iterations, first, 0, last, 0, trust, LEAST_NOISE, momentum=MOMENTUM)


def _trust(response: Response, mu: float) -> float:
    """A data step hands the prior most noise in the directions whose gain is near μ. The more there are, the less."""
    signs = response.signs(0)
    step = linear_step(response, signs * np.float32(response.gain), 0.1)
    passed = step.solve(np.zeros(response.scene, np.float32), mu)
    noisy, fitted = mu * dot(passed, passed) / passed.size, dot(signs, response.forward(passed)) / passed.size
    trust = 1 / (1 / _MOST_TRUST + 8 * noisy * math.sqrt(max(fitted, 0)))
    # The priors know little of coarse shapes, so where A is weak for those, the data must hold them.
    return min(trust / min(max(coarse_gain(response), 1e-3), 1) ** 0.4, _MOST_TRUST)


class _LedIn(Calibration):
    def schedule(self, noise: float, iterations: int | None = None) -> Schedule:
        schedule = super().schedule(noise, iterations)
        return replace(schedule, lead_in=schedule.rho)
