"""The schedule for an operator of no familiar kind. `benchmarks/any_operator.py` judges its constants."""

import math
from dataclasses import replace

import numpy as np

from pnp.core.arrays import dot, is_rgb, real_size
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
# The start of a mosaic has all the fine detail already, which a longer fall would wash out.
_MOSAIC = Calibration(8, 0.05, 3.5, 0.002, 0.2, 1.8, momentum=MOMENTUM)


def last_sigma(noise: float) -> float:
    return math.hypot(0.003, 0.07 * math.sqrt(noise))


def measured_calibration(response: Response, noise: float, is_started: bool) -> Calibration:
    """`noise` is over the operator's gain."""
    if is_started and _sees_a_colour_everywhere(response):
        return _MOSAIC
    mu = (noise**2 + LEAST_NOISE**2) / _USUAL_TRUST / last_sigma(noise) ** 2
    noisy, fitted = _passed(response, mu)
    # An operator that sees few directions has all its gain in those.
    power = max(mu * (fitted / noisy - 1), 1) if noisy else 1
    trust = _trust(noisy * math.sqrt(fitted), coarse_gain(response), power)
    first, last = math.hypot(FIRST_SIGMA, 3 * noise), last_sigma(noise / math.sqrt(power))
    iterations = max(round(_PACE * math.log(first / last)), _FEWEST)
    # Momentum hastens what A sees little of, but it also amplifies the noise that calls for a low trust.
    momentum = float(np.interp(trust, (_USUAL_TRUST, 3.5), (MOMENTUM / 2, MOMENTUM)))
    least = 0.0 if response.diagonal is not None and not noise else LEAST_NOISE
    return _LedIn(iterations, first, 0, last, 0, trust, least, momentum=momentum)


def _sees_a_colour_everywhere(response: Response) -> bool:
    if response.diagonal is None or len(response.axes) > 2 or not is_rgb(response.scene):
        return False
    return bool((np.count_nonzero(response.diagonal, axis=2) == 1).mean() > 0.9)


def _passed(response: Response, mu: float) -> tuple[float, float]:
    """The means of μλ / (λ + μ)² and of λ / (λ + μ) over AᵀA's eigenvalues λ, from a data step on pure noise."""
    signs = response.signs(0)
    passed = linear_step(response, response.unweighed(signs), 0.1).solve(np.zeros(response.scene, response.dtype), mu)
    size = real_size(passed)
    return mu * dot(passed, passed) / size, max(dot(signs, response.forward(passed)) / size, 0)


def _trust(noisy: float, coarse: float, power: float) -> float:
    """A data step hands the prior most noise in the directions whose λ is near μ. The more there are, the less trust.

    Noise in coarse shapes is the hardest to tell from the scene. And the priors know little of those shapes, so where
    A is weak for them, the data must hold them.
    """
    doubt = 0.2 + 6 * noisy + 0.09 * math.log(max(coarse / math.sqrt(power), 1))
    return min(1 / doubt / min(max(coarse, 0.01), 1) ** 0.22, _MOST_TRUST)


class _LedIn(Calibration):
    def schedule(self, noise: float, iterations: int | None = None) -> Schedule:
        schedule = super().schedule(noise, iterations)
        return replace(schedule, lead_in=schedule.rho)
