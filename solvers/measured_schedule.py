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
    first = math.hypot(FIRST_SIGMA, 3 * noise)
    iterations = max(round(_PACE * math.log(first / last)), _FEWEST)
    trust = _trust(response, (noise**2 + LEAST_NOISE**2) / _USUAL_TRUST / last**2)
    # Momentum hastens what A sees little of, but it also amplifies the noise that calls for a low trust.
    momentum = float(np.interp(trust, (_USUAL_TRUST, 3.5), (MOMENTUM / 2, MOMENTUM)))
    return _LedIn(iterations, first, 0, last, 0, trust, LEAST_NOISE, momentum=momentum)


def _trust(response: Response, mu: float) -> float:
    """A data step hands the prior most noise in the directions whose gain is near μ. The more there are, the less."""
    signs = response.signs(0)
    step = linear_step(response, signs * np.float32(response.gain), 0.1)
    passed = step.solve(np.zeros(response.scene, np.float32), mu)
    noisy, fitted = mu * dot(passed, passed) / passed.size, dot(signs, response.forward(passed)) / passed.size
    # Noise in coarse shapes is the hardest to tell from the scene. And the priors know little of those shapes, so
    # where A is weak for them, the data must hold them.
    coarse = max(coarse_gain(response), 1e-3)
    doubt = 0.2 + 7 * noisy * math.sqrt(max(fitted, 0)) + 0.115 * math.log(max(coarse, 1))
    return min(1 / doubt / min(coarse, 1) ** 0.4, _MOST_TRUST)


class _LedIn(Calibration):
    def schedule(self, noise: float, iterations: int | None = None) -> Schedule:
        schedule = super().schedule(noise, iterations)
        return replace(schedule, lead_in=schedule.rho)
