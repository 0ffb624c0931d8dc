"""One plane's sinogram and back-projection, laid out for the kernels and shared among the threads."""

import functools

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.threads import parallel_map

# Samples reach 1.5 pixels beyond the circle, and read the next pixel too.
_BORDER = 3
# The angles are grouped by the size of the work alone, so that threads do not change the order of a sum.
_GROUP_SAMPLES, _MOST_GROUPS = 3_000_000, 8


@functools.lru_cache(maxsize=4)
def circle(width: int) -> Array:
    squares = (np.arange(width) - width // 2) ** 2
    inside = np.add.outer(squares, squares) <= (width // 2) ** 2
    inside.flags.writeable = False
    return inside


def projected(plane: Array, radians: Array) -> Array:
    from .projection_kernels import project

    width, radius = len(plane), len(plane) // 2
    padded = np.zeros((2 * (radius + _BORDER) + 1,) * 2, np.float32)
    np.copyto(padded[_BORDER : _BORDER + width, _BORDER : _BORDER + width], plane, where=circle(width))
    turns = np.stack([np.rot90(padded, turn) for turn in range(4)], axis=2)
    by_u, by_v = np.zeros((2, len(radians), radius + 1, 4), np.float32)
    counted = _counted(width)
    parallel_map(lambda part: project(turns, radians[part], counted, by_u[part], by_v[part]), groups(width, radians))
    sinogram = np.zeros((2 * radius + 1, len(radians)), plane.dtype)
    sinogram[radius:] = (by_u[..., 0] + by_v[..., 3]).T
    sinogram[radius::-1] += (by_u[..., 2] + by_v[..., 1]).T
    sinogram[radius] += plane[radius, radius]
    return sinogram[:width]


def back_projected(sinogram: Array, radians: Array) -> Array:
    from .projection_kernels import back_project

    width, radius = len(sinogram), len(sinogram) // 2
    by_u, by_v = np.zeros((2, len(radians), radius + 1, 4), np.float32)
    by_u[:, : width - radius, 0] = by_v[:, : width - radius, 3] = sinogram[radius:].T
    by_u[..., 2] = by_v[..., 1] = sinogram[radius::-1].T

    def spread(part: slice) -> Array:
        turns = np.zeros((2 * (radius + _BORDER) + 1,) * 2 + (4,), np.float32)
        back_project(turns, radians[part], _counted(width), by_u[part], by_v[part])
        return functools.reduce(np.add, (np.rot90(turns[..., turn], -turn) for turn in range(4)))

    padded = functools.reduce(np.add, parallel_map(spread, groups(width, radians)))
    plane = (padded[_BORDER : _BORDER + width, _BORDER : _BORDER + width] * circle(width)).astype(sinogram.dtype)
    plane[radius, radius] += sinogram[radius].sum()
    return plane


def _counted(width: int) -> Array:
    """An even width has one row fewer after its centre than before it. The first two turns hold that side."""
    counted = np.ones((width // 2 + 1, 4), np.float32)
    counted[-1, :2] = width % 2
    return counted


def groups(width: int, radians: Array) -> list[slice]:
    count = min(max(width**2 * len(radians) // _GROUP_SAMPLES, 1), _MOST_GROUPS, len(radians))
    return [slice(len(radians) * index // count, len(radians) * (index + 1) // count) for index in range(count)]
