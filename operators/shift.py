import math
from typing import Annotated

import numpy as np
from pydantic import Field

from pnp.core.arrays import Array, Shape, as_float, check_picture, describe
from pnp.core.errors import ArgumentError, PnpError
from pnp.core.operator import Margin, Operator
from pnp.core.registry import register
from pnp.core.traits import Setting, Traits
from pnp.core.values import Number

from ._complex import on_complex_too
from .interpolation.resampling import READ, resampled_at, spread_from

Offset = Annotated[Number, Field(ge=-10_000, le=10_000)]


@register("shift")
@on_complex_too
class Shift(Operator):
    """A turns the scene anticlockwise by `degrees` about the frame's centre, and moves it by `offset`: (down, right).

    It interpolates with a Lanczos window of six pixels. The scene goes on beyond the frame as far as the offset
    brings into view, and what a turn brings in from further out is the scene's edge.
    """

    offset: tuple[Offset, Offset] = (0.0, 0.0)
    degrees: Number = 0.0

    @property
    def margin(self) -> Margin:
        down, right = ((READ + math.ceil(max(way, 0)), READ + math.ceil(max(-way, 0))) for way in self.offset)
        return down, right

    def placement(self, size: Shape) -> Array:
        """The 2×3 matrix from (row, column, 1) of the scene, without its margin, to where a frame of `size` has it."""
        cos, sin = math.cos(math.radians(self.degrees)), math.sin(math.radians(self.degrees))
        turn, centre = np.array([[cos, -sin], [sin, cos]]), (np.array(size[:2]) - 1) / 2
        return np.column_stack([turn, centre - turn @ centre + self.offset])

    @property
    def traits(self) -> Traits:
        return Traits(copies=1)

    def forward(self, x: Array) -> Array:
        check_picture(x, "Shift")
        size = tuple(side - sum(margin) for side, margin in zip(x.shape, self.margin, strict=False))
        if min(size) < 1:
            raise PnpError(f"a scene of {describe(x.shape[:2])} is no larger than the shift's margin, {self.margin}.")
        return resampled_at(as_float(x), self._source(size), size)

    def adjoint(self, y: Array) -> Array:
        check_picture(y, "Shift")
        return spread_from(as_float(y), self._source(y.shape), self._scene_size(y.shape))

    def start(self, y: Array) -> Array:
        """The frame, moved back."""
        self._check_view(y)
        affine = self.placement(y.shape)
        affine[:, 2] += READ - affine[:, :2] @ [before for before, _ in self.margin]
        padded = np.pad(as_float(y), ((READ, READ),) * 2 + ((0, 0),) * (y.ndim - 2), "edge")
        return resampled_at(padded, affine, self._scene_size(y.shape))

    def power(self, shape: Shape) -> float:
        return 1.0

    def bound(self, setting: Setting) -> "Shift":
        if setting.size is not None:
            self._check_view(np.broadcast_to(0, setting.size))
        return self

    def _check_view(self, y: Array) -> None:
        check_picture(y, "Shift")
        if abs(self.offset[0]) >= y.shape[0] or abs(self.offset[1]) >= y.shape[1]:
            raise ArgumentError(
                f"an offset of {self.offset} moves the whole picture ({describe(y.shape[:2])}) out of view.", "offset"
            )

    def _scene_size(self, size: Shape) -> Shape:
        return tuple(side + sum(margin) for side, margin in zip(size, self.margin, strict=False))

    def _source(self, size: Shape) -> Array:
        """The inverse of `placement`, into the scene with its margin."""
        turn, moved = np.hsplit(self.placement(size), [2])
        return np.ascontiguousarray(np.hstack([turn.T, np.array(self.margin)[:, :1] - turn.T @ moved]))
