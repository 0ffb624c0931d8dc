"""The prior contract."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .arrays import Array, Shape, with_channels
from .part import Part
from .schedule import Calibration, Case, Schedule, calibration_for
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


@dataclass(frozen=True, kw_only=True)
class Scene:
    """What a prior is told of the scene of one solve. It may gain fields, each with a default."""

    shape: Shape
    black: float = 0.0
    """The value of no light above the background, in the solver's units."""
    spacing: tuple[float, ...] | None = None
    """If the scene is a volume, (D, H, W): a voxel's size along each axis, in any one unit."""
    red_site: tuple[int, int] | None = None
    """If it is seen through a Bayer mosaic: the row and column of a pixel whose red is measured."""
    case: str = Case.EVEN
    """What the solver has found the operator to be."""
    noise: float = 0.0
    """The measurement's σ over the operator's gain, and so in the scene's units."""
    measured: Calibration | None = None
    """For an operator of no familiar kind: the calibration that the solver has derived from it."""

    def schedule(self, learned: Mapping[str, Calibration], iterations: int | None) -> Schedule:
        """From a prior's `learned` calibration for the case, if it has one, or else from the solver's."""
        return (self.measured or calibration_for(learned, self.case)).schedule(self.noise, iterations)


class Prior(Part, ABC):
    """What images look like, given as a denoiser. A subclass writes `prox`; everything else has a default."""

    needs_colour: ClassVar[bool] = False
    """If true, the prior is left out, with a warning, for an image that is not RGB."""
    takes_volumes: ClassVar[bool] = False
    """If true, `prox` gets a volume whole, once `for_scene` has told it of one. Else it gets each plane by itself."""
    is_constraint: ClassVar[bool] = False
    """If true, `prox` is a projection. It then follows the other priors' steps, and holds exactly in the result."""
    reach: ClassVar[int] = 40
    """How many pixels away the image still bears on the result. Tiles overlap by as much."""
    calibrations: ClassVar[Mapping[str, Calibration]] = {}
    """By the operator's `task`, for the tasks whose generic schedule does not suit it."""
    when_fast: ClassVar[Mapping[str, object]] = {}
    """The keys that `--fast` sets, if it has a quicker and rougher form."""

    @abstractmethod
    def prox(self, x: Array, sigma: float) -> Array:
        """A new array: `x` without white noise of standard deviation `sigma`.

        The solver passes float32, (H, W) or RGB (H, W, 3), on the scale [0, 1].
        """

    def prox_uneven(self, x: Array, noise: UnevenNoise) -> Array:
        """`prox` for uneven or correlated noise. By default, a blend of its results at up to three levels."""
        sigmas = noise.sigmas
        low, high = np.log(np.maximum(np.quantile(sigmas[::4, ::4], [0.02, 0.98]), 1e-7))
        if high - low < _EVEN:
            return self.prox(x, math.exp((low + high) / 2))
        levels = np.linspace(low, high, 2 if high - low < 1 else 3, dtype=np.float32)
        place = with_channels(np.interp(np.log(sigmas + 1e-12), levels, range(len(levels))).astype(np.float32), x.ndim)
        blend = np.zeros_like(x)
        for index, level in enumerate(levels):
            blend += np.maximum(1 - np.abs(place - index), 0) * self.prox(x, math.exp(level))
        return blend

    def enforced(self, x: Array) -> Array:
        """The solver's last estimate as the result may have it. Only a constraint changes it."""
        return self.prox(x, 0.0) if self.is_constraint else x

    def for_task(self, task: str) -> "Prior":
        """The prior to use for the operator's `task`: a copy, if its strength depends on that."""
        return self

    def for_scene(self, scene: Scene) -> "Prior":
        """The prior for one solve: a copy, if it depends on the scene or keeps anything between iterations."""
        return self

    def for_iteration(self, left: int) -> "Prior":
        """The prior for the iteration that has `left` more after it: a cheaper one, if that will do so early."""
        return self

    def for_tiles(self) -> "Prior":
        """If it adapts to the whole image: a copy that keeps, for each σ, what it first found.

        The copy first solves a sample of the whole picture, so that all the tiles then agree.
        """
        return self

    def schedule_for(self, task: str, noise: float, scene: Shape, iterations: int | None = None) -> Schedule:
        """The schedule that suits it on a scene of this shape. By default, it follows from `calibrations`."""
        return self.schedule(Scene(shape=scene, case=task, noise=noise), iterations)

    def schedule(self, scene: Scene, iterations: int | None = None) -> Schedule:
        """The schedule that suits it, in so many `iterations` or in as many as it likes."""
        return scene.schedule(self.calibrations, iterations)


class Term(Part):
    """A prior with its weight τ and its split: it gets ρᵢ = split·ρ, and denoises at σ = √(τ/ρᵢ).

    A larger weight is smoother, and weight 0 leaves the prior out.
    """

    prior: Prior
    weight: NonNegative = 1.0
    split: Positive = 1.0
