"""The data term of Gaussian noise, also for a camera that clips highlights or stores light through the sRGB curve."""

import numpy as np

from pnp.core.arrays import Array, Shape
from pnp.core.light import from_linear, to_linear
from pnp.core.operator import Operator, Structure
from pnp.core.solver import DataStep, DataTerm, Problem

from ..linear.cropped_blur import CroppedBlur
from ..linear.data_step import data_step, safe_mu
from .split import split_step

# A measurement is half trusted where this share of its neighbours is clipped.
_TAINTED = 0.03
_VOLUME_SPLIT = 0.5


class LeastSquares(DataTerm):
    """‖b − A x‖². Where the camera is not linear the residual is the true one, and A turns it into a correction."""

    def step(self, problem: Problem) -> DataStep:
        operator, b, scene = problem.operator, problem.measurement, problem.start.shape
        if problem.spacing is not None:
            return split_step(problem, lambda v, weight: (b + weight * v) / (1 + weight), _VOLUME_SPLIT)
        clipped = b >= (np.inf if problem.saturation is None else problem.saturation)
        if not clipped.any() and not problem.linear_light:
            return data_step(operator, b, scene)
        from .highlights import Highlights, unexplained  # SciPy's filters are slow to import

        cropped = operator.structure is Structure.CROPPED_FOURIER
        camera = CroppedBlur(operator, b, scene) if cropped else _AnyOperator(operator, scene)
        # Every pixel of a blur has its like in a frame twice as large as the kernel.
        part = b[: 2 * (scene[0] - len(b) + 1), : 2 * (scene[1] - b.shape[1] + 1)] if cropped else b
        gain = float(operator.forward(operator.adjoint(np.ones_like(part))).max())
        trust = 1 / (1 + (camera.gram(clipped.astype(b.dtype)) / (gain * _TAINTED)) ** 2)
        highlights = None
        if clipped.any() and operator.period is not None:
            highlights = Highlights(operator, b, clipped, (1 - trust) / np.float32(gain**0.5), problem.linear_light)

        def solve(z: Array, mu: float) -> Array:
            seen = from_linear(camera.forward(to_linear(z))) if problem.linear_light else camera.forward(z)
            x = camera.corrected(z, safe_mu(operator, mu), trust * unexplained(b, seen, clipped))
            return highlights.mend(x, mu) if highlights else x

        return solve


class _AnyOperator:
    """What `CroppedBlur` offers, for the other structures."""

    def __init__(self, operator: Operator, scene: Shape) -> None:
        self._operator, self._scene, self.forward = operator, scene, operator.forward

    def gram(self, y: Array) -> Array:
        return self.forward(self._operator.adjoint(y))

    def corrected(self, z: Array, mu: float, residual: Array) -> Array:
        return z + data_step(self._operator, residual, self._scene)(np.zeros_like(z), mu)
