"""A convolution of (D, H, W), with a scene that goes on beyond every face."""

from functools import cached_property

import numpy as np

from pnp.core.arrays import Array, Shape, as_float, describe
from pnp.core.errors import ArgumentError
from pnp.core.fourier import around_origin, from_whole_spectrum, whole_grid, whole_spectrum
from pnp.core.operator import Margin, Operator, Structure
from pnp.core.traits import Traits

from .._complex import on_complex_too

# The share of its light beyond which a kernel's wings need no room in a tile's halo.
_IN_THE_HALO = 0.9


@on_complex_too
class VolumeBlur(Operator):
    """The frame of a periodic convolution, whose scene is wider than the frame by `room` of the kernel along each axis.

    With all the kernel's width as room, nothing wraps round. With less, the two sides share their margin: its far half
    then lends faint wings to the opposite face, and the solver has much less to estimate.
    """

    kernel: Array
    room: tuple[float, ...] = (1.0, 1.0, 1.0)

    @property
    def structure(self) -> Structure:
        return Structure.CROPPED_FOURIER

    @cached_property
    def reach(self) -> int:  # type: ignore[override]
        rows, columns = (np.abs(np.arange(side) - side // 2) for side in self.kernel.shape[1:])
        light = np.bincount(np.maximum.outer(rows, columns).ravel(), np.abs(self.kernel).sum(axis=0).ravel()).cumsum()
        return int(np.searchsorted(light, _IN_THE_HALO * light[-1]))

    @cached_property
    def margin(self) -> Margin:  # type: ignore[override]
        # A kernel of a few voxels has no faint wings.
        pairs = zip(self.kernel.shape, self.room, strict=True)
        widths = [max(round((side - 1) * share), min(side - 1, 4)) for side, share in pairs]
        return tuple((width // 2, width - width // 2) for width in widths)

    @property
    def traits(self) -> Traits:
        return Traits(is_volume=True, kernel=self.kernel, transfer=self._in_float32)

    def forward(self, x: Array) -> Array:
        frame = tuple(slice(before, side - after) for side, (before, after) in zip(x.shape, self.margin, strict=True))
        return self._filtered(as_float(x), adjoint=False)[frame]

    def adjoint(self, y: Array) -> Array:
        return self._filtered(np.pad(as_float(y), self.margin), adjoint=True)

    def start(self, y: Array) -> Array:
        if all(np.greater(self.kernel.shape[1:], y.shape[1:])):
            raise ArgumentError(
                f"the kernel ({describe(self.kernel.shape)}) is larger than the volume ({describe(y.shape)}). "
                "Were the two swapped?",
                "kernel",
            )
        return np.pad(y, self.margin, "edge")

    def _in_float32(self, grid: Shape) -> Array:
        return self._transfer(grid, np.dtype(np.float32))

    def _transfer(self, grid: Shape, dtype: np.dtype) -> Array:
        placed = np.zeros(grid, dtype)
        np.add.at(placed, around_origin(self.kernel.shape, grid), self.kernel.astype(dtype))
        return whole_spectrum(placed, grid)

    def _filtered(self, x: Array, adjoint: bool) -> Array:
        grid = whole_grid(x.shape)
        transfer = self._transfer(grid, x.dtype)
        spectrum = whole_spectrum(x, grid) * (transfer.conj() if adjoint else transfer)
        return from_whole_spectrum(spectrum, grid)[*map(slice, x.shape)]
