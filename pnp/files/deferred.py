"""Pages that stay in their file, or unrestored, until they are needed."""

import importlib.util
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np

from pnp.core.arrays import Array, Shape
from pnp.core.errors import missing_extra

from . import limits

CHUNK = 1024


@dataclass(frozen=True)
class Deferred:
    shape: Shape
    dtype: np.dtype[Any]
    #: Gives an array, or a Dask array where even one page is large. It can travel to any worker.
    load: Callable[[], Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def then(self, function: Callable[[Any], Any], shape: Shape | None = None, dtype: Any = None) -> "Deferred":
        return Deferred(shape or self.shape, np.dtype(dtype or self.dtype), partial(_applied, function, self.load))

    def __getitem__(self, index: Any) -> "Deferred":
        return self.then(itemgetter(index), stand_in(self.shape, self.dtype)[index].shape)

    def transpose(self, order: Any) -> "Deferred":
        return self.then(methodcaller("transpose", order), tuple(self.shape[axis] for axis in order))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.load(), dtype)


def _applied(function: Callable[[Any], Any], load: Callable[[], Any]) -> Any:
    return function(load())


def loaded(page: Any) -> Any:
    return page.load() if isinstance(page, Deferred) else page


def stand_in(shape: Shape, dtype: Any) -> Array:
    """Zeros that take no memory."""
    return np.broadcast_to(np.zeros((), dtype), shape)


def has_dask() -> bool:
    return all(importlib.util.find_spec(name) for name in ("dask", "zarr"))


def require_dask(purpose: str) -> None:
    if not has_dask():
        raise missing_extra(purpose, "dask")


@dataclass(frozen=True)
class Windows:
    """A page of which any part can be read by itself."""

    shape: Shape
    dtype: np.dtype[Any]
    #: The shape of the pieces in which it is stored.
    pieces: Shape
    read: Callable[[tuple[slice, ...]], Array]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, window: tuple[slice, ...]) -> Array:
        return self.read(window)

    def deferred(self) -> Deferred:
        return Deferred(self.shape, self.dtype, self._load)

    def _load(self) -> Any:
        if limits.count_pixels(self.shape) < limits.STREAMED_PIXELS:
            return self.read((slice(None),) * self.ndim)
        import dask.array

        chunks = tuple(side * max(CHUNK // side, 1) for side in self.pieces)
        meta = np.empty((0,) * self.ndim, self.dtype)
        return dask.array.from_array(self, chunks, name=False, meta=meta, inline_array=True)
