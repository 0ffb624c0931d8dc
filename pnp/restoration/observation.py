"""What every source yields: measured values, what made them, and how far each is to be trusted."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array, with_channels
from ..core.operator import Operator, Window, zooms
from ..core.solver import DataTerm
from ..solvers.data_terms.blocks import Blocks


@dataclass(frozen=True, eq=False)
class Observation:
    #: They may be a Dask array, or on disk, until a tile is cut from them.
    values: Any
    operator: Operator
    #: None stands for least squares.
    data_term: DataTerm | None = None
    #: For each value, and 1 where the noise is the usual one. None stands for ones.
    weights: Array | None = None
    #: That noise in the values' units, or else as a fraction of full scale, where the source knows it.
    sigma: float | None = None
    level: float | None = None
    #: The pixels that hold no data, and whose result nobody sees. Their weight is 0.
    hidden: Array | None = None
    #: Whether NaN marks such pixels, and is to be there in the result too.
    keeps_blanks: bool = False
    #: If the values are a volume, (D, H, W): a voxel's size along each axis.
    spacing: tuple[float, ...] | None = None
    #: The user's first estimate, in the values' units.
    start: Array | None = None
    #: What the file says of its JPEG coding.
    blocks: Blocks | None = None
    #: What a flat has multiplied each pixel by, and with it its noise.
    lift: Array | None = None
    #: For integers that a correction has made floats: their type and full scale.
    stored: tuple[np.dtype[Any], float] | None = None
    #: Pixels among the hidden ones that were zero, and are to be so in the result.
    empty: Array | None = None

    @property
    def axes(self) -> int:
        """How many of the first axes are places, along which it can be cut."""
        return 2 if self.spacing is None else 3

    @property
    def holes(self) -> Array | None:
        """The operator's holes and the hidden pixels together."""
        holes, shape = self.operator.holes(self.values.shape), self.values.shape
        if self.hidden is None:
            return holes
        spread = np.broadcast_to(with_channels(self.hidden, len(shape)), shape)
        return spread if holes is None else spread | holes

    def with_blanks(self) -> "Observation":
        """With its NaNs hidden, but for those that a mask covers, which are to be filled."""
        if not self.keeps_blanks or self.values.dtype.kind != "f" or self.operator.traits.period is None:
            return self
        blanks, holes = np.asarray(~np.isfinite(self.values)), self.operator.holes(self.values.shape)
        blanks = blanks if holes is None else blanks & ~holes
        blanks = np.asarray(blanks.any(axis=tuple(range(self.axes, blanks.ndim))))
        return replace(self, hidden=blanks if self.hidden is None else blanks | self.hidden) if blanks.any() else self

    def within(self, window: Window, values: Any) -> "Observation":
        """The part that has these `values`."""

        def cut(array: Array | None, lines: Window = window) -> Array | None:
            return None if array is None else array[np.ix_(*lines)]

        steps = zooms(self.operator, self.axes)
        zoomed = tuple(
            np.add.outer(lines * step, np.arange(step)).ravel() for lines, step in zip(window, steps, strict=True)
        )
        return replace(
            self,
            values=values,
            operator=self.operator.for_window(window),
            data_term=self.data_term and self.data_term.for_window(window),
            weights=cut(self.weights),
            hidden=cut(self.hidden),
            empty=cut(self.empty),
            lift=cut(self.lift, window[-2:]),
            start=cut(self.start, zoomed),
        )

    def in_result(self, pixels: Array) -> Array:
        for axis, step in enumerate(zooms(self.operator, self.axes)):
            pixels = pixels.repeat(step, axis)
        return pixels
