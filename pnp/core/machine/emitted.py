"""Kernels that are written as LLVM instructions from end to end. They compile in a fraction of the time of Python's."""

import inspect
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils

from .compiled import kernel
from .vectors import intrinsic

NUMBER = cgutils.intp_t


class Tensor:
    """A C-contiguous array, as such a kernel sees it."""

    def __init__(self, builder: Any, array: Any) -> None:
        self._builder, self._data = builder, array.data
        self.shape = cgutils.unpack_tuple(builder, array.shape)

    def at(self, *indices: Any) -> Any:
        """The pointer to an element. Missing indices are 0, and no bounds are checked."""
        builder, flat = self._builder, NUMBER(0)
        for side, index in zip(self.shape, (*indices, *[0] * (len(self.shape) - len(indices))), strict=True):
            flat = builder.add(builder.mul(flat, side), NUMBER(index) if isinstance(index, int) else index)
        return builder.gep(self._data, [flat])


def emitted_kernel(emit: Callable[..., None]) -> Any:
    """`emit(builder, *arguments)` writes the kernel. It gets a `Tensor` for each array, and a width for `lanes`."""
    names = list(inspect.signature(emit).parameters)[1:]

    @intrinsic
    def body(_: Any, arguments: Any) -> Any:
        def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
            def shown(name: str, kind: Any, value: Any) -> Any:
                if isinstance(kind, types.Array):
                    assert kind.layout == "C", name
                    assert kind.dtype in (types.float32, types.intp), name
                    return Tensor(builder, context.make_array(kind)(context, builder, value))
                return kind.count if name == "lanes" else value

            emit(builder, *map(shown, names, arguments, cgutils.unpack_tuple(builder, values[0])))

        return types.none(arguments), write

    def run(*arguments: Any) -> None:
        body(arguments)

    run.__module__, run.__name__, run.__qualname__ = emit.__module__, emit.__name__, emit.__qualname__
    return kernel(run, emit)
