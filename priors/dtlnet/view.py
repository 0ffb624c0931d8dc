"""How planes are laid before the network, which is indifferent neither to a shift nor to a turn."""

from dataclasses import dataclass

import numpy as np

from pnp.core.arrays import Array


@dataclass(frozen=True)
class View:
    #: Lines added above and to the left. They are mirrored about the first, which keeps a mosaic's order.
    top: int = 0
    left: int = 0
    transposed: bool = False

    def of(self, planes: Array) -> Array:
        if self.top or self.left:
            planes = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(self.top, 0), (self.left, 0)], "reflect")
        return np.ascontiguousarray(planes.swapaxes(-1, -2)) if self.transposed else planes

    def undone(self, planes: Array) -> Array:
        return (planes.swapaxes(-1, -2) if self.transposed else planes)[..., self.top :, self.left :]
