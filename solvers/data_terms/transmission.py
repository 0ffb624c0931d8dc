"""The data term of photons that are counted behind an absorbing specimen."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from pnp.core.arrays import Array
from pnp.core.errors import PnpError
from pnp.core.operator import Window
from pnp.core.part import checked
from pnp.core.registry import register
from pnp.core.solver import DataStep, DataTerm, Problem
from pnp.core.values import FromFile, Positive

from .split import split_step

_NUMBER = r"[\s\d.eE+/-]+"
_NEWTON_STEPS = 4
# In e-folds. No ray is this much brighter than the flat, and float32 holds it.
_BRIGHTEST = 30


@register("transmission")
@checked
class Transmission(DataTerm):
    """The measurement is `dark` + `gain` · N, for a number of photons N of mean (`flat` − `dark`) / `gain` · exp(−A x).

    The scene is the attenuation of one pixel. `flat` and `dark` are the counts with no specimen and with no beam: one
    number, one for each line of the measurement, or one for each value. By default the flat is the brightest light that
    was measured, and the gain is found from the noise.
    """

    flat: Annotated[Any, FromFile("counts", unless=_NUMBER)] = None
    dark: Annotated[Any, FromFile("counts", unless=_NUMBER)] = None
    gain: Positive | None = None

    def step(self, problem: Problem) -> DataStep:
        raise PnpError("the transmission data term is calibrated from the counts, so pass it to restore or a recipe.")


@dataclass(frozen=True, eq=False)
class Attenuated(DataTerm):
    """For b = −log(light / flat) / `span`: D = 2σ² Σ photons · (exp(−span · A x) + exp(−span · b) · span · A x)."""

    #: With no specimen: one number, or one for each value.
    photons: Array
    #: σ, which is that of a usual ray.
    noise: float
    span: float = 1.0

    def in_units(self, span: float) -> "Attenuated":
        return replace(self, noise=self.noise / span, span=self.span * span)

    def for_window(self, window: Window) -> "Attenuated":
        return replace(self, photons=self.photons[np.ix_(*window)]) if self.photons.ndim else self

    def step(self, problem: Problem) -> DataStep:
        return split_step(problem, self.fit, variance=self._variance)

    def fit(self, v: Array, b: Array, weight: Array | float) -> Array:
        """Newton's method, from the solution for noise that is Gaussian."""
        span, curvature = np.float32(self.span), self.photons * np.float32((self.noise * self.span) ** 2)
        measured = np.exp(-span * b)
        found = (curvature * measured * b + weight * v) / (curvature * measured + weight)
        for _ in range(_NEWTON_STEPS):
            passed = np.exp(np.minimum(-span * found, _BRIGHTEST))
            found -= (curvature * (measured - passed) / span + weight * (found - v)) / (curvature * passed + weight)
        return found

    def _variance(self, v: Array, b: Array) -> Array:
        return np.exp(np.minimum(np.float32(self.span) * (v + b) / 2, _BRIGHTEST)) / (self.photons * self.span**2)
