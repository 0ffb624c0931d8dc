"""The frames of a burst, aligned and summed one at a time.

Their model is Stack([Mosaic @ Downsample(factor, "box") @ Shift(…), …]). For whole colours on the first frame's grid,
its normal equations are those of the aligned frames' weighted mean. Otherwise each value goes to the nearest place,
which keeps their mean value and mean position. Either way the sums hold what the solver needs of any number of frames.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.errors import warn
from ...operators import Shift
from ..neighbours.agreement import WHITE, bands, mismatch
from ..neighbours.blend import WARY
from ..neighbours.motion import SMOOTHED, in_cells
from .bins import Bins
from .frames import Frame, chosen, sensor_defects
from .placed import Placed

# So many frames settle which is the first that counts, and what in it is a ray or a hot pixel.
_JURY = 5
_SPIKE, _THIN = 4.5, 0.3
# What frames may differ by beyond their noise, as a share of the contrast among a pixel's neighbours: where they are
# interpolated, and where their aliasing is what is wanted.
_SLACK, _ALIASING = 0.04, 0.2
# A frame's noise counts as another's unless their variances differ by this factor.
_NOISIER = 1.4
# With less than this share of its weight, a frame is left out.
_AGREEING = 0.1
# Noise may have this many times the variance that one frame showed.
_UNDERRATED = 4
# Between these multiples such an excess comes to count. Noise that misleads so has long tails, which call for more.
_NOTABLE, _LONG_TAILED = (1.35, 1.6), 1.2
# The lower third of the energies in windows of white noise, as a share of their mean.
_LOW_THIRD = np.array([0.96, 0.91, 0.76])

#: Takes a picture of the scene, and returns the variance of the first frame's noise there, over its mean.
Light = Callable[[Array], Array]
NoiseOf = Callable[[Frame], tuple[float, Light]]


@dataclass
class Burst:
    first: Frame
    factor: int
    #: For a mosaic, (H, W, 3): which colour each pixel of a frame has.
    sites: Array | None
    #: The σ of the white noise that is as bad as the first frame's, and how that follows the scene.
    level: float
    light: Light
    shifts: list[Shift] = field(default_factory=list)
    left_out: int = 0

    def __post_init__(self) -> None:
        picture = self.first.picture
        #: The frames' weighted mean on the first one's grid, and how many such frames' worth each pixel holds.
        self.mean, self.weights = picture.copy(), self.first.known.astype(np.float32)
        self._floor = (1e-4 * float(np.ptp(picture))) ** 2 + 1e-30
        self._coarseness = max(self.level**2 / (self.first.noise + self._floor), 1)
        self._excesses: list[float] = []
        is_binned = self.factor > 1 or self.sites is not None
        self.bins = Bins(picture.shape, self.factor, self.sites) if is_binned else None

    @property
    def underrated(self) -> float:
        """The factor by which the frames' differences show the noise to be stronger than the first one did."""
        excess = min(self._excesses or [1.0])
        return float(np.sqrt(excess) * np.interp(excess, _NOTABLE, [excess**-0.5, _LONG_TAILED]))

    def begin(self, jury: list[tuple[Frame, Shift]]) -> None:
        """Take in the first frame, without the specks that only it has."""
        if len(jury) > 1 and (specks := self._specks([self._lit(*one) for one in jury])).any():
            self.weights[specks] = 0
            self.mean[specks] = ndimage.median_filter(self.mean, 5, axes=(0, 1))[specks]
        if self.bins:
            self.bins.add(Placed(self.first, Shift()), self.weights)
        self.shifts.append(Shift())

    def add(self, frame: Frame, shift: Shift | str) -> None:
        if isinstance(shift, Shift):
            placed = self._lit(frame, shift)
            ratio = (frame.noise * placed.gain**2 + self._floor) / (self.first.noise + self._floor)
            ratio = 1.0 if 1 / _NOISIER < ratio < _NOISIER else ratio
            variance, colour = self._variance(placed, ratio)
            # Aliasing passes for motion unless more is asked of that.
            kept = (3 if self.bins else 1) * SMOOTHED * colour[1] / WHITE[1] / self.mean.shape[2]
            placed = placed.following(self.mean, in_cells(variance) * kept)
            difference = (placed.picture - self.mean) * placed.covers[..., np.newaxis]
            known = placed.covers & (self.weights > 0)
            wrong = mismatch(difference / np.sqrt(variance)[..., np.newaxis], colour, None if known.all() else known)
            # Squared, since the same thing may be wrong in every frame.
            trust = placed.covers / np.square(1 + np.float32(WARY) * wrong)
            if trust.sum() > _AGREEING * np.count_nonzero(placed.covers):
                weights = trust / np.float32(ratio)
                self.weights += weights
                self.mean += difference * (weights / np.maximum(self.weights, 1e-12))[..., np.newaxis]
                if self.bins:
                    self.bins.add(placed, weights)
                return self.shifts.append(shift)
            shift = "it differs from the others nearly everywhere"
        warn(f"{frame.name} is left out: {shift}.")
        self.left_out += 1

    def _lit(self, frame: Frame, shift: Shift) -> Placed:
        noise = self.first.noise / max(float(self.weights.mean()), 1e-3)
        return Placed(frame, shift).lit_as(self.mean, (self.weights > 0) & self.first.unclipped, noise)

    def _variance(self, placed: Placed, ratio: float) -> tuple[Array, Array]:
        """Of the frame's difference from the mean at each pixel, and its share in each of `bands`."""
        variance = np.float32(self.first.noise + self._floor) * self.light(self.mean)
        variance *= np.float32(ratio) + 1 / np.maximum(self.weights, 1)
        # Most of a frame shows the same scene, so its calmer parts show how coarse its noise is.
        inside = ndimage.minimum_filter(placed.covers[::2, ::2], 9)[::3, ::3]
        energies = bands((placed.picture - self.mean) / np.sqrt(variance)[..., np.newaxis]) if inside.any() else []
        lows = [np.quantile(ndimage.uniform_filter(one, 9)[::3, ::3][inside], 1 / 3) for one in energies]
        found = np.clip(np.array(lows or WHITE) / _LOW_THIRD, WHITE, _UNDERRATED * self._coarseness * WHITE)
        self._excesses.append(float((found / WHITE)[1:].mean()) / self._coarseness)
        grey = self.mean.mean(axis=2)
        contrast = ndimage.maximum_filter(grey, 3) - ndimage.minimum_filter(grey, 3)
        slack = np.float32(_ALIASING if self.bins else _SLACK) * np.maximum(contrast - 2 * np.sqrt(variance), 0)
        return variance * np.float32(found[0]) + slack**2, found / found[0]

    def _specks(self, jury: list[Placed]) -> Array:
        """Where the first frame differs from all the others that see it, in a patch too thin to be a thing."""
        limit = _SPIKE * np.sqrt(2 * (self.first.noise + self._floor) * self.light(self.mean))[..., np.newaxis]
        above, below = np.ones((2, *self.mean.shape), bool)
        witnesses, others = np.zeros(self.weights.shape, np.uint8), np.zeros_like(self.mean)
        for placed in jury:
            unseen = ~placed.covers[..., np.newaxis]
            above &= unseen | (self.mean > placed.picture + limit / 2)
            below &= unseen | (self.mean < placed.picture - limit / 2)
            witnesses += placed.covers
            others += placed.picture * ~unseen
        others /= np.maximum(witnesses, 1)[..., np.newaxis]
        contrast = ndimage.maximum_filter(others, 3, axes=(0, 1)) - ndimage.minimum_filter(others, 3, axes=(0, 1))
        far = np.abs(self.mean - others) > 0.7 * limit + np.float32(2 * _ALIASING) * contrast
        odd = ((above | below) & far).any(axis=2) & (witnesses > 1)
        differs = ndimage.uniform_filter(np.float32((np.abs(self.mean - others) > limit / 2).any(axis=2)), 9)
        # Beside a thing that moves, only a pixel that towers over its own neighbours is a speck.
        ring = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)
        low, high = (
            find(self.mean, footprint=ring, axes=(0, 1), mode="mirror")
            for find in (ndimage.minimum_filter, ndimage.maximum_filter)
        )
        towers = (above & (self.mean > high + limit + 2 * (high - low))).any(axis=2)
        return odd & (ndimage.maximum_filter(differs, 5) < _THIN) | towers


def summed(frames: Iterator[Frame], factor: int, sites: Array | None, noise_of: NoiseOf) -> Burst:
    jury = list(itertools.islice(frames, _JURY))
    first, shifts = chosen(jury)
    if first.aligner.is_featureless:
        warn(f"{first.name} shows nothing to align on, so the frames are taken not to have moved.")
    moved = [frame for frame, shift in shifts.items() if isinstance(shift, Shift) and np.hypot(*shift.offset) > 2]
    defects = sensor_defects([first, *moved]) if sites is None and len(moved) >= _JURY - 2 else None
    level, light = noise_of(first)
    first = first.without(defects)
    shifts = {frame.without(defects): shift for frame, shift in shifts.items()}
    burst = Burst(first, factor, sites, level, light)
    burst.begin([(frame, shift) for frame, shift in shifts.items() if isinstance(shift, Shift)])
    jury.clear()
    moved.clear()
    while shifts:
        burst.add(frame := next(iter(shifts)), shifts.pop(frame))
    for frame in (one.without(defects) for one in frames):
        burst.add(frame, first.shift_to(frame))
    return burst
