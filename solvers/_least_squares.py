"""The data term of Gaussian noise, also for a camera that clips highlights or stores light through the sRGB curve."""

import numpy as np

from pnp.core.arrays import Array
from pnp.core.light import from_linear, to_linear
from pnp.core.solver import DataStep, DataTerm, Problem

from ._data_step import data_step

# A measurement is half trusted where this share of its neighbours is clipped.
_TAINTED = 0.05


class LeastSquares(DataTerm):
    """‖b − A x‖². Where the camera is not linear the residual is the true one, and A turns it into a correction."""

    def step(self, problem: Problem) -> DataStep:
        operator, b, scene = problem.operator, problem.measurement, problem.start.shape
        clipped = b >= (np.inf if problem.saturation is None else problem.saturation)
        if not clipped.any() and not problem.linear_light:
            return data_step(operator, b, scene)
        gain = float(operator.forward(operator.adjoint(np.ones_like(b))).max())
        trust = 1 / (1 + (operator.forward(operator.adjoint(clipped.astype(b.dtype))) / (gain * _TAINTED)) ** 2)

        def solve(z: Array, mu: float) -> Array:
            seen = operator.forward(z)
            residual = b - (from_linear(operator.forward(to_linear(z))) if problem.linear_light else seen)
            # A clipped pixel says only that there was at least this much light.
            np.maximum(residual, 0, out=residual, where=clipped)
            # Inverting what is near a highlight would make it ring, so that gets only a gradient step.
            gentle = operator.adjoint((1 - trust) * residual) / (gain + mu)
            return data_step(operator, seen + trust * residual, scene)(z, mu) + gentle

        return solve
