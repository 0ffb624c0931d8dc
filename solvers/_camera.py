"""The data step, for a camera that clips highlights or stores light through the sRGB curve."""

import numpy as np

from pnp.core.arrays import Array
from pnp.core.light import from_linear, to_linear
from pnp.core.solver import Problem

from ._data_step import DataStep, data_step


def camera_step(problem: Problem) -> DataStep:
    """The priors stay with stored values, which they know. μ holds in both, since σ and σₙ scale alike."""
    if not problem.linear_light:
        return _unclipping(problem, problem.measurement)
    solve = _unclipping(problem, to_linear(problem.measurement))
    return lambda z, mu: from_linear(solve(to_linear(z), mu))


def _unclipping(problem: Problem, b: Array) -> DataStep:
    operator, scene = problem.operator, problem.start.shape
    if problem.saturation is None or not (clipped := problem.measurement >= problem.saturation).any():
        return data_step(operator, b, scene)

    def solve(z: Array, mu: float) -> Array:
        # A clipped pixel says only that there was at least this much light.
        return data_step(operator, np.where(clipped, np.maximum(operator.forward(z), b), b), scene)(z, mu)

    return solve
