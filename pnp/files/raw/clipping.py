"""The level at which a sensor clips, which is often below the white that its file states."""

import numpy as np

from pnp.core.arrays import Array

_BINS = 512
# Below this share of the stated white, a heap of equal values is the scene's.
_LOWEST = 0.2
# A clipping level varies a little from pixel to pixel.
_HEAP_BINS = 4
_FEWEST_CLIPPED, _FEWEST_SHADES = 8, 12


def clipping_level(mosaic: Array, colours: Array) -> float:
    """As a share of the stated white: the lowest level at which one of the colours heaps up and ends."""
    # The greens of even and odd rows often have an amplifier each.
    planes = (mosaic[row::2][colours[row::2] == colour] for row, colour in np.ndindex(2, 3))
    return min(map(_heap, planes))


def _heap(plane: Array) -> float:
    counts = np.bincount(np.clip(plane * _BINS, 0, _BINS).astype(np.intp).ravel(), minlength=_BINS + 1)
    # A few hot pixels may lie above it.
    filled = np.flatnonzero(counts >= max(_FEWEST_CLIPPED, 1e-5 * plane.size))
    if not len(filled) or not _LOWEST * _BINS < filled[-1] < _BINS or np.count_nonzero(counts) < _FEWEST_SHADES:
        return 1.0
    top = int(filled[-1]) + 1
    start = top - _HEAP_BINS
    heap, below = counts[start:top], counts[start - 4 * _HEAP_BINS : start]
    # Noise makes the brightest values of a scene thin out. Clipped ones are more than those below them.
    if heap.max() < 4 * max(below.max(), 1) or counts[top:].sum() > 0.2 * heap.sum():
        return 1.0
    return float(np.quantile(plane[(plane >= start / _BINS) & (plane < top / _BINS)], 0.25))
