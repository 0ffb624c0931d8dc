"""A kernel on other pixels than it was measured on."""

import math

import numpy as np

from pnp.core.arrays import Array
from pnp.core.errors import ArgumentError

_SAME_SIZE = 0.02
# How many times coarser, and finer, a kernel's pixels may be than the image's. A slip of the unit makes it 1000.
_COARSEST, _FINEST = 20, 200
_MOST_VALUES = 2**27


def resampled(kernel: Array, own: tuple[float, ...], wanted: tuple[float, ...]) -> Array:
    """Each new pixel gets the light that falls on it, and the centre stays. Steps count from the last axis."""
    from scipy import interpolate

    _check(kernel, own, wanted)
    for axis, old, new in zip(range(-1, -kernel.ndim - 1, -1), own[::-1], wanted[::-1], strict=False):
        side, ratio = kernel.shape[axis], new / old
        if abs(ratio - 1) > _SAME_SIZE:
            edges = np.arange(side + 1) - side // 2 - 0.5
            half = math.ceil(-edges[0] / ratio - 0.5)
            totals = np.insert(kernel.cumsum(axis), 0, 0, axis)
            new_edges = np.clip((np.arange(-half, half + 2) - 0.5) * ratio, edges[0], edges[-1])
            kernel = np.diff(interpolate.PchipInterpolator(edges, totals, axis)(new_edges), axis=axis)
    return kernel


def _check(kernel: Array, own: tuple[float, ...], wanted: tuple[float, ...]) -> None:
    growth = [old / new for _, old, new in zip(kernel.shape, own[::-1], wanted[::-1], strict=False)]
    if not all(1 / _FINEST < one < _COARSEST for one in growth) or math.prod(growth) > max(
        _MOST_VALUES / kernel.size, 2
    ):
        theirs, ours = (" × ".join(f"{step:g}" for step in steps) for steps in (own, wanted))
        raise ArgumentError(
            f"the kernel's pixels ({theirs}) are too unlike the image's ({ours}) to resample it. "
            "Are both in micrometres? 100 nm is 0.1.",
            "kernel_spacing",
        )


def on_its_peak(bead: Array) -> Array:
    """With the centroid of its core on its middle pixel."""
    from scipy import ndimage

    smooth = ndimage.gaussian_filter(bead, 0.7, mode="constant")
    islands = ndimage.label(smooth > smooth.max() / 2)[0]
    centre = np.array(ndimage.center_of_mass((smooth - smooth.max() / 2) * (islands == islands.flat[smooth.argmax()])))
    return np.maximum(ndimage.shift(bead, np.array(bead.shape) // 2 - centre, order=3, mode="grid-constant"), 0)
