import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pnp.core.arrays import Array, Shape, as_float, describe
from pnp.core.errors import ArgumentError, PnpError
from pnp.core.operator import Operator
from pnp.core.traits import Setting, Traits

from ._autograd import maps_of
from ._whole_volume import MayTakeVolume


class Linear(MayTakeVolume):
    """Any linear map of your own.

    `Linear(matrix, shape=(H, W))` wraps a dense or sparse matrix, or a SciPy or PyLops linear
    operator, that acts on the flattened image. `Linear(forward, adjoint)` wraps two functions
    of arrays, real or complex. The scene is complex if the adjoint gives complex values, and a volume with
    `volume=True`. `Linear(function, shape=(H, W))` wraps a PyTorch function of a scene that is real or `complex`, on
    that `device`, and takes its adjoint from autograd. It has no recipe type, since a recipe holds no code.
    """

    def __init__(
        self,
        forward: Any,
        adjoint: Callable[[Array], Array] | None = None,
        *,
        shape: Shape | None = None,
        complex: bool = False,
        device: str = "cpu",
    ) -> None:
        self._shape = shape
        if adjoint is None and callable(forward) and not hasattr(forward, "shape") and shape is not None:
            forward, adjoint = maps_of(forward, tuple(shape), complex, device)
        if adjoint is not None and callable(forward) and callable(adjoint):
            self._forward, self._adjoint = forward, adjoint
            return
        from scipy.sparse.linalg import aslinearoperator

        if adjoint is not None or len(getattr(forward, "shape", ())) != 2:
            raise ArgumentError(
                "Linear takes a matrix or a PyTorch function with the image's shape=, or a forward and an adjoint."
            )
        self._matrix = aslinearoperator(forward)
        if shape is None or np.ndim(shape) != 1 or math.prod(shape) != self._matrix.shape[1]:
            raise ArgumentError(
                f"the matrix has {self._matrix.shape[1]} columns, so Linear needs the shape= of an image "
                f"with that many values, not {shape}."
            )
        self._forward = lambda x: self._matrix.matvec(self._flattened(x, 1))
        self._adjoint = lambda y: self._matrix.rmatvec(self._flattened(y, 0))

    @property
    def traits(self) -> Traits:
        return Traits(period=None, is_volume=self._is_volume)

    def bound(self, setting: Setting) -> Operator:
        return self._for_volume(setting)

    def forward(self, x: Array) -> Array:
        return _as_precise(self._forward(x), x)

    def adjoint(self, y: Array) -> Array:
        x = _as_precise(self._adjoint(y), y)
        return x if self._shape is None else x.reshape(self._shape)

    def _flattened(self, array: Array, axis: int) -> Array:
        if array.size != self._matrix.shape[axis]:
            raise PnpError(
                f"a matrix of {describe(self._matrix.shape)} does not fit an array of {describe(array.shape)}."
            )
        return array.ravel()

    def __repr__(self) -> str:
        return f"Linear(shape={self._shape})"


def _as_precise(outcome: Any, argument: Array) -> Array:
    precision = as_float(argument).real.dtype
    return np.asarray(outcome, np.result_type(precision, np.complex64) if np.iscomplexobj(outcome) else precision)
