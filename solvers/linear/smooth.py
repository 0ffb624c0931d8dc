"""The coarse shapes of the scene behind any measurement, and how well an operator sees such shapes."""

import math

import numpy as np

from pnp.core.arrays import Array, Shape, dot, with_channels
from pnp.core.fourier import from_cosines, to_cosines
from pnp.core.operator import Operator
from pnp.core.released import parts_of

from .conjugate_gradients import conjugate_gradients
from .response import Response, random_signs

# Stopping so early is what keeps noise out: the coarsest shapes are fitted first.
_STEPS = 12
# Below this gain for a flat scene, the measurement does not tell the scene's level.
_BLIND = 1e-4
_COARSE = 4


def sees_level(response: Response) -> bool:
    return dot(response.flat, response.flat) > _BLIND**2 * math.prod(response.scene)


def has_own_start(operator: Operator) -> bool:
    """Whether it, and each operator inside it, knows a better first estimate than a multiple of Aᵀy."""
    return type(operator).start is not Operator.start and all(map(has_own_start, parts_of(operator)))


def smooth_estimate(response: Response, b: Array) -> Array:
    """Least squares among the scenes whose spectrum falls as a photograph's does. What A never sees is interpolated."""
    b, flat = b * np.float32(1 / response.gain), response.flat
    level = dot(flat, b) / dot(flat, flat) if sees_level(response) else 0.5
    heights = 1 / np.sqrt(_squared_frequencies(response.scene) + np.float32(1.5 / max(response.scene[:2])) ** 2)
    heights /= heights.max()

    def scene(cosines: Array) -> Array:
        return from_cosines(cosines * heights, (0, 1))

    def back(y: Array) -> Array:
        return to_cosines(response.adjoint(y), (0, 1)) * heights

    cosines = conjugate_gradients(
        lambda p: back(response.forward(scene(p))), back(b - level * flat), lambda r: r, 1e-5, most=_STEPS
    )
    return (scene(cosines) + level).astype(np.float32, copy=False)


def coarse_gain(response: Response) -> float:
    """A's gain for shapes as large as a quarter of the scene or more."""
    cosines = np.zeros(response.scene, np.float32)
    cosines[:_COARSE, :_COARSE] = random_signs(cosines[:_COARSE, :_COARSE].shape, 0)
    size = dot(cosines, cosines)
    seen = response.forward(from_cosines(cosines, (0, 1)))
    return math.sqrt(dot(seen, seen) / size)


def _squared_frequencies(scene: Shape) -> Array:
    rows, columns = (np.arange(side, dtype=np.float32) / side for side in scene[:2])
    return with_channels(np.add.outer(rows**2, columns**2), len(scene))
