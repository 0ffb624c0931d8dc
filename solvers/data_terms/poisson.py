"""The data term of counted photons."""

from dataclasses import dataclass

import numpy as np

from pnp.core.arrays import Array
from pnp.core.solver import DataStep, DataTerm, Problem

from .split import split_step

# Under a dark level this many times the scene's, a plain root would lose the scene in its rounding.
_NEARLY_GAUSSIAN = 30


@dataclass(frozen=True)
class Poisson(DataTerm):
    """b is `gain` times a number of photons, above a background that the solver's units have at 0.

    The background's own noise, read noise included, counts as `dark` / `gain` further photons in b and in A x:
    D = 2σ²/gain · Σ (A x + dark) − (b + dark) log(A x + dark).
    """

    gain: float
    dark: float
    #: σ, which is that of the usual light.
    noise: float

    task = "deconvolve"
    takes_holes = True

    def step(self, problem: Problem) -> DataStep:
        b, dark = problem.measurement, np.float32(self.dark)
        counted, scale = np.maximum(b + dark, 0), self.noise**2 / self.gain

        def fit(v: Array, weight: Array | float) -> Array:
            """The positive root of (v′ − v)(v′ + dark) = s (b − v′)."""
            s = np.float32(scale / weight)
            total = v + (dark - s)
            root = np.sqrt(total * total + 4 * s * counted)
            if self.dark < _NEARLY_GAUSSIAN:
                return (total + root) / 2 - dark
            return v + 2 * s * (b - v) / np.maximum(total + root + 2 * s, dark)

        return split_step(problem, fit, variance=lambda v: self.gain * np.maximum(v + dark, np.float32(self.gain)))
