"""What the binned sums of a burst have measured of the scene."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.operator import Margin, Operator, Window
from ...operators import Convolution
from ...operators.interpolation.resampling import READ, resampled_at, spread_from

_INSIDE = np.array([[1.0, 0, READ], [0, 1, READ]])


class Sampled(Operator):
    """A pixel's box, near each place of the finer grid, weighted by the root of how often that was seen.

    `shares` and `offsets` are laid out as in `Bins`. The measurement has the layers side by side as channels.
    """

    shares: Array
    offsets: Array
    factor: int

    @cached_property
    def _box(self) -> Convolution:
        return Convolution(np.ones((self.factor, self.factor)))

    @property
    def margin(self) -> Margin:
        return tuple((before + READ, after + READ) for before, after in self._box.margin)

    @property
    def reach(self) -> int:
        return 16

    def for_window(self, window: Window) -> "Sampled":
        rows, columns = np.ix_(*window)
        return replace(self, shares=self.shares[:, rows, columns], offsets=self.offsets[:, rows, columns])

    def forward(self, x: Array) -> Array:
        blurred, size = self._box.forward(x) if self.factor > 1 else x, self.shares.shape[1:3]
        return np.dstack(
            [
                np.dstack([resampled_at(part, _INSIDE, size, way) for part, way in _parts(blurred, offsets)]) * shares
                for shares, offsets in zip(self.shares, self.offsets, strict=True)
            ]
        )

    def adjoint(self, y: Array) -> Array:
        size, layers = tuple(side + 2 * READ for side in y.shape[:2]), np.split(y, len(self.shares), axis=2)
        x: Any = sum(
            np.dstack([spread_from(part, _INSIDE, size, way) for part, way in _parts(layer * shares, offsets)])
            for layer, shares, offsets in zip(layers, self.shares, self.offsets, strict=True)
        )
        x = x[..., 0] if x.shape[2] == 1 else x
        return self._box.adjoint(x) if self.factor > 1 else x


def _parts(picture: Array, offsets: Array) -> Iterator[tuple[Array, Array]]:
    """The channels that share their offsets."""
    return zip(np.split(np.atleast_3d(picture), offsets.shape[2], axis=2), np.moveaxis(offsets, 2, 0), strict=True)
