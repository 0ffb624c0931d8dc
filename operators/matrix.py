import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pnp.core.arrays import Array, as_float, as_numbers, describe
from pnp.core.errors import ArgumentError, PnpError
from pnp.core.operator import Operator
from pnp.core.registry import register
from pnp.core.traits import Setting, Traits
from pnp.core.values import Count, FromFile

from ._whole_volume import MayTakeVolume


@register("matrix")
class Matrix(MayTakeVolume):
    """A x = `matrix` times the scene's values, row after row.

    `matrix` is dense (a .npy file) or one of SciPy's sparse ones (a .npz file). `shape` is the scene's: (H, W), or
    (H, W, C). The measurement has a value for each row, in any layout. With a last axis of channels beyond those, each
    channel of the scene goes through the matrix by itself.
    """

    matrix: Annotated[Any, FromFile("matrix")]
    shape: Annotated[tuple[Count, ...], Field(min_length=2, max_length=3)]

    def __post_init__(self) -> None:
        is_sparse = hasattr(self.matrix, "tocsr")
        self._matrix = self.matrix.tocsr() if is_sparse else as_numbers(self.matrix, "matrix", may_be_complex=True)
        if is_sparse:
            as_numbers(self._matrix.data, "matrix", may_be_complex=True)
        if self._matrix.ndim != 2:
            raise ArgumentError(f"'matrix' must have two axes, not {describe(self._matrix.shape)}.", "matrix")
        if (columns := self._matrix.shape[1]) != math.prod(self.shape):
            advice = " Transpose it." if self._matrix.shape[0] == math.prod(self.shape) else ""
            raise ArgumentError(
                f"the matrix has {columns} columns, but a scene of {describe(self.shape)} has "
                f"{math.prod(self.shape)} values.{advice}",
                "shape",
            )
        self._typed: dict[Any, Any] = {}

    @property
    def traits(self) -> Traits:
        return Traits(period=None, sums=True, is_volume=self._is_volume)

    def bound(self, setting: Setting) -> Operator:
        return self if len(self.shape) < 3 else self._for_volume(setting)

    def forward(self, x: Array) -> Array:
        if x.shape[: len(self.shape)] != self.shape:
            raise PnpError(f"the matrix is for a scene of {describe(self.shape)}, not {describe(x.shape)}.")
        return self._product(x.reshape(-1, *x.shape[len(self.shape) :]), transposed=False)

    def adjoint(self, y: Array) -> Array:
        rows = self._matrix.shape[0]
        channels = () if y.size == rows else y.shape[-1:]
        if y.size != rows * math.prod(channels) or len(self.shape + channels) > 3:
            raise PnpError(f"the matrix has {rows} rows, but the measurement is {describe(y.shape)}.")
        return self._product(y.reshape(rows, *channels), transposed=True).reshape(self.shape + channels)

    def _product(self, values: Array, transposed: bool) -> Array:
        values = as_float(values)
        if self._matrix.dtype.kind == "c":
            values = values.astype(np.result_type(values, np.complex64))
            if transposed:
                return self._plain_product(values.conj(), transposed).conj()
        return self._plain_product(values, transposed)

    def _plain_product(self, values: Array, transposed: bool) -> Array:
        if values.dtype not in self._typed:
            self._typed[values.dtype] = self._matrix.astype(values.dtype, copy=False)
        matrix = self._typed[values.dtype]
        if not isinstance(matrix, np.ndarray):
            return np.asarray((matrix.T if transposed else matrix) @ values)
        # Not BLAS, whose rounding depends on its threads.
        columns = np.ascontiguousarray(values.reshape(len(values), -1).T)
        products = [np.einsum("ij,i->j" if transposed else "ij,j->i", matrix, column) for column in columns]
        return np.stack(products, axis=1).reshape(-1, *values.shape[1:])
