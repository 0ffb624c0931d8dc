"""What the solver finds out about an operator by applying it to seeded probes. Nothing is found before it is needed."""

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np

from pnp.core.arrays import Array, Shape, as_single, describe, dot, real_size
from pnp.core.errors import PnpError, warn
from pnp.core.fourier import filtered, to_spectrum
from pnp.core.normal import HasNormal
from pnp.core.operator import Operator, Structure
from pnp.core.schedule import Case

# What rounding in float32 leaves of an identity that holds exactly.
_EXACT = 1e-4
# How far ⟨A x, A x⟩ and ⟨x, Aᵀ A x⟩ may differ. A back-projector that is only like the transpose stays within this.
_MISMATCH = 0.3


class Response:
    """`forward` and `adjoint` are the operator's over its `gain`, so nothing that uses them depends on its unit.

    They include the roots of the measured values' weights, under which the noise is even.
    """

    def __init__(
        self,
        operator: Operator,
        measured: Shape,
        scene: Shape,
        gain: float | None = None,
        case: str | None = None,
        weights: Array | None = None,
        is_complex: bool = False,
    ) -> None:
        """The `gain` and the `case` may be known already, as they are for all the tiles. `is_complex` is the scene."""
        self.operator, self.measured, self.scene = operator, measured, scene
        self._gain, self.declared_case = gain, case
        self.roots = None if weights is None else np.sqrt(weights, dtype=np.float32)
        self.dtype = np.dtype(np.complex64 if is_complex else np.float32)
        #: The scene's axes that are places, and not channels.
        self.axes = tuple(range(len(operator.margin)))
        #: For what others find out, and that holds for other weights too.
        self.memory: dict[str, Any] = {}

    def as_case(self, case: str) -> "Response":
        """With the case settled, and all that was found so far."""
        return self._with(declared_case=case, diagonal=self.diagonal, spectrum=self.spectrum, known=self.known)

    def reweighted(self, roots: Array) -> "Response":
        """With its weights multiplied by the squares of `roots`."""
        roots = roots if self.roots is None else roots * self.roots
        changed = self._with(roots=roots, gain=self.gain, known=self.known, diagonal=None, spectrum=None)
        if self.operator.structure is Structure.DIAGONAL:
            del changed.diagonal
        return changed

    def _with(self, **found: Any) -> "Response":
        changed = copy.copy(self)
        vars(changed).update(found)
        return changed

    def weighed(self, y: Array) -> Array:
        """A measurement as `forward` would give it."""
        y = y if self.gain == 1 else y * (1 / self.gain)
        return y if self.roots is None else y * self.roots

    def unweighed(self, y: Array) -> Array:
        y = y * np.float32(self.gain)
        return y if self.roots is None else y / np.where(self.roots > 0, self.roots, 1)

    def forward(self, x: Array) -> Array:
        return self.weighed(self.operator.forward(x).reshape(self.measured))

    def adjoint(self, y: Array) -> Array:
        return self.operator.adjoint(self.weighed(y))

    def normal(self, x: Array) -> Array:
        """AᵀA x."""
        if isinstance(self.operator, HasNormal) and self.roots is None:
            return self.operator.apply_normal(x * (1 / self.gain)) * (1 / self.gain)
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
        diagonal, seen = self._rough_diagonal, np.count_nonzero(_is_more_than_rounding(back))
        total = dot(white, back) * white.size / real_size(white) if diagonal is None else diagonal.sum(dtype=np.float64)
        return size * math.sqrt(total / seen)

    def _weighted(self, y: Array, size: float) -> Array:
        y = y.reshape(self.measured) * (1 / size)
        return as_single(y if self.roots is None else y * self.roots)

    @cached_property
    def _probed(self) -> tuple[Array, Array, Array, float]:
        """White noise w, A w / s, AᵀA w / s², and that s, which keeps their squares within float32."""
        rng = np.random.default_rng(0)
        white = rng.standard_normal(self.scene, np.float32)
        white = white + 1j * rng.standard_normal(self.scene, np.float32) if self.dtype.kind == "c" else white
        seen = np.asarray(self.operator.forward(white.copy()))
        if seen.size != math.prod(self.measured):
            raise PnpError(
                f"{self.operator!r} makes {describe(seen.shape)} of a scene of {describe(self.scene)}, "
                f"but the measurement is {describe(self.measured)}."
            )
        size = math.sqrt(np.square(np.abs(seen), dtype=np.float64).sum() / white.size)
        if not 0 < size < math.inf:
            fault = "only zeros" if size == 0 else "NaN or infinity"
            raise PnpError(f"{self.operator!r} makes {fault} of a random scene.")
        seen = self._weighted(seen, size)
        back = as_single(self.operator.adjoint(self._weighted(seen, size)))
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
        flat = self._weighted(self.operator.forward(np.ones(self.scene, self.dtype)), size)
        diagonal = np.asarray(self.operator.adjoint(self._weighted(flat, size)).real, np.float32)
        return diagonal * _is_more_than_rounding(diagonal) if _is_close(diagonal * white, back) else None

    @cached_property
    def diagonal(self) -> Array | None:
        """AᵀA, if it is diagonal."""
        if self.operator.structure is Structure.DIAGONAL:
            return self.normal(np.ones(self.scene, np.float32)).real
        if not self._is_unknown or self._rough_diagonal is None:
            return None
        return self._rough_diagonal * np.float32((self._probed[3] / self.gain) ** 2)

    @cached_property
    def spectrum(self) -> Array | None:
        """AᵀA's gain at each frequency of each channel, if it is a periodic convolution."""
        is_declared = self.operator.structure is Structure.FOURIER and self.roots is None
        if not (is_declared or self._is_unknown) or self.dtype.kind == "c" or len(self.axes) > 2:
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
        is_bare = self.operator.structure is Structure.NONE and self.operator.traits.inverse is None
        return is_bare and self.declared_case in (None, Case.OTHER)

    @cached_property
    def flat(self) -> Array:
        """What A makes of a scene of ones."""
        return self.forward(np.ones(self.scene, self.dtype))

    @cached_property
    def unseen(self) -> Array:
        """The values of the scene on which nothing measured depends."""
        return ~_is_more_than_rounding(self._probed[2], twice=self.adjoint(self.flat + self.signs(0)))

    @cached_property
    def known(self) -> Array | None:
        """The measured values that depend on the scene, unless all do."""
        holes = self.operator.holes(self.measured)
        if holes is None and self.declared_case in (None, Case.OTHER):
            holes = (self._probed[1] == 0) & (self.flat == 0)
        if self.roots is not None:
            holes = np.broadcast_to(self.roots == 0, self.measured) | (False if holes is None else holes)
        return None if holes is None or not holes.any() else ~holes

    @cached_property
    def count(self) -> int:
        """How many real numbers those are."""
        count = math.prod(self.measured) if self.known is None else max(int(np.count_nonzero(self.known)), 1)
        return count * (2 if self.gives_complex else 1)

    @cached_property
    def gives_complex(self) -> bool:
        if self.dtype.kind == "c":
            return True
        return self.declared_case in (None, Case.OTHER) and self.flat.dtype.kind == "c"

    def signs(self, seed: int) -> Array:
        """±1 at random for each measured value."""
        signs = random_signs(self.measured, seed, self.gives_complex)
        return signs if self.known is None else signs * self.known


def random_signs(shape: Shape, seed: int, is_complex: bool = False) -> Array:
    signs = (
        np.random.default_rng([seed, 1]).integers(0, 2, (1 + is_complex, *shape), np.int8).astype(np.float32) * 2 - 1
    )
    return signs[0] + 1j * signs[1] if is_complex else signs[0]


def _is_close(a: Array, b: Array) -> bool:
    return dot(a - b, a - b) <= _EXACT**2 * dot(b, b)


def _is_more_than_rounding(values: Array, twice: Array | None = None) -> Array:
    """A random value may be tiny by chance, but hardly in a second probe too."""
    found = np.abs(values) > 1e-6 * math.sqrt(dot(values, values) / values.size)
    return found if twice is None else found | _is_more_than_rounding(twice)
