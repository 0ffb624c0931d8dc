"""Preconditioned conjugate gradients. SciPy's adds with BLAS, whose rounding depends on the number of threads."""

from collections.abc import Callable

import numpy as np

from pnp.core.arrays import Array, dot

Map = Callable[[Array], Array]

# A solve that has not reached its tolerance by then is left to the solver's next iteration to carry on.
_MOST_STEPS, _MOST_ROUGH_STEPS, _ROUGH = 1000, 60, 0.01


def conjugate_gradients(
    matrix: Map, residual: Array, precondition: Map, tolerance: float, scale: float = 0.0, most: int | None = None
) -> Array:
    """The x with matrix(x) = `residual`, for a symmetric positive definite matrix. `residual` is left as it remains.

    It stops once the residual's energy, rᵀ precondition(r), is tolerance² of `scale`, or of what it was at first.
    """
    x, direction, energy = np.zeros_like(residual), np.zeros_like(residual), 1.0
    for _ in range(most or (_MOST_STEPS if tolerance < _ROUGH else _MOST_ROUGH_STEPS)):
        preconditioned = precondition(residual)
        energy, previous = dot(residual, preconditioned), energy
        scale = scale or energy
        if not energy > tolerance**2 * scale:
            break
        direction *= energy / previous
        direction += preconditioned
        image = matrix(direction)
        curvature = dot(direction, image)
        if not curvature > 0:
            break
        x += direction * (energy / curvature)
        residual -= image * (energy / curvature)
    return x


class ShiftedSystem:
    """(G + μ) u = r for one G, and for values of r and μ that change little from one solve to the next."""

    def __init__(self, gram: Map, precondition: Callable[[float], Map]) -> None:
        self._gram, self._precondition = gram, precondition
        #: The last u, and G u.
        self._last: tuple[Array, Array] | None = None

    @property
    def image(self) -> Array:
        """G u, for the last u."""
        assert self._last is not None
        return self._last[1]

    def solve(self, target: Array, mu: float, tolerance: float) -> Array:
        """It begins at the best multiple of the last u, so it is never worse than none, however r has jumped."""
        precondition, residual, u = self._precondition(mu), target.copy(), np.zeros_like(target)
        if self._last is not None:
            last, image = self._last[0], self._last[1] + mu * self._last[0]
            if (curvature := dot(last, image)) > 0:
                u = last * (share := dot(last, target) / curvature)
                residual -= image * share
        scale = dot(target, precondition(target)) if self._last else 0.0
        u += conjugate_gradients(lambda p: self._gram(p) + mu * p, residual, precondition, tolerance, scale)
        self._last = u, target - residual - mu * u
        return u
