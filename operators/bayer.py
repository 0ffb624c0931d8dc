from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from pnp.core.arrays import Array, Shape, as_float, describe, is_rgb
from pnp.core.errors import PnpError
from pnp.core.operator import Operator, Structure
from pnp.core.registry import register

_UPPER_CASE = BeforeValidator(lambda pattern: pattern.strip().upper() if isinstance(pattern, str) else pattern)


@register("bayer")
class Bayer(Operator):
    """A keeps one colour of each RGB pixel, giving an (H, W) mosaic.

    `pattern` names the colours of the top-left 2×2 block, row by row.
    """

    pattern: Annotated[Literal["RGGB", "BGGR", "GRBG", "GBRG"], _UPPER_CASE] = "RGGB"

    task = "demosaic"

    @property
    def structure(self) -> Structure:
        return Structure.DIAGONAL

    @property
    def period(self) -> int:
        return 2

    @property
    def reach(self) -> int:
        return 8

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
        from scipy import ndimage

        y = as_float(y)
        samples, sampled = self.adjoint(y), self.adjoint(np.ones_like(y))
        if min(y.shape) < 2:
            return np.where(sampled > 0, samples, y[..., None])
        taps = np.array([-1, 2, 2, 2, -1]) / 8
        between = sum(ndimage.correlate1d(y, taps, axis, mode="mirror") for axis in (0, 1))
        green = np.where(sampled[..., 1] > 0, y, between)[..., None]
        difference = (samples - green) * sampled
        for axis in (0, 1):
            difference = ndimage.correlate1d(difference, [0.5, 1, 0.5], axis, mode="mirror")
        return green + difference

    def power(self, shape: Shape) -> Array:
        return np.array([0.25, 0.5, 0.25], np.float32)

    def _sites(self) -> Iterator[tuple[slice, slice, int]]:
        for place, colour in enumerate(self.pattern):
            yield slice(place // 2, None, 2), slice(place % 2, None, 2), "RGB".index(colour)
