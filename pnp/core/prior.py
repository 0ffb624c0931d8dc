"""The prior contract."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .arrays import Array, with_channels
from .part import Part
from .released import ReleasedPrior
from .scene import Scene, Takes
from .schedule import Schedule
from .values import NonNegative, Positive

# The span of log σ that one level serves.
_EVEN = 0.3


@dataclass(frozen=True, eq=False, kw_only=True)
class UnevenNoise:
    """What a prior is told of noise that one σ does not describe. It may gain fields, each with a default."""

    sigmas: Array
    """At each pixel, (H, W), the σ of the white noise that calls for as much smoothing. It includes `compression`."""
    spectrum: Array | None = None
    """If the noise is correlated: its σ in Haar details across 2, 4 and 8 pixels, as multiples of its part of `sigmas`.
    There is a row for the luminance and one for the colour differences. White noise would have ones."""
    compression: float = 0.0
    """The part of `sigmas`, in quadrature, that stands for a JPEG's rounding."""


class Prior(ReleasedPrior, Part, ABC):
    """What images look like, given as a denoiser. A subclass writes `prox`; everything else has a default."""

    takes: ClassVar[Takes] = Takes.PICTURES
    """What it is given."""
    is_constraint: ClassVar[bool] = False
    """If true, `prox` is a projection. It then follows the other priors' steps, and holds exactly in the result."""
    reach: ClassVar[int] = 40
    """How many pixels away the image still bears on the result. Tiles overlap by as much."""

    @abstractmethod
    def prox(self, x: Array, sigma: float) -> Array:
        """A new array: `x` without white noise of standard deviation `sigma`.

        The solver passes float32, (H, W) or RGB (H, W, 3), on the scale [0, 1].
        """

    def prox_uneven(self, x: Array, noise: UnevenNoise) -> Array:
        """`prox` for uneven or correlated noise. By default, a blend of its results at up to three levels."""
        sigmas = noise.sigmas
        low, high = np.log(np.maximum(np.quantile(sigmas[..., ::4, ::4], [0.02, 0.98]), 1e-7))
        if high - low < _EVEN:
            return self.prox(x, math.exp((low + high) / 2))
        levels = np.linspace(low, high, 2 if high - low < 1 else 3, dtype=np.float32)
        place = with_channels(np.interp(np.log(sigmas + 1e-12), levels, range(len(levels))).astype(np.float32), x.ndim)
        blend = np.zeros_like(x)
        for index, level in enumerate(levels):
            blend += np.maximum(1 - np.abs(place - index), 0) * self.prox(x, math.exp(level))
        return blend

    def for_scene(self, scene: Scene) -> "Prior":
        """The prior for one solve: a copy, if it depends on the scene or keeps anything between iterations."""
        return self

    def for_iteration(self, left: int) -> "Prior":
        """The prior for the iteration that has `left` more after it: a cheaper one, if that will do so early.

        A constraint is also asked for -1, when it is to hold in the result.
        """
        return self

    def schedule(self, scene: Scene, iterations: int | None = None) -> Schedule:
        """The schedule that suits it, in so many `iterations` or in as many as it likes."""
        return scene.schedule(self._learned, iterations)


class _NoSplit(float):
    """It is 1, and shows that the user gave none."""

    def __reduce__(self) -> str:
        return "NO_SPLIT"


NO_SPLIT = _NoSplit(1)


class Term(Part):
    """A prior with its weight τ and its split: it gets ρᵢ = split·ρ, and denoises at σ = √(τ/ρᵢ).

    A larger weight is smoother, and weight 0 leaves the prior out. If no prior has a split, each solves the problem
    by itself, and their shares of the result are found from the measurement.
    """

    prior: Prior
    weight: NonNegative = 1.0
    split: Positive = NO_SPLIT
