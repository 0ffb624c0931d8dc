"""Sums along any rays, by Joseph's method, and their transpose.

A ray crosses each row, or each column if it is flatter, between two pixels. Those two are one vector, and a table gives
their two weights. Its place in the flat image is one fixed-point number, so a step is one addition.
"""

import math

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel
from pnp.core.machine.vectors import fma, load, splat, store

_PAIR = (0, 0)
_BITS, _TABLE_BITS = 32, 10
_ONE, _LAST = 1 << _BITS, (1 << _TABLE_BITS) - 1
_FRACTIONS = np.arange(_LAST + 1) / (_LAST + 1)
WEIGHTS = np.stack([1 - _FRACTIONS, _FRACTIONS], axis=1).astype(np.float32)


@kernel
def _path(side: int, radius: int, cos: float, sin: float, offset: float) -> tuple[int, int, int, np.float32]:
    """The first place, the step, the number of steps and a step's length, for the ray x cos − y sin = offset.

    x and y count columns and rows from the middle. The second of the two planes is the first, transposed.
    """
    is_flat = abs(sin) > abs(cos)
    across, along = (-sin, cos) if is_flat else (cos, -sin)
    reach = (radius + 1.0) ** 2 - offset**2
    if reach <= 0:
        return 0, 0, 0, np.float32(0)
    half = math.sqrt(reach) * abs(across)
    first, last = math.ceil(offset * along - half), math.floor(offset * along + half)
    row = (side if is_flat else 0) + side // 2 + first
    place = round((side // 2 + (offset - first * along) / across) * _ONE) + (_ONE >> (_TABLE_BITS + 1))
    return (
        row * side * _ONE + place,
        side * _ONE - round(along / across * _ONE),
        last - first + 1,
        np.float32(1 / abs(across)),
    )


@kernel
def _at(place: int) -> tuple[int, int]:
    return place >> _BITS, (place >> (_BITS - _TABLE_BITS - 1)) & (2 * _LAST)


@kernel
def project(
    planes: Array, radius: int, radians: Array, fan: Array, offsets: Array, weights: Array, sums: Array
) -> None:
    """Fill `sums` (angles, rays) from `planes` (2, side, side). `fan` is the cosine and sine of each ray's own turn."""
    side, pair = planes.shape[1], np.zeros(2, np.float32)
    for angle in range(len(radians)):
        cos, sin = math.cos(radians[angle]), math.sin(radians[angle])
        for ray in range(len(offsets)):
            turned = cos * fan[ray, 0] - sin * fan[ray, 1], sin * fan[ray, 0] + cos * fan[ray, 1]
            place, step, count, length = _path(side, radius, turned[0], turned[1], offsets[ray])
            # Two sums, so that one need not wait for the other.
            even = odd = splat(np.float32(0), _PAIR)
            for _ in range(count // 2):
                pixel, weight = _at(place)
                even = fma(load(planes, pixel, _PAIR), load(weights, weight, _PAIR), even)
                pixel, weight = _at(place + step)
                odd = fma(load(planes, pixel, _PAIR), load(weights, weight, _PAIR), odd)
                place += 2 * step
            if count % 2:
                pixel, weight = _at(place)
                even = fma(load(planes, pixel, _PAIR), load(weights, weight, _PAIR), even)
            store(pair, 0, even + odd)
            sums[angle, ray] = (pair[0] + pair[1]) * length


@kernel
def back_project(
    planes: Array, radius: int, radians: Array, fan: Array, offsets: Array, weights: Array, sums: Array
) -> None:
    """The transpose of `project`: it adds to `planes`."""
    side = planes.shape[1]
    for angle in range(len(radians)):
        cos, sin = math.cos(radians[angle]), math.sin(radians[angle])
        for ray in range(len(offsets)):
            turned = cos * fan[ray, 0] - sin * fan[ray, 1], sin * fan[ray, 0] + cos * fan[ray, 1]
            place, step, count, length = _path(side, radius, turned[0], turned[1], offsets[ray])
            value = splat(sums[angle, ray] * length, _PAIR)
            for _ in range(count):
                pixel, weight = _at(place)
                store(planes, pixel, fma(value, load(weights, weight, _PAIR), load(planes, pixel, _PAIR)))
                place += step
