from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from pnp.core.arrays import Array, Shape, as_float, describe, is_rgb
from pnp.core.errors import PnpError
from pnp.core.operator import Operator, Structure
from pnp.core.registry import register
from pnp.core.traits import Traits

from ._complex import on_complex_too

_UPPER_CASE = BeforeValidator(lambda pattern: pattern.strip().upper() if isinstance(pattern, str) else pattern)


@register("bayer")
@on_complex_too
class Bayer(Operator):
    """A keeps one colour of each RGB pixel, giving an (H, W) mosaic.

    `pattern` names the colours of the top-left 2×2 block, row by row.
    """

    pattern: Annotated[Literal["RGGB", "BGGR", "GRBG", "GBRG"], _UPPER_CASE] = "RGGB"

    @property
    def structure(self) -> Structure:
        return Structure.DIAGONAL

    @property
    def reach(self) -> int:
        return 8

    @property
    def traits(self) -> Traits:
        return Traits(period=2, red_site=divmod(self.pattern.index("R"), 2))

    def forward(self, x: Array) -> Array:
        if not is_rgb(x.shape):
            raise PnpError(f"a Bayer mosaic is made from an RGB image, but this one is {describe(x.shape)}.")
        mosaic = np.empty(x.shape[:2], x.dtype)
        for rows, columns, channel in self._sites():
            mosaic[rows, columns] = x[rows, columns, channel]
        return mosaic

    def adjoint(self, y: Array) -> Array:
        if y.ndim != 2:
            raise PnpError(
                f"a Bayer mosaic has one channel, but this image is {describe(y.shape)}. Is it in colour already?"
            )
        x = np.zeros((*y.shape, 3), y.dtype)
        for rows, columns, channel in self._sites():
            x[rows, columns, channel] = y[rows, columns]
        return x

    def start(self, y: Array) -> Array:
        """Green with its neighbours' curvature added (Malvar et al.), then red and blue as differences from it."""
        y = as_float(y)
        if y.ndim != 2 or min(y.shape) < 2:
            return np.where(self.adjoint(np.ones_like(y)) > 0, self.adjoint(y), y[..., None])
        sparse = [(rows, columns, channel) for rows, columns, channel in self._sites() if channel != 1]
        x, green, mirrored = np.empty((*y.shape, 3), y.dtype), y.copy(), np.pad(y, 2, "reflect")
        for rows, columns, _ in sparse:
            near, far = (_around(mirrored, distance, rows, columns) for distance in (1, 2))
            green[rows, columns] = (4 * y[rows, columns] + 2 * near - far) / 8
        x[..., 1] = green
        for rows, columns, channel in sparse:
            difference = np.zeros_like(y)
            difference[rows, columns] = y[rows, columns] - green[rows, columns]
            difference = np.pad(difference, 1, "reflect")
            difference = difference[1:-1] + (difference[:-2] + difference[2:]) / 2
            x[..., channel] = green + (difference[:, 1:-1] + (difference[:, :-2] + difference[:, 2:]) / 2)
        return x

    def power(self, shape: Shape) -> Array:
        return np.array([0.25, 0.5, 0.25], np.float32)

    def _sites(self) -> Iterator[tuple[slice, slice, int]]:
        for place, colour in enumerate(self.pattern):
            yield slice(place // 2, None, 2), slice(place % 2, None, 2), "RGB".index(colour)


def _around(padded: Array, distance: int, rows: slice, columns: slice) -> Array:
    """The sum of the four pixels at `distance` from each of some sites, in a mosaic that is padded by two."""
    height, width = padded.shape[0] - 4, padded.shape[1] - 4
    corners = (2 - distance, 2), (2 + distance, 2), (2, 2 - distance), (2, 2 + distance)
    above, below, left, right = (
        padded[top : top + height, side : side + width][rows, columns] for top, side in corners
    )
    return above + below + left + right
