"""The sums of a turned image's columns, sampled bilinearly, and their transpose.

The lattice of samples, like that of the pixels, is the same after a quarter turn. So the image's four quarter turns
lie side by side in one vector, and a quadrant of samples (u ≥ 1, v ≥ 0) serves all four with one set of weights.
"""

import math

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel
from pnp.core.machine.vectors import fma, load, splat, store

_TURNS = (0, 0, 0, 0)
# Positions are fixed-point numbers, so that stepping along a line adds no error.
_BITS = 32
_ONE = 1 << _BITS
_FRACTION = np.float32(1 / _ONE)


@kernel
def _line(side: int, radius: int, v: int, cos: float, sin: float) -> tuple[int, int, int]:
    """The position of sample (0, v), and the last u that can touch the circle."""
    last = min(int(math.sqrt((radius + 1.5) ** 2 - v * v)), radius)
    return round((side // 2 + cos * v) * _ONE), round((side // 2 + sin * v) * _ONE), last


@kernel
def project(turns: Array, radians: Array, counted: Array, by_u: Array, by_v: Array) -> None:
    """Add each angle's samples of `turns` (side, side, 4) to `by_u` and `by_v`, both (angles, radius + 1, 4).

    `counted` (radius + 1, 4) weighs each sample by its place along the ray.
    """
    side, radius = len(turns), len(counted) - 1
    for angle in range(len(radians)):
        cos, sin, first = math.cos(radians[angle]), math.sin(radians[angle]), 4 * angle * (radius + 1)
        down, across = round(-sin * _ONE), round(cos * _ONE)
        for v in range(radius + 1):
            y, x, last = _line(side, radius, v, cos, sin)
            total, weight = splat(np.float32(0), _TURNS), load(counted, 4 * v, _TURNS)
            for u in range(1, last + 1):
                y, x = y + down, x + across
                above = 4 * ((y >> _BITS) * side + (x >> _BITS))
                below = above + 4 * side
                right = splat(np.float32(x & (_ONE - 1)) * _FRACTION, _TURNS)
                lower = splat(np.float32(y & (_ONE - 1)) * _FRACTION, _TURNS)
                top, bottom = load(turns, above, _TURNS), load(turns, below, _TURNS)
                top = fma(load(turns, above + 4, _TURNS) - top, right, top)
                bottom = fma(load(turns, below + 4, _TURNS) - bottom, right, bottom)
                sample = fma(bottom - top, lower, top)
                total = fma(sample, load(counted, 4 * u, _TURNS), total)
                store(by_u, first + 4 * u, fma(sample, weight, load(by_u, first + 4 * u, _TURNS)))
            store(by_v, first + 4 * v, total)


@kernel
def back_project(turns: Array, radians: Array, counted: Array, by_u: Array, by_v: Array) -> None:
    """The transpose of `project`: it adds to `turns`."""
    side, radius = len(turns), len(counted) - 1
    for angle in range(len(radians)):
        cos, sin, first = math.cos(radians[angle]), math.sin(radians[angle]), 4 * angle * (radius + 1)
        down, across = round(-sin * _ONE), round(cos * _ONE)
        for v in range(radius + 1):
            y, x, last = _line(side, radius, v, cos, sin)
            total, weight = load(by_v, first + 4 * v, _TURNS), load(counted, 4 * v, _TURNS)
            for u in range(1, last + 1):
                y, x = y + down, x + across
                above = 4 * ((y >> _BITS) * side + (x >> _BITS))
                below = above + 4 * side
                right = splat(np.float32(x & (_ONE - 1)) * _FRACTION, _TURNS)
                lower = splat(np.float32(y & (_ONE - 1)) * _FRACTION, _TURNS)
                sample = fma(total, load(counted, 4 * u, _TURNS), weight * load(by_u, first + 4 * u, _TURNS))
                bottom = sample * lower
                top = sample - bottom
                top_right, bottom_right = top * right, bottom * right
                store(turns, above, load(turns, above, _TURNS) + (top - top_right))
                store(turns, above + 4, load(turns, above + 4, _TURNS) + top_right)
                store(turns, below, load(turns, below, _TURNS) + (bottom - bottom_right))
                store(turns, below + 4, load(turns, below + 4, _TURNS) + bottom_right)
