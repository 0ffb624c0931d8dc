"""How a large picture is cut into overlapping tiles, and sampled for its statistics."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape
from ..core.operator import Operator, Window
from ..core.prior import Term

# Tiles begin at multiples of this, which keeps the phase of a mosaic, of DTLNet's halvings and of BM3D's grid.
_ALIGNMENT = 48
# Sides in scene pixels. Either keeps a tile's solve under a gigabyte.
_GREY_SIDE, _COLOUR_SIDE = 2064, 1440
_SURVEY_BANDS, _SURVEY_BAND = 8, 256


@dataclass(frozen=True)
class Tile:
    """The measured rows and columns that are solved together, and the `core` of them whose result is kept."""

    extent: tuple[slice, slice]
    core: tuple[slice, slice]

    @property
    def window(self) -> Window:
        return np.r_[self.extent[0]], np.r_[self.extent[1]]

    def in_result(self, zoom: int) -> tuple[slice, ...]:
        return tuple(slice(part.start * zoom, part.stop * zoom) for part in self.core)

    def in_solution(self, zoom: int) -> tuple[slice, ...]:
        pairs = zip(self.core, self.extent, strict=True)
        return tuple(
            slice((part.start - whole.start) * zoom, (part.stop - whole.start) * zoom) for part, whole in pairs
        )


def tile_side(shape: Shape, operator: Operator, wanted: int | None) -> int:
    """The longest side of a core, in measured pixels."""
    colour = len(shape) > 2 or (operator.period or 1) > 1
    return max((wanted or (_COLOUR_SIDE if colour else _GREY_SIDE)) // operator.zoom, _ALIGNMENT)


def lay_tiles(shape: Shape, side: int, operator: Operator, terms: tuple[Term, ...]) -> list[list[Tile]]:
    """Rows of tiles, of about equal size, for an operator with a `reach`."""
    seen = max((term.prior.reach for term in terms), default=0) / operator.zoom
    halo = _rounded_up((operator.reach or 0) + seen, _ALIGNMENT // 2)

    def cut(length: int) -> list[tuple[slice, slice]]:
        # Cores narrower than their halo would only repeat each other's work.
        step = _rounded_up(length / math.ceil(length / max(side, halo)), _ALIGNMENT)
        return [
            (slice(max(start - halo, 0), min(start + step + halo, length)), slice(start, min(start + step, length)))
            for start in range(0, length, step)
        ]

    return [[Tile((down[0], across[0]), (down[1], across[1])) for across in cut(shape[1])] for down in cut(shape[0])]


def _rounded_up(length: float, multiple: int) -> int:
    return multiple * math.ceil(length / multiple)


def survey(image: Any) -> tuple[Array, Window]:
    """A patchwork of evenly spread blocks, and their rows and columns. Up to four megapixels, it is the image."""

    def bands(length: int) -> list[slice]:
        if length <= _SURVEY_BANDS * _SURVEY_BAND or math.prod(image.shape[:2]) <= (_SURVEY_BANDS * _SURVEY_BAND) ** 2:
            return [slice(0, length)]
        starts = np.linspace(0, length - _SURVEY_BAND, _SURVEY_BANDS).astype(int) // _ALIGNMENT * _ALIGNMENT
        return [slice(start, start + _SURVEY_BAND) for start in starts.tolist()]

    rows, columns = bands(image.shape[0]), bands(image.shape[1])
    window = np.r_[*rows], np.r_[*columns]
    if len(rows) == len(columns) == 1:
        return np.asarray(image), window
    strips = (np.concatenate([image[part, across] for across in columns], axis=1) for part in rows)
    return np.asarray(np.concatenate(list(strips))), window
