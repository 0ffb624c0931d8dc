"""AᵀA, for operators that apply it faster than by `forward` and `adjoint` in turn."""

from typing import Protocol, runtime_checkable

from .arrays import Array


@runtime_checkable
class HasNormal(Protocol):
    def apply_normal(self, x: Array) -> Array:
        """AᵀA x."""
