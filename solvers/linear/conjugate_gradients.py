"""Preconditioned conjugate gradients. SciPy's adds with BLAS, whose rounding depends on the number of threads."""

from collections.abc import Callable

import numpy as np

from pnp.core.arrays import Array, dot

_TOLERANCE = 1e-5
# Small systems run to the tolerance. Large ones stop early, and the solver's next iteration carries on.
_FEWEST_ITERATIONS, _MOST_ITERATIONS, _SAMPLE_BUDGET = 5, 300, 400_000


def conjugate_gradients(
    matrix: Callable[[Array], Array], target: Array, precondition: Callable[[Array], Array]
) -> Array:
    """Solve matrix(x) = target, for a symmetric positive definite matrix."""
    x, residual = np.zeros_like(target), target.copy()
    direction, energy, goal = np.zeros_like(target), 1.0, _TOLERANCE**2 * dot(target, target)
    for _ in range(min(max(_SAMPLE_BUDGET // x.size, _FEWEST_ITERATIONS), _MOST_ITERATIONS)):
        if dot(residual, residual) <= goal:
            break
        preconditioned = precondition(residual)
        energy, previous = dot(residual, preconditioned), energy
        direction *= energy / previous
        direction += preconditioned
        image = matrix(direction)
        curvature = dot(direction, image)
        if curvature <= 0 or energy <= 0:
            break
        x += direction * (energy / curvature)
        residual -= image * (energy / curvature)
    return x
