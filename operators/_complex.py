"""A real operator acts on the real and the imaginary part of a complex array alike."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from pnp.core.arrays import Array

Real = TypeVar("Real", bound=type)


def on_complex_too(cls: Real) -> Real:
    for name in "forward", "adjoint", "start":
        setattr(cls, name, _by_parts(vars(cls)[name]))
    return cls


def _by_parts(method: Callable[[Any, Array], Array]) -> Callable[..., Array]:
    @functools.wraps(method)
    def applied(self: Any, *given: Array, **named: Array) -> Array:
        if not any(map(np.iscomplexobj, (*given, *named.values()))):
            return method(self, *given, **named)
        [values] = *given, *named.values()
        return method(self, np.ascontiguousarray(values.real)) + 1j * method(self, np.ascontiguousarray(values.imag))

    return applied
