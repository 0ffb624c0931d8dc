"""The data step, argmin ‖b − A x‖² + μ ‖z − x‖² with μ = ρ/λ, chosen by the operator's structure.

Each step finds what it needs to know of A by applying it, so an operator declares no more than its structure.
"""

import numpy as np

from pnp.core.arrays import Array, Shape, with_channels
from pnp.core.fourier import fast_grid, filtered, from_spectrum, to_spectrum
from pnp.core.operator import Operator, Structure
from pnp.core.solver import DataStep

from .conjugate_gradients import conjugate_gradients
from .cropped_blur import CroppedBlur

# Below this, float32 rounding would be amplified into the picture.
_LEAST_MU = 1e-7
_GREATEST_MU = 1e12
# An operator's power is only roughly AᵀA, so the preconditioner must not divide by its zeros.
_DAMPING = 0.05


def data_step(operator: Operator, measurement: Array, scene: Shape) -> DataStep:
    solve = _STEPS[operator.structure](operator, measurement, scene)
    return lambda z, mu: solve(z, safe_mu(operator, mu))


def safe_mu(operator: Operator, mu: float) -> float:
    return min(max(mu, 0 if operator.structure is Structure.DIAGONAL else _LEAST_MU), _GREATEST_MU)


def _diagonal(operator: Operator, b: Array, scene: Shape) -> DataStep:
    gain = operator.adjoint(operator.forward(np.ones(scene, b.dtype)))
    target = operator.adjoint(b)
    if (gain == 1).all():
        gain = np.ones((), b.dtype)

    def solve(z: Array, mu: float) -> Array:
        if mu < _LEAST_MU**2:
            return np.divide(target, gain, out=z.copy(), where=gain > 0)
        x = z * mu
        x += target
        x /= gain + mu
        return x

    return solve


def _fourier(operator: Operator, b: Array, scene: Shape) -> DataStep:
    impulse = np.zeros(scene, b.dtype)
    impulse[0, 0] = 1
    transfer = to_spectrum(operator.forward(impulse), scene)
    power, target = np.abs(transfer) ** 2, transfer.conj() * to_spectrum(b, scene)
    return lambda z, mu: from_spectrum((target + mu * to_spectrum(z, scene)) / (power + mu), scene)


def _cropped_fourier(operator: Operator, b: Array, scene: Shape) -> DataStep:
    blur = CroppedBlur(operator, b, scene)
    return lambda z, mu: blur.corrected(z, mu, b - blur.forward(z))


def _general(operator: Operator, b: Array, scene: Shape) -> DataStep:
    """Conjugate gradients, preconditioned in Fourier space where the operator knows its power.

    They start from the last step's correction to z, not from its x, so what A cannot see is right from the outset.
    """
    grid = fast_grid(scene)
    power = operator.power(grid + scene[2:])
    damping = _DAMPING * operator.detail_power(scene)
    correction = np.zeros(scene, b.dtype)

    def solve(z: Array, mu: float) -> Array:
        def precondition(r: Array) -> Array:
            if power is None or np.ndim(power) < 2:
                return r
            gain = 1 / (with_channels(np.asarray(power), r.ndim) + max(mu, damping))
            return filtered(r, gain, grid)[: scene[0], : scene[1]]

        correction[:] += conjugate_gradients(
            lambda x: operator.adjoint(operator.forward(x)) + mu * x,
            operator.adjoint(b - operator.forward(z + correction).reshape(b.shape)) - mu * correction,
            operator.approximate_inverse(scene, max(mu, damping / 3)) or precondition,
        )
        return z + correction

    return solve


_STEPS = {
    Structure.DIAGONAL: _diagonal,
    Structure.FOURIER: _fourier,
    Structure.CROPPED_FOURIER: _cropped_fourier,
    Structure.NONE: _general,
}
