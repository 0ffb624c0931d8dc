"""The prior contract."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from .arrays import Array
from .part import Part
from .schedule import GENERIC, Calibration, Schedule
from .values import NonNegative, Positive


class Prior(Part, ABC):
    """What images look like, given as a denoiser. A subclass writes `prox`."""

    #: If true, the prior is left out, with a warning, for an image that is not RGB.
    needs_colour: ClassVar[bool] = False

    @abstractmethod
    def prox(self, x: Array, sigma: float) -> Array:
        """A new array: `x` without white noise of standard deviation `sigma`.

        The solver passes float32, (H, W) or RGB (H, W, 3), on the scale [0, 1].
        """

    def _calibrations(self) -> Mapping[str, Calibration]:
        return {}

    def _schedule(self, task: str, noise: float, iterations: int | None) -> Schedule:
        calibrations = {**GENERIC, **self._calibrations()}
        return calibrations.get(task, calibrations["general"]).schedule(noise, iterations)


class Term(Part):
    """A prior with its weight τ and its split: it gets ρᵢ = split·ρ, and denoises at σ = √(τ/ρᵢ).

    A larger weight is smoother, and weight 0 leaves the prior out.
    """

    prior: Prior
    weight: NonNegative = 1.0
    split: Positive = 1.0
