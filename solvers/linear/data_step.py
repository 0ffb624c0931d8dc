"""The least-squares data step, argmin ‖b − A x‖² + μ ‖z − x‖² with μ = ρ/λ, by what is known of AᵀA."""

import math
from abc import ABC, abstractmethod

import numpy as np

from pnp.core.arrays import Array, Shape, dot
from pnp.core.fourier import from_spectrum, to_spectrum
from pnp.core.operator import Operator, Structure
from pnp.core.schedule import Case

from .cropped_blur import CroppedBlur
from .response import Response
from .routes import best_route

# Below this, float32 rounding would be amplified into the picture.
_LEAST_MU = 1e-7
_GREATEST_MU = 1e12


class LinearStep(ABC):
    """Inside, A and b are divided by A's gain."""

    least_mu = _LEAST_MU

    def __init__(self, response: Response, b: Array, tolerance: float) -> None:
        self.response, self.tolerance = response, tolerance
        self.aim_at(b)

    def aim_at(self, b: Array) -> None:
        """Take another measurement, and keep what earlier steps have found."""
        self.b = self.response.weighed(b)

    def __call__(self, z: Array, mu: float) -> Array:
        return self.solve(z, safe_mu(mu / self.response.gain**2, self.least_mu))

    @abstractmethod
    def solve(self, z: Array, mu: float) -> Array: ...

    def residual(self, x: Array) -> Array:
        residual = self.b - self.response.forward(x)
        return residual if self.response.known is None else np.multiply(residual, self.response.known, out=residual)

    def squares(self, x: Array) -> float:
        """The residual's sum of squares, for the last step's x."""
        residual = self.residual(x)
        return dot(residual, residual)

    def error(self, x: Array) -> float:
        """Its root mean square, in the measurement's units."""
        return self.response.gain * math.sqrt(max(self.squares(x), 0) / self.response.count)


def safe_mu(mu: float, least: float = _LEAST_MU) -> float:
    return min(max(mu, least), _GREATEST_MU)


def linear_step(response: Response, b: Array, tolerance: float) -> LinearStep:
    if is_cropped_blur(response):
        return _CroppedBlur(response, b, tolerance)
    kind = _Diagonal if response.diagonal is not None else _Iterative if response.spectrum is None else _Fourier
    return kind(response, b, tolerance)


def is_cropped_blur(response: Response) -> bool:
    """With a kernel as wide as the frame, most of the scene is margin, and the closed form is of no use."""
    is_plain = response.roots is None and response.dtype.kind == "f" and len(response.axes) == 2
    return (
        is_plain and response.operator.structure is Structure.CROPPED_FOURIER and response.declared_case != Case.OTHER
    )


def data_step(operator: Operator, measurement: Array, scene: Shape, tolerance: float = 1e-6) -> LinearStep:
    gain = None if operator.structure is Structure.NONE else 1.0
    is_complex = (
        np.iscomplexobj(operator.adjoint(measurement)) if gain is None or np.iscomplexobj(measurement) else False
    )
    return linear_step(
        Response(operator, measurement.shape, scene, gain, is_complex=is_complex), measurement, tolerance
    )


class _Diagonal(LinearStep):
    least_mu = 0.0

    def aim_at(self, b: Array) -> None:
        super().aim_at(b)
        diagonal = np.asarray(self.response.diagonal)
        self._diagonal = np.ones((), np.float32) if (diagonal == 1).all() else diagonal
        self._target = self.response.adjoint(self.b)

    def solve(self, z: Array, mu: float) -> Array:
        if mu < _LEAST_MU**2:
            return np.divide(self._target, self._diagonal, out=z.copy(), where=self._diagonal > 0)
        x = z * mu
        x += self._target
        x /= self._diagonal + mu
        return x


class _Fourier(LinearStep):
    def aim_at(self, b: Array) -> None:
        super().aim_at(b)
        # A small μ would amplify the rounding of float32.
        target = to_spectrum(
            self.response.adjoint(self.b.astype(np.result_type(self.b, np.float64))), self.response.scene
        )
        self._target = target.astype(np.result_type(b, np.complex64))
        self._power = np.asarray(self.response.spectrum, b.real.dtype)

    def solve(self, z: Array, mu: float) -> Array:
        return from_spectrum((self._target + mu * to_spectrum(z, z.shape)) / (self._power + mu), z.shape)


class _CroppedBlur(LinearStep):
    def __init__(self, response: Response, b: Array, tolerance: float) -> None:
        super().__init__(response, b, tolerance)
        self._blur = CroppedBlur(response.adjoint, b, response.scene, tolerance)

    def solve(self, z: Array, mu: float) -> Array:
        return self._blur.corrected(z, mu, self.b - self._blur.forward(z))

    def squares(self, x: Array) -> float:
        return self._blur.squares


class _Iterative(LinearStep):
    """It solves for the correction to z, so what A cannot see is right from the outset."""

    def __init__(self, response: Response, b: Array, tolerance: float) -> None:
        super().__init__(response, b, tolerance)
        self._route = best_route(response)
        self._system, self._left = self._route.system(response), 0.0

    def solve(self, z: Array, mu: float) -> Array:
        residual = self.residual(z)
        if self._route.in_measurement:
            correction = self.response.adjoint(self._system.solve(residual, mu, self.tolerance))
            residual -= self._system.image
            self._left = dot(residual, residual)
        else:
            target = self.response.adjoint(residual)
            correction = self._system.solve(target, mu, self.tolerance)
            self._left = dot(residual, residual) - dot(correction, 2 * target - self._system.image)
        return z + correction

    def squares(self, x: Array) -> float:
        return self._left
