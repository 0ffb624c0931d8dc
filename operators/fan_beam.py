import functools
from dataclasses import field
from typing import Annotated

import numpy as np
from pydantic import Field

from pnp.core.arrays import Array
from pnp.core.errors import ArgumentError
from pnp.core.machine.threads import parallel_map
from pnp.core.registry import register
from pnp.core.values import Positive

from .rays.projection import circle, groups
from .rays.tomograph import Angles, Tomograph

# Rays reach one pixel beyond the circle, and read the next pixel too.
_BORDER = 3


@register("fan_beam")
class FanBeam(Tomograph):
    """A sums the scene along rays from a point to a flat detector, into a (detector, angle) sinogram.

    `source` is the distance from the source to the axis, `detector` that from the source to the detector, and `pixel`
    the width of a detector pixel, all in one unit. A pixel of the scene is `pixel · source / detector` wide. The rest
    is as for `Radon`, which this becomes as the source recedes. At 0° the source lies below the picture.
    """

    angles: Angles
    source: Positive
    detector: Positive
    pixel: Positive
    span: Annotated[Positive, Field(le=360)] = field(default=360.0, kw_only=True)

    def __post_init__(self) -> None:
        if self.detector < self.source:
            raise ArgumentError(
                f"'detector' ({self.detector:g}) is measured from the source, so it is at least 'source' "
                f"({self.source:g}). Add the two, if it was measured from the axis.",
                "detector",
            )
        self._settle(self.angles, self.span)

    def rays(self, places: Array) -> tuple[Array, Array]:
        turns = -np.arctan(places * (self.pixel / self.detector))
        return turns, places * np.cos(turns)

    def _projected(self, plane: Array, width: int, axis: float) -> Array:
        from .rays.fan_kernels import WEIGHTS, project

        side, (fan, offsets) = len(plane), self._geometry(len(plane), width, axis)
        planes, sums = _blank(side), np.empty((len(self._radians), width), np.float32)
        np.copyto(planes[0, _BORDER : _BORDER + side, _BORDER : _BORDER + side], plane, where=circle(side))
        planes[1] = planes[0].T
        parallel_map(
            lambda part: project(planes, side // 2, self._radians[part], fan, offsets, WEIGHTS, sums[part]),
            groups(side, self._radians),
        )
        return np.ascontiguousarray(sums.T, plane.dtype)

    def _back_projected(self, sinogram: Array, side: int, axis: float) -> Array:
        from .rays.fan_kernels import WEIGHTS, back_project

        (fan, offsets), sums = self._geometry(side, len(sinogram), axis), np.ascontiguousarray(sinogram.T, np.float32)

        def spread(part: slice) -> Array:
            planes = _blank(side)
            back_project(planes, side // 2, self._radians[part], fan, offsets, WEIGHTS, sums[part])
            return planes

        planes = functools.reduce(np.add, parallel_map(spread, groups(side, self._radians)))
        plane = (planes[0] + planes[1].T)[_BORDER : _BORDER + side, _BORDER : _BORDER + side]
        return (plane * circle(side)).astype(sinogram.dtype)

    def _geometry(self, side: int, width: int, axis: float) -> tuple[Array, Array]:
        if side / 2 >= self.detector / self.pixel:
            raise ArgumentError(
                f"the source would lie inside a slice of {side} pixels. "
                "Are 'source', 'detector' and 'pixel' in one unit?",
                "pixel",
            )
        turns, offsets = self.rays(np.arange(width, dtype=np.float64) - axis)
        return np.stack([np.cos(turns), np.sin(turns)], axis=1), offsets


def _blank(side: int) -> Array:
    return np.zeros((2,) + (2 * (side // 2 + _BORDER) + 1,) * 2, np.float32)
