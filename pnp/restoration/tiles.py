"""How a large picture or volume is cut into overlapping tiles."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Shape
from ..core.operator import Window, zooms
from ..core.prior import Term
from ..estimation.sampling import ALIGNMENT
from .observation import Observation

Box = tuple[slice, ...]
#: Along one axis: each extent that is solved, and the core of it that is kept.
Cuts = list[tuple[slice, slice]]

# Sides in scene pixels. Either keeps a tile's solve under a gigabyte.
_GREY_SIDE, _COLOUR_SIDE = 2064, 1440
# Once a colour picture is cut at all, into tiles that DTLNet need not cut again.
_COLOUR_CUT = 1024
# With its halo. A solve takes about 150 bytes a voxel.
_VOXELS, _DEPTH = 11_000_000, 160


@dataclass(frozen=True)
class Tile:
    """The measured lines that are solved together, and the `core` of them whose result is kept."""

    extent: Box
    core: Box
    zooms: Shape

    @property
    def window(self) -> Window:
        return tuple(np.r_[part] for part in self.extent)

    @property
    def in_result(self) -> Box:
        return tuple(
            slice(part.start * zoom, part.stop * zoom) for part, zoom in zip(self.core, self.zooms, strict=True)
        )

    @property
    def in_solution(self) -> Box:
        firsts = (whole.start * zoom for whole, zoom in zip(self.extent, self.zooms, strict=True))
        return tuple(
            slice(part.start - first, part.stop - first) for part, first in zip(self.in_result, firsts, strict=True)
        )


def lay_tiles(observation: Observation, terms: tuple[Term, ...], wanted: int | None) -> tuple[list[Tile], Shape]:
    """Tiles of about equal size, with sides of at most `wanted`, and their number along each axis."""
    operator, shape = observation.operator, observation.values.shape[: observation.axes]
    halo = math.ceil((operator.reach or 0) + max((term.prior.reach for term in terms), default=0) / operator.zoom)
    if observation.spacing is None:
        is_colour = observation.values.ndim > 2 or (operator.traits.period or 1) > 1
        side = max((wanted or (_COLOUR_SIDE if is_colour else _GREY_SIDE)) // operator.zoom, ALIGNMENT)
        if not wanted and math.prod(shape) <= side**2:
            side = max(shape)
        elif not wanted and is_colour:
            side = max(_COLOUR_CUT // operator.zoom, ALIGNMENT)
        cuts = [_cut(length, side, _rounded_up(halo, ALIGNMENT // 2), ALIGNMENT) for length in shape]
    else:
        deep = operator.margin[0][0] + 4 if operator.traits.kernel is not None else 8
        side = wanted or math.isqrt(_VOXELS // min(shape[0], _DEPTH)) // operator.zoom - 2 * halo
        limits = zip(shape, (_DEPTH - 2 * deep, side, side), (deep, halo, halo), strict=True)
        # A volume's halo is costly, so an axis that one tile with its halo would cover stays whole.
        cuts = [_cut(length, length if length <= most + 2 * rim else most, rim, 1) for length, most, rim in limits]
    steps = zooms(operator, len(shape))
    tiles = [Tile(*zip(*parts, strict=True), steps) for parts in itertools.product(*cuts)]  # type: ignore[call-arg]
    return tiles, tuple(map(len, cuts))


def _cut(length: int, side: int, halo: int, alignment: int) -> Cuts:
    # Cores narrower than their halo would only repeat each other's work.
    step = _rounded_up(length / math.ceil(length / max(side, halo)), alignment)
    return [
        (slice(max(start - halo, 0), min(start + step + halo, length)), slice(start, min(start + step, length)))
        for start in range(0, length, step)
    ]


def _rounded_up(length: float, multiple: int) -> int:
    return multiple * math.ceil(length / multiple)
