from functools import cached_property
from typing import Annotated, Any

import numpy as np

from pnp.core.arrays import Array, Shape, as_float, as_numbers, describe
from pnp.core.errors import ArgumentError, PnpError
from pnp.core.operator import Operator
from pnp.core.registry import register
from pnp.core.traits import Traits
from pnp.core.values import FromFile


@register("coils")
class Coils(Operator):
    """A x = the scene times each receive coil's sensitivity: `(coil, Y, X)` from `(Y, X)`.

    `maps` are `(coil, Y, X)`, or `"auto"` to find them from the centre of k-space, behind a `Fourier`.
    """

    maps: Annotated[Any, FromFile("gains", unless=r"(?i)\s*auto\s*")] = "auto"

    def __post_init__(self) -> None:
        self.are_known = not (isinstance(self.maps, str) and self.maps.strip().lower() == "auto")
        if not self.are_known:
            return
        maps = as_numbers(self.maps, "maps", may_be_complex=True)
        if maps.ndim != 3:
            raise ArgumentError(f"'maps' must be (coil, Y, X), or 'auto', not {describe(maps.shape)}.", "maps")
        if not maps.any():
            raise ArgumentError("'maps' are zero everywhere, so nothing is measured.", "maps")

    @cached_property
    def sensitivities(self) -> Array:
        if not self.are_known:
            raise PnpError("Coils('auto') finds its maps from k-space. Restore with Fourier() @ Coils(), or give maps.")
        return np.ascontiguousarray(self.maps, np.complex64)

    @cached_property
    def coverage(self) -> Array:
        """AᵀA's diagonal."""
        return (np.abs(self.sensitivities) ** 2).sum(axis=0)

    @cached_property
    def _conjugates(self) -> Array:
        return self.sensitivities.conj()

    @property
    def traits(self) -> Traits:
        return Traits(period=None, zero_region=self._unseen)

    def forward(self, x: Array) -> Array:
        return self.sensitivities * self._checked(x, self.sensitivities.shape[1:], "the scene")

    def adjoint(self, y: Array) -> Array:
        return (self._conjugates * self._checked(y, self.sensitivities.shape, "the measurement")).sum(axis=0)

    def start(self, y: Array) -> Array:
        return self.adjoint(y) / np.maximum(self.coverage, 1e-3 * self.coverage.max())

    def _unseen(self, size: Shape) -> Array | None:
        return self.coverage == 0 if self.are_known and size == self.coverage.shape else None

    def _checked(self, values: Array, shape: Shape, name: str) -> Array:
        if np.shape(values) != shape:
            raise ArgumentError(
                f"the maps are {describe(self.sensitivities.shape)}, so {name} must be {describe(shape)}, "
                f"not {describe(np.shape(values))}.",
                "maps",
            )
        return as_float(values)
