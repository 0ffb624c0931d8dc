"""A sun is too wide to be an outlier, and its own noise too strong, so it is cut down to a plateau.

The network then denoises its surroundings as it would without it. Nothing is taken from the plateau, whose noise is a
hundredth of its light or less.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pnp.core.arrays import Array

_CELL = 8
# In cells: as far as the network's errors carry.
_REACH = 5
# Glare is a contrast of this many times the least σ within reach, and of this many times the greatest.
_OVER_LEAST, _OVER_GREATEST = 600, 100
# In that least σ: the plateau's height, and its noise as the network is told it.
_PLATEAU, _LOUDEST = 200, 20


@dataclass(frozen=True)
class Shaded:
    """What the network is shown of (N, C, H, W), and (N, 1, H, W) of where its answer holds."""

    images: Array
    sigmas: Array
    holds: Array


def shaded(images: Array, means: Array, sigmas: Array, gains: Array, least: Array) -> Shaded | None:
    """None if nothing glares. `means` are those of the cells, and image n's σ is gains[n] · sigmas[n] + least[n]."""
    gains, least = gains.reshape(-1, 1, 1, 1), least.reshape(-1, 1, 1, 1)
    told = sigmas[:, np.newaxis, _CELL // 2 :: _CELL, _CELL // 2 :: _CELL]
    noise = gains * told + least
    if np.ptp(means) <= _OVER_LEAST * noise.min():
        return None
    low, high, quiet = _around(means, np.minimum), _around(means, np.maximum), _around(noise, np.minimum)
    limit = np.maximum(_OVER_LEAST * quiet, _OVER_GREATEST * _around(noise, np.maximum))
    glaring = (high - low).max(axis=1, keepdims=True) > limit
    if not glaring.any():
        return None
    # A colour difference has its background nearest to zero, and the luminance at its darkest.
    floor = np.concatenate([low[:, :1], np.clip(0, low[:, 1:], high[:, 1:])], axis=1)
    room = np.where(glaring, _PLATEAU * quiet, np.inf)
    cells = _cells(images)
    cut = np.clip(cells, _spread(floor - room), _spread(floor + room))
    # Deep inside a wide highlight the plateau ends, in a cliff that would draw a grid.
    after = cut.mean(axis=(3, 5))
    calm = (_around(after, np.maximum) - _around(after, np.minimum)).max(axis=1, keepdims=True) <= 4 * limit
    holds = (cut == cells).all(axis=1, keepdims=True) & _spread(calm)
    loudest = np.where(glaring, _LOUDEST * _around(told, np.minimum), np.inf)
    quieter = np.minimum(_cells(sigmas[:, np.newaxis]), _spread(loudest))
    return Shaded(cut.reshape(images.shape), quieter.reshape(sigmas.shape), holds.reshape(sigmas[:, np.newaxis].shape))


def _cells(planes: Array) -> Array:
    return planes.reshape(*planes.shape[:2], -1, _CELL, planes.shape[3] // _CELL, _CELL)


def _spread(cells: Array) -> Array:
    """To go with `_cells`."""
    return cells[:, :, :, np.newaxis, :, np.newaxis].astype(bool if cells.dtype == bool else np.float32)


def _around(cells: Array, extreme: Callable[[Array, Array], Array]) -> Array:
    """The least or the greatest within reach of each cell."""
    for _ in range(2):
        count, lines = cells.shape[2], np.pad(cells, [(0, 0), (0, 0), (_REACH, _REACH), (0, 0)], "edge")
        for start in range(2 * _REACH + 1):
            cells = extreme(cells, lines[:, :, start : start + count])
        cells = cells.swapaxes(2, 3)
    return cells
