"""The prior contract."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

from .arrays import Array
from .part import Part
from .schedule import Schedule, calibration_for
from .values import NonNegative, Positive

if TYPE_CHECKING:
    from .solver import Problem


class Prior(Part, ABC):
    """What images look like, given as a denoiser. A subclass writes `prox`."""

    #: If true, the prior is left out, with a warning, for an image that is not RGB.
    needs_colour: ClassVar[bool] = False

    @abstractmethod
    def prox(self, x: Array, sigma: float) -> Array:
        """A new array: `x` without white noise of standard deviation `sigma`.

        The solver passes float32, (H, W) or RGB (H, W, 3), on the scale [0, 1].
        """

    def _schedule(self, problem: "Problem", iterations: int | None) -> Schedule:
        """The schedule that suits this prior."""
        return calibration_for({}, problem.operator.task).schedule(problem.noise, iterations)


class Term(Part):
    """A prior with its weight τ and its split: it gets ρᵢ = split·ρ, and denoises at σ = √(τ/ρᵢ).

    A larger weight is smoother, and weight 0 leaves the prior out.
    """

    prior: Prior
    weight: NonNegative = 1.0
    split: Positive = 1.0
