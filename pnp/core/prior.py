"""The prior contract."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from .arrays import Array, with_channels
from .part import Part
from .schedule import Calibration, Schedule, calibration_for
from .values import NonNegative, Positive

if TYPE_CHECKING:
    from .solver import Problem

# Grain is denser at low frequencies than white noise of the same σ.
_GRAIN_GAIN = 1.6
# The span of log σ that one level serves.
_EVEN = 0.3


class Prior(Part, ABC):
    """What images look like, given as a denoiser. A subclass writes `prox`."""

    needs_colour: ClassVar[bool] = False
    """If true, the prior is left out, with a warning, for an image that is not RGB."""
    reach: ClassVar[int] = 40
    """How many pixels away the image still bears on the result. Tiles overlap by as much."""
    #: For the tasks whose generic schedule does not suit it.
    _calibrations: ClassVar[Mapping[str, Calibration]] = {}

    @abstractmethod
    def prox(self, x: Array, sigma: float) -> Array:
        """A new array: `x` without white noise of standard deviation `sigma`.

        The solver passes float32, (H, W) or RGB (H, W, 3), on the scale [0, 1].
        """

    def _prox_uneven(self, x: Array, sigmas: Array, grainy: bool) -> Array:
        """For a σ at each pixel: a blend of the results at up to three levels."""
        low, high = np.log(np.maximum(np.quantile(sigmas[::4, ::4], [0.02, 0.98]), 1e-7))
        gain = _GRAIN_GAIN if grainy else 1.0
        if high - low < _EVEN:
            return self.prox(x, gain * math.exp((low + high) / 2))
        levels = np.linspace(low, high, 2 if high - low < 1 else 3, dtype=np.float32)
        place = with_channels(np.interp(np.log(sigmas + 1e-12), levels, range(len(levels))).astype(np.float32), x.ndim)
        blend = np.zeros_like(x)
        for index, level in enumerate(levels):
            blend += np.maximum(1 - np.abs(place - index), 0) * self.prox(x, gain * math.exp(level))
        return blend

    def _for_task(self, task: str) -> "Prior":
        """If its strength is calibrated for each task: a copy for this one."""
        return self

    def _remembering(self) -> "Prior":
        """If it adapts to the whole image: a copy that keeps, for each σ, what it first found."""
        return self

    def _schedule(self, problem: "Problem", iterations: int | None) -> Schedule:
        """The schedule that suits this prior."""
        return calibration_for(self._calibrations, problem.operator.task).schedule(problem.noise, iterations)


class Term(Part):
    """A prior with its weight τ and its split: it gets ρᵢ = split·ρ, and denoises at σ = √(τ/ρᵢ).

    A larger weight is smoother, and weight 0 leaves the prior out.
    """

    prior: Prior
    weight: NonNegative = 1.0
    split: Positive = 1.0
