"""How far a scene is from explaining the measurement, in units of the noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pnp.core.arrays import Array, dot, with_channels
from pnp.core.slabs import each_slab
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
    measured, relative = response.weighed(problem.measurement), np.asarray(problem.relative_noise)
    shares = np.float32(1) if response.known is None else response.known
    if response.roots is None and relative.shape == measured.shape[:2]:
        shares = shares / with_channels(np.maximum(relative, np.float32(0.1)), measured.ndim)
    squares = sum(each_slab(_squares, measured, response.forward(x), shares))
    return response.gain * math.sqrt(squares / response.count) / noise_of(problem, response)


def _squares(measured: Array, seen: Array, shares: Array) -> float:
    residual = measured - seen
    residual *= shares
    return dot(residual, residual)
