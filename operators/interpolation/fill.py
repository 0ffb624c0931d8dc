"""Delaunay interpolation of missing pixels, in time proportional to their number.

Delaunay's triangles join the known pixels whose Voronoi cells meet at a corner. On a pixel grid the cells come from
one distance transform. Rounding them to pixels flips a few edges, which moves the result by far less than the noise.
"""

import math

import numpy as np
from scipy import ndimage

from pnp.core.arrays import Array, as_float
from pnp.core.machine.compiled import kernel


def fill_holes(image: Array, holes: Array) -> Array:
    """Interpolate linearly over triangles of known pixels; beyond them, take the nearest one."""
    rows, columns = ndimage.distance_transform_edt(holes, return_distances=False, return_indices=True)
    filled = np.atleast_3d(as_float(image)).copy()
    _interpolate(filled, np.array(holes, order="C"), rows, columns)
    return filled.reshape(image.shape)


def fill_volume(volume: Array, holes: Array) -> Array:
    """The mean of the known neighbours, and beyond their reach the nearest known voxel."""
    known = (~holes).astype(np.float32)
    nearest = as_float(volume)[*ndimage.distance_transform_edt(holes, return_distances=False, return_indices=True)]
    near, share = ndimage.gaussian_filter(nearest * known, 0.8), ndimage.gaussian_filter(known, 0.8)
    return np.where(holes, (near + 1e-3 * nearest) / (share + 1e-3), nearest)


@kernel
def _interpolate(image: Array, holes: Array, rows: Array, columns: Array) -> None:
    height, width = holes.shape
    for y in range(height):
        for x in range(width):
            for channel in range(image.shape[2]):
                image[y, x, channel] = image[rows[y, x], columns[y, x], channel]
    for y in range(height - 1):
        for x in range(width - 1):
            a, b = (rows[y, x], columns[y, x]), (rows[y, x + 1], columns[y, x + 1])
            d, c = (rows[y + 1, x], columns[y + 1, x]), (rows[y + 1, x + 1], columns[y + 1, x + 1])
            # Where four cells meet, Delaunay's diagonal is nearly always the shorter one.
            if (a[0] - c[0]) ** 2 + (a[1] - c[1]) ** 2 > (b[0] - d[0]) ** 2 + (b[1] - d[1]) ** 2:
                a, b, c, d = b, c, d, a
            for third in (b, d):
                area = (third[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (third[1] - a[1])
                # A lattice triangle of area ½ holds no pixel but its corners.
                if abs(area) > 1:
                    _paint(image, holes, a, third, c, area)


@kernel
def _paint(image: Array, holes: Array, a: tuple[int, int], b: tuple[int, int], c: tuple[int, int], area: int) -> None:
    for y in range(min(a[0], b[0], c[0]), max(a[0], b[0], c[0]) + 1):
        left, right = math.inf, -math.inf
        for p, q in ((a, b), (b, c), (c, a)):
            if p[0] != q[0] and (y - p[0]) * (y - q[0]) <= 0:
                crossing = p[1] + (q[1] - p[1]) * (y - p[0]) / (q[0] - p[0])
                left, right = min(left, crossing), max(right, crossing)
        for x in range(math.ceil(left), math.floor(right) + 1):
            if holes[y, x]:
                to_b = ((y - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (x - a[1])) / area
                to_c = ((b[0] - a[0]) * (x - a[1]) - (y - a[0]) * (b[1] - a[1])) / area
                for k in range(image.shape[2]):
                    base = image[a[0], a[1], k]
                    image[y, x, k] = base + to_b * (image[b[0], b[1], k] - base) + to_c * (image[c[0], c[1], k] - base)
