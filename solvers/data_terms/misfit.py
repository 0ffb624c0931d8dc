"""How far a scene is from explaining the measurement, in units of the noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pnp.core.arrays import Array, dot, with_channels
from pnp.core.solver import DataStep, Problem

from ..linear.response import Response

#: Where there is said to be no noise, the residual is set against this, times the operator's gain.
ROUNDING = 0.5 / 255


@dataclass(frozen=True)
class Fitting:
    """A data step that can tell the misfit of its last result, mostly from what it has computed anyway."""

    solve: DataStep
    misfit: Callable[[Array], float]

    def __call__(self, z: Array, mu: float) -> Array:
        return self.solve(z, mu)


def noise_of(problem: Problem, response: Response) -> float:
    return problem.noise or ROUNDING * response.gain


def plain_misfit(problem: Problem, response: Response, x: Array) -> float:
    residual = response.weighed(problem.measurement) - response.forward(x)
    if response.known is not None:
        residual *= response.known
    relative = np.asarray(problem.relative_noise)
    if response.roots is None and relative.shape == residual.shape[:2]:
        residual /= with_channels(np.maximum(relative, np.float32(0.1)), residual.ndim)
    return response.gain * math.sqrt(dot(residual, residual) / response.count) / noise_of(problem, response)
