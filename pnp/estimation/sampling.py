"""The part of a large measurement from which its statistics are taken: a patchwork of evenly spread blocks."""

import math
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape
from ..core.operator import Window

#: Tiles and blocks begin at multiples of this, to keep the phase of a mosaic, of DTLNet's halvings and of BM3D's grid.
ALIGNMENT = 48
_BANDS, _BAND = 8, 256
_VOLUME_VOXELS, _VOLUME_BANDS, _VOLUME_DEPTH = 6_000_000, 4, 96

Bands = list[list[slice]]


def picture_bands(shape: Shape) -> Bands:
    """Up to four megapixels, it is the whole picture."""
    is_small = math.prod(shape[:2]) <= (_BANDS * _BAND) ** 2
    return [_spread(length, _BANDS, length if is_small else _BAND, ALIGNMENT) for length in shape[:2]]


def volume_bands(shape: Shape, unbroken: bool = False) -> Bands:
    """Columns through the middle planes, or one larger and `unbroken` one."""
    depth, count = min(shape[0], _VOLUME_DEPTH), 1 if unbroken else _VOLUME_BANDS
    side = math.isqrt(_VOLUME_VOXELS * (4 if unbroken else 1) // depth) // count
    return [_spread(shape[0], 1, depth, 1), *(_spread(length, count, side, 1) for length in shape[1:])]


def _spread(length: int, count: int, side: int, alignment: int) -> list[slice]:
    if length <= count * side:
        return [slice(0, length)]
    starts = np.linspace(0, length - side, count) if count > 1 else np.array([(length - side) // 2])
    return [slice(start, start + side) for start in (starts.astype(int) // alignment * alignment).tolist()]


def sampled(values: Any, bands: Bands) -> tuple[Array, Window]:
    """`values` need only be sliceable."""
    window = tuple(np.r_[*along] for along in bands)
    if all(len(along) == 1 for along in bands):
        return np.asarray(values[*(along[0] for along in bands)]), window

    def joined(chosen: tuple[slice, ...]) -> Any:
        if len(chosen) == len(bands):
            return values[chosen]
        return np.concatenate([joined((*chosen, band)) for band in bands[len(chosen)]], axis=len(chosen))

    return np.asarray(joined(())), window
