"""The data term of Gaussian noise, also for a camera that clips highlights or stores light through the sRGB curve."""

import math

import numpy as np

from pnp.core.arrays import Array
from pnp.core.part import checked
from pnp.core.registry import register
from pnp.core.solver import DataStep, DataTerm, Problem
from pnp.solvers.data_terms.light import from_linear, to_linear

from ..cases import response_in
from ..linear.cropped_blur import CroppedBlur
from ..linear.data_step import is_cropped_blur, linear_step, safe_mu
from ..linear.response import Response
from .misfit import Fitting, noise_of, plain_misfit
from .split import split_step

# A measurement is half trusted where this share of its neighbours is clipped.
_TAINTED = 0.03
_VOLUME_SPLIT = 0.5


@register("least_squares")
@checked
class LeastSquares(DataTerm):
    """‖b − A x‖². Where the camera is not linear the residual is the true one, and A turns it into a correction."""

    def fit(self, v: Array, b: Array, weight: Array | float) -> Array:
        return (b + weight * v) / (1 + weight)

    def step(self, problem: Problem) -> DataStep:
        b, response = problem.measurement, response_in(problem)
        if problem.operator.traits.transfer and response.dtype.kind == "f":
            return split_step(
                problem, self.fit, _VOLUME_SPLIT, lambda v, b: np.float32(noise_of(problem, response) ** 2)
            )
        clipped = None if problem.saturation is None else b >= problem.saturation
        if problem.linear_light or (clipped is not None and clipped.any()):
            return _through_camera(problem, response, np.zeros(b.shape, bool) if clipped is None else clipped)
        solve = linear_step(response, b, problem.tolerance)
        if problem.relative_noise is not None and response.diagonal is not None and response.roots is None:
            return Fitting(solve, lambda x: plain_misfit(problem, response, x))
        return Fitting(solve, lambda x: solve.error(x) / noise_of(problem, response))


def _through_camera(problem: Problem, response: Response, clipped: Array) -> DataStep:
    from .highlights import Highlights, unexplained  # SciPy's filters are slow to import

    operator, scene, cropped = problem.operator, response.scene, is_cropped_blur(response)
    b = problem.measurement if response.gain == 1 else problem.measurement * (1 / response.gain)
    camera = CroppedBlur(response.adjoint, b, scene, problem.tolerance) if cropped else _AnyOperator(response, problem)
    # Every pixel of a blur has its like in a frame twice as large as the kernel.
    part = b[: 2 * (scene[0] - len(b) + 1), : 2 * (scene[1] - b.shape[1] + 1)] if cropped else b
    gain = float(operator.forward(operator.adjoint(np.ones_like(part) / response.gain)).max()) / response.gain
    trust = 1 / (1 + (camera.gram(clipped.astype(b.dtype)) / (gain * _TAINTED)) ** 2)
    highlights = None
    if clipped.any() and operator.traits.period is not None and response.gain == 1:
        highlights = Highlights(operator, b, clipped, (1 - trust) / np.float32(gain**0.5), problem.linear_light)

    def solve(z: Array, mu: float) -> Array:
        seen = from_linear(camera.forward(to_linear(z))) if problem.linear_light else camera.forward(z)
        x = camera.corrected(z, safe_mu(mu / response.gain**2), trust * unexplained(b, seen, clipped))
        return highlights.mend(x, mu) if highlights else x

    scale = response.gain / noise_of(problem, response)
    return Fitting(solve, lambda x: scale * math.sqrt(max(camera.squares, 0) / response.count))


class _AnyOperator:
    """What `CroppedBlur` offers, for the other structures."""

    def __init__(self, response: Response, problem: Problem) -> None:
        unweighted = Response(response.operator, response.measured, response.scene, response.gain)
        self.forward, self.gram, self.squares = unweighted.forward, unweighted.gram, 0.0
        self._step, self._gain = linear_step(response, problem.measurement, problem.tolerance), response.gain

    def corrected(self, z: Array, mu: float, residual: Array) -> Array:
        self._step.aim_at(residual * self._gain)
        correction = self._step.solve(np.zeros_like(z), mu)
        self.squares = self._step.squares(correction)
        return z + correction
