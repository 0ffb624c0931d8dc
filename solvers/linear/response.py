"""What the solver finds out about an operator by applying it to seeded probes. Nothing is found before it is needed."""

import copy
import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pnp.core.arrays import Array, Shape, describe, dot
from pnp.core.errors import PnpError, warn
from pnp.core.fourier import filtered, to_spectrum
from pnp.core.operator import Operator, Structure
from pnp.core.schedule import Case

if TYPE_CHECKING:
    from .routes import Route

# What rounding in float32 leaves of an identity that holds exactly.
_EXACT = 1e-4
# How far ⟨A x, A x⟩ and ⟨x, Aᵀ A x⟩ may differ. A back-projector that is only like the transpose stays within this.
_MISMATCH = 0.3


class Response:
    """`forward` and `adjoint` are the operator's over its `gain`, so nothing that uses them depends on its unit."""

    def __init__(
        self, operator: Operator, measured: Shape, scene: Shape, gain: float | None = None, case: str | None = None
    ) -> None:
        """The `gain` and the `case` may be known already, as they are for all the tiles of a picture."""
        self.operator, self.measured, self.scene = operator, measured, scene
        self._gain, self.declared_case = gain, case

    def as_case(self, case: str) -> "Response":
        """With the case settled, and all that was found so far."""
        settled = copy.copy(self)
        vars(settled).update(declared_case=case, diagonal=self.diagonal, known=self.known)
        return settled

    def forward(self, x: Array) -> Array:
        y = self.operator.forward(x).reshape(self.measured)
        return y if self.gain == 1 else y * (1 / self.gain)

    def adjoint(self, y: Array) -> Array:
        return self.operator.adjoint(y if self.gain == 1 else y * (1 / self.gain))

    def normal(self, x: Array) -> Array:
        """AᵀA x."""
        return self.adjoint(self.forward(x))

    def gram(self, y: Array) -> Array:
        """A Aᵀ y."""
        return self.forward(self.adjoint(y))

    @cached_property
    def gain(self) -> float:
        """The root of the mean of AᵀA's diagonal, over the pixels that A sees."""
        if self._gain:
            return self._gain
        white, _, back, size = self._probed
        diagonal = self._rough_diagonal
        seen = np.count_nonzero(_is_more_than_rounding(back))
        return size * math.sqrt(dot(white, back) / seen if diagonal is None else diagonal.sum(dtype=np.float64) / seen)

    @cached_property
    def _probed(self) -> tuple[Array, Array, Array, float]:
        """White noise w, A w / s, AᵀA w / s², and that s, which keeps their squares within float32."""
        white = np.random.default_rng(0).standard_normal(self.scene, np.float32)
        seen = np.asarray(self.operator.forward(white.copy()))
        if seen.size != math.prod(self.measured):
            raise PnpError(
                f"{self.operator!r} makes {describe(seen.shape)} of a scene of {describe(self.scene)}, "
                f"but the measurement is {describe(self.measured)}."
            )
        size = math.sqrt(np.square(seen, dtype=np.float64).sum() / white.size)
        if not 0 < size < math.inf:
            fault = "only zeros" if size == 0 else "NaN or infinity"
            raise PnpError(f"{self.operator!r} makes {fault} of a random scene.")
        seen = (seen * (1 / size)).reshape(self.measured).astype(np.float32, copy=False)
        back = np.asarray(self.operator.adjoint(seen * (1 / size)), np.float32)
        ratio = dot(white, back) / dot(seen, seen)
        if not abs(ratio - 1) < _MISMATCH:
            fault = (
                f"the adjoint of {self.operator!r} is not its transpose: ⟨x, AᵀA x⟩ is {ratio:.3g} times ‖A x‖². "
                "It must be the transpose, not the inverse; pnp.testing.check_operator tests that."
            )
            if not ratio > 0:
                raise PnpError(fault)
            warn(fault)
        return white, seen, back, size

    @cached_property
    def _rough_diagonal(self) -> Array | None:
        white, _, back, size = self._probed
        flat = self.operator.forward(np.ones(self.scene, np.float32)) * (1 / size)
        diagonal = np.asarray(self.operator.adjoint(flat.reshape(self.measured) * (1 / size)), np.float32)
        return diagonal * _is_more_than_rounding(diagonal) if _is_close(diagonal * white, back) else None

    @cached_property
    def diagonal(self) -> Array | None:
        """AᵀA, if it is diagonal."""
        if self.operator.structure is Structure.DIAGONAL:
            return self.normal(np.ones(self.scene, np.float32))
        if not self._is_unknown or self._rough_diagonal is None:
            return None
        return self._rough_diagonal * np.float32((self._probed[3] / self.gain) ** 2)

    @cached_property
    def spectrum(self) -> Array | None:
        """AᵀA's gain at each frequency of each channel, if it is a periodic convolution."""
        is_declared = self.operator.structure is Structure.FOURIER
        if not (is_declared or self._is_unknown):
            return None
        impulse = np.zeros(self.scene)
        impulse[0, 0] = 1
        spectrum = np.maximum(to_spectrum(self.normal(impulse), self.scene).real, 0)
        if is_declared:
            return spectrum
        white, _, back, size = self._probed
        return spectrum if _is_close(filtered(white, spectrum, self.scene) * (self.gain / size) ** 2, back) else None

    @property
    def _is_unknown(self) -> bool:
        return self.operator.structure is Structure.NONE and self.declared_case in (None, Case.OTHER)

    @cached_property
    def flat(self) -> Array:
        """What A makes of a scene of ones."""
        return self.forward(np.ones(self.scene, np.float32))

    @cached_property
    def unseen(self) -> Array:
        """The values of the scene on which nothing measured depends."""
        return ~_is_more_than_rounding(self._probed[2], twice=self.adjoint(self.flat + self.signs(0)))

    @cached_property
    def known(self) -> Array | None:
        """The measured values that depend on the scene, unless all do."""
        holes = self.operator.unmeasured(self.measured)
        if holes is None and self.declared_case in (None, Case.OTHER):
            holes = (self._probed[1] == 0) & (self.flat == 0)
        return None if holes is None or not holes.any() else ~holes

    @cached_property
    def count(self) -> int:
        """How many those are."""
        return math.prod(self.measured) if self.known is None else max(np.count_nonzero(self.known), 1)

    def signs(self, seed: int) -> Array:
        """±1 at random for each measured value."""
        signs = random_signs(self.measured, seed)
        return signs if self.known is None else signs * self.known

    @cached_property
    def route(self) -> "Route":
        """How conjugate gradients converge soonest."""
        from .routes import best_route

        return best_route(self)


def random_signs(shape: Shape, seed: int) -> Array:
    return np.random.default_rng([seed, 1]).integers(0, 2, shape, np.int8).astype(np.float32) * 2 - 1


def _is_close(a: Array, b: Array) -> bool:
    return dot(a - b, a - b) <= _EXACT**2 * dot(b, b)


def _is_more_than_rounding(values: Array, twice: Array | None = None) -> Array:
    """A random value may be tiny by chance, but hardly in a second probe too."""
    found = np.abs(values) > 1e-6 * math.sqrt(dot(values, values) / values.size)
    return found if twice is None else found | _is_more_than_rounding(twice)
