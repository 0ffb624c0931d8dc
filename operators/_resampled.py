"""A kernel on other pixels than it was measured on."""

import math

import numpy as np

from pnp.core.arrays import Array

_SAME_SIZE = 0.02


def resampled(kernel: Array, own: tuple[float, ...], wanted: tuple[float, ...]) -> Array:
    """Each new pixel gets the light that falls on it, and the centre stays. Steps count from the last axis."""
    from scipy import interpolate

    for axis, old, new in zip(range(-1, -kernel.ndim - 1, -1), own[::-1], wanted[::-1], strict=False):
        side, ratio = kernel.shape[axis], new / old
        if abs(ratio - 1) > _SAME_SIZE:
            edges = np.arange(side + 1) - side // 2 - 0.5
            half = math.ceil(-edges[0] / ratio - 0.5)
            totals = np.insert(kernel.cumsum(axis), 0, 0, axis)
            new_edges = np.clip((np.arange(-half, half + 2) - 0.5) * ratio, edges[0], edges[-1])
            kernel = np.diff(interpolate.PchipInterpolator(edges, totals, axis)(new_edges), axis=axis)
    return kernel


def on_its_peak(bead: Array) -> Array:
    """With the centroid of its core on its middle pixel."""
    from scipy import ndimage

    smooth = ndimage.gaussian_filter(bead, 0.7, mode="constant")
    islands = ndimage.label(smooth > smooth.max() / 2)[0]
    centre = np.array(ndimage.center_of_mass((smooth - smooth.max() / 2) * (islands == islands.flat[smooth.argmax()])))
    return np.maximum(ndimage.shift(bead, np.array(bead.shape) // 2 - centre, order=3, mode="grid-constant"), 0)
