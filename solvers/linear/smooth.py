"""The coarse shapes of the scene behind any measurement, and how well an operator sees such shapes."""

import functools
import math

import numpy as np

from pnp.core.arrays import Array, as_single, dot, with_channels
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


def has_own_start(response: Response) -> bool:
    """Whether the operator knows a better first estimate than a multiple of Aᵀy. A stack's knows of no weights."""
    return _starts(response.operator) and (response.roots is None or response.operator.traits.period is not None)


def _starts(operator: Operator) -> bool:
    return type(operator).start is not Operator.start and all(map(_starts, parts_of(operator)))


def smooth_estimate(response: Response, b: Array) -> Array:
    """Least squares among the scenes whose spectrum falls as a photograph's does. What A never sees is interpolated."""
    b, flat = response.weighed(b), response.flat
    level = dot(flat, b) / dot(flat, flat) if sees_level(response) else 0.5
    heights = 1 / np.sqrt(_squared_frequencies(response) + np.float32(1.5 / max(response.scene)) ** 2)
    heights /= heights.max()

    def scene(cosines: Array) -> Array:
        return from_cosines(cosines * heights, response.axes)

    def back(y: Array) -> Array:
        return to_cosines(response.adjoint(y), response.axes) * heights

    cosines = conjugate_gradients(
        lambda p: back(response.forward(scene(p))), back(b - level * flat), lambda r: r, 1e-5, most=_STEPS
    )
    return as_single(scene(cosines) + level)


def coarse_gain(response: Response) -> float:
    """A's gain for shapes as large as a quarter of the scene or more."""
    cosines = np.zeros(response.scene, np.float32)
    coarse = cosines[(slice(_COARSE),) * len(response.axes)]
    coarse[:] = random_signs(coarse.shape, 0)
    size = dot(cosines, cosines)
    seen = response.forward(from_cosines(cosines, response.axes).astype(response.dtype))
    return math.sqrt(dot(seen, seen) / size)


def _squared_frequencies(response: Response) -> Array:
    lines = [(np.arange(side, dtype=np.float32) / side) ** 2 for side in response.scene[: len(response.axes)]]
    return with_channels(functools.reduce(np.add.outer, lines), len(response.scene))
