import functools
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from pnp.core.arrays import Array, as_float, describe
from pnp.core.errors import PnpError
from pnp.core.operator import Operator
from pnp.core.registry import register
from pnp.core.values import AnyCase, Count

from ._complex import on_complex_too


@register("downsample")
@on_complex_too
class Downsample(Operator):
    """A averages over the neighbourhood of each `factor`×`factor` block, and keeps one value for it.

    The `bicubic` filter (Keys, a = −1/2, widened by the factor) is what image editors shrink
    with. `box` is the block's mean, as a sensor's binning gives.
    """

    factor: Annotated[Count, Field(le=16)] = 2
    filter: Annotated[Literal["bicubic", "box"], AnyCase] = "bicubic"

    @property
    def zoom(self) -> int:
        return self.factor

    @property
    def reach(self) -> int:
        return 8

    def forward(self, x: Array) -> Array:
        if x.shape[0] % self.factor or x.shape[1] % self.factor:
            raise PnpError(
                f"the sides of the image ({describe(x.shape[:2])}) must be multiples of {self.factor}. Crop it."
            )
        return _apply(x, *(_matrix(side // self.factor, self.factor, self.filter) for side in x.shape[:2]))

    def adjoint(self, y: Array) -> Array:
        return _apply(y, *(_matrix(side, self.factor, self.filter).T for side in y.shape[:2]))

    def start(self, y: Array) -> Array:
        """Bicubic interpolation."""
        return _apply(y, *(_matrix(side, self.factor, "bicubic").T for side in y.shape[:2])) * self.factor**2


def _apply(x: Array, *matrices: Any) -> Array:
    x = as_float(x)
    for matrix in matrices:
        x = (matrix.astype(x.dtype) @ x.reshape(len(x), -1)).reshape(-1, *x.shape[1:]).swapaxes(0, 1)
    return np.ascontiguousarray(x)


@functools.lru_cache(maxsize=8)
def _matrix(length: int, factor: int, kind: str) -> Any:
    """The sparse (length, factor·length) matrix for one axis, mirrored at the ends."""
    from scipy import sparse

    offsets = np.arange(-2 * factor, 3 * factor)
    d = np.abs(offsets - (factor - 1) / 2) / factor
    cubic = np.where(d < 1, 1.5 * d**3 - 2.5 * d**2 + 1, -0.5 * d**3 + 2.5 * d**2 - 4 * d + 2) * (d < 2)
    weights = (cubic if kind == "bicubic" else d < 0.5) / factor
    rows, taps = np.meshgrid(np.arange(length), np.flatnonzero(weights), indexing="ij")
    columns = np.pad(np.arange(length * factor), 2 * factor, "symmetric")[rows * factor + taps]
    return sparse.csr_array((weights[taps].ravel(), (rows.ravel(), columns.ravel())), (length, length * factor))
