"""The data term of counted photons."""

from dataclasses import dataclass

import numpy as np

from pnp.core.arrays import Array
from pnp.core.errors import PnpError
from pnp.core.part import checked
from pnp.core.registry import register
from pnp.core.schedule import Case
from pnp.core.slabs import by_slabs
from pnp.core.solver import DataStep, DataTerm, Problem
from pnp.core.values import NonNegative, Number, Positive

from .split import split_step

# Under a dark level this many times the scene's, a plain root would lose the scene in its rounding.
_NEARLY_GAUSSIAN = 30


@register("poisson")
@checked
class Poisson(DataTerm):
    """The measurement is `offset` + `gain` times a number of photons, with Gaussian `read_noise`, all in counts.

    What is not given is estimated.
    """

    gain: Positive | None = None
    offset: Number | None = None
    read_noise: NonNegative | None = None

    def step(self, problem: Problem) -> DataStep:
        raise PnpError("the Poisson data term is calibrated from the counts, so pass it to restore or a recipe.")


@dataclass(frozen=True)
class Counted(DataTerm):
    """b is `gain` times a number of photons, above a background that the solver's units have at 0.

    The background's own noise, read noise included, counts as `dark` / `gain` further photons in b and in A x:
    D = 2σ²/gain · Σ (A x + dark) − (b + dark) log(A x + dark).
    """

    gain: float
    dark: float
    #: σ, which is that of the usual light.
    noise: float

    task = Case.COUNTED

    def in_units(self, span: float) -> "Counted":
        return Counted(self.gain / span, self.dark / span, self.noise / span)

    def step(self, problem: Problem) -> DataStep:
        return split_step(problem, self.fit, variance=self._variance)

    def fit(self, v: Array, b: Array, weight: Array | float) -> Array:
        return by_slabs(lambda out, *slabs: np.copyto(out, self._root(*slabs)), np.empty_like(v), v, b, weight)

    def _root(self, v: Array, b: Array, weight: Array | float) -> Array:
        """The positive one of (v′ − v)(v′ + dark) = s (b − v′)."""
        dark, s = np.float32(self.dark), np.float32(self.noise**2 / self.gain / weight)
        total, counted = v + (dark - s), np.maximum(b + dark, 0)
        counted *= 4 * s
        root = np.sqrt(total * total + counted)
        if self.dark < _NEARLY_GAUSSIAN * max(self.noise / self.gain * self.noise - self.dark, 1):
            return (total + root) / 2 - dark
        return v + 2 * s * (b - v) / np.maximum(total + root + 2 * s, dark)

    def _variance(self, v: Array, b: Array) -> Array:
        return self.gain * np.maximum(v + np.float32(self.dark), np.float32(self.gain))
