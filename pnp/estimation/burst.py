"""The frames of a burst, aligned and summed one at a time.

Their model is Stack([Downsample(factor, "box") @ Shift(…), …]). On the first frame's grid, its normal equations are
those of the aligned frames' weighted mean. On a finer one, each pixel goes to the nearest place, which keeps their mean
value and mean position. Either way the sums hold what the solver needs of any number of frames.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..core.arrays import Array, describe, with_channels
from ..core.errors import PnpError, naming, warn
from ..core.operator import without_margin
from ..operators import Shift
from .scale import as_image, value_range
from .shifts import Aligner

# The median of this many frames says what belongs to the scene.
_JURY = 5
# In σ: from where a pixel, and the mean of its neighbours, no longer belong.
_SPIKE, _PATCH = 5.5, 4.5
# What frames may differ by beyond their noise: a share of the contrast among a pixel's neighbours.
_SLACK = 0.2


@dataclass(frozen=True)
class Burst:
    #: The first frame, as it came.
    first: Array
    #: On the finer grid, in the frames' units. Where the weight is 0 it holds the first frame's value.
    mean: Array
    #: How many frames' worth each pixel of it holds.
    weights: Array
    #: On a finer grid: how far, down and right, the pixels that each one holds lay from it on average.
    offsets: Array
    shifts: tuple[Shift, ...]


def summed(frames: Iterable[tuple[str, Array]], factor: int, keeps_blanks: bool = False) -> Burst:
    """Each frame comes with the name that an error gives it."""
    rest = iter(frames)
    name, first = next(rest, ("", np.empty(0)))
    if not name:
        raise PnpError("there are no frames to merge.")
    with naming(name):
        first = as_image(first)
        # Squares of the values must fit in float32, whatever their unit. A power of two changes no digit.
        unit = 2.0 ** math.frexp(float(np.abs(first).max(where=np.isfinite(first), initial=0)))[1]
        jury = [_Frame(*_filled(first, unit, keeps_blanks), Shift())]
        aligner = Aligner(_grey(jury[0].values))
    if aligner.is_featureless:
        warn(f"{name} shows nothing to align on, so the frames are taken not to have moved.")

    def placed(own: str, frame: Array) -> _Frame:
        with naming(own):
            frame = as_image(frame)
            if frame.shape != first.shape or _kind(frame) != _kind(first):
                found, wanted = (f"{describe(one.shape)} {one.dtype.name}" for one in (frame, first))
                raise PnpError(f"it is {found}, but {name} is {wanted}. Frames must be alike.")
            values, known = _filled(frame, unit, keeps_blanks)
            return _Frame(values, known, aligner.shift_of(_grey(values)))

    frames_placed = itertools.starmap(placed, rest)
    jury += itertools.islice(frames_placed, _JURY - 1)
    scene = _consensus(jury)
    brightness = ndimage.uniform_filter(_grey(scene), 3)
    slack = _SLACK * (ndimage.maximum_filter(scene, 3, axes=(0, 1)) - ndimage.minimum_filter(scene, 3, axes=(0, 1)))
    fallback = jury[0].values.repeat(factor, 0).repeat(factor, 1)
    total, weights, shifts = np.zeros(fallback.shape), np.zeros(fallback.shape[:2], np.float32), []
    offsets = np.zeros((*weights.shape, 2) if factor > 1 else 0, np.float32)
    for frame in itertools.chain((jury.pop(0) for _ in range(len(jury))), frames_placed):
        moved = frame.moved_back()
        level, trust = _agreement(np.atleast_3d(moved - scene), frame.covers(), brightness, np.atleast_3d(slack))
        for place in np.ndindex(factor, factor):
            part = np.s_[place[0] :: factor, place[1] :: factor]
            if factor == 1:
                values, weight = moved, trust
            else:
                # The pixel of a box's blur lies this far from the coarse pixel's centre.
                values, apart = frame.nearest((np.array(place) + factor // 2 - factor + 1) / factor)
                apart *= factor
                weight = trust * ((apart >= -0.5) & (apart < 0.5)).all(axis=2)
                offsets[part] += weight[..., np.newaxis] * apart
            total[part] += with_channels(weight, total.ndim) * (values - level)
            weights[part] += weight
        shifts.append(frame.shift)
    mean = np.divide(
        total, with_channels(weights, total.ndim), out=fallback, where=with_channels(weights, total.ndim) > 0
    )
    if factor > 1:
        offsets /= np.maximum(weights, 1)[..., np.newaxis]
    return Burst(first, mean * np.float32(unit), weights, offsets, tuple(shifts))


@dataclass(frozen=True)
class _Frame:
    values: Array
    known: Array | None
    shift: Shift

    def moved_back(self) -> Array:
        """At the first frame's pixels."""
        return self._back(self.values)

    def covers(self) -> Array:
        rows, columns = self._places(0.0)
        height, width = self.values.shape[:2]
        inside = (rows > -0.5) & (rows < height - 0.5) & (columns > -0.5) & (columns < width - 0.5)
        return inside if self.known is None else inside & (self._back(self.known.astype(np.float32)) > 0.9)

    def nearest(self, phase: Array) -> tuple[Array, Array]:
        """To each of the first frame's pixels plus `phase`: the nearest pixel of this one, and the way to it."""
        places = np.stack(self._places(phase), axis=2)
        pixels = np.rint(places).clip(0, np.subtract(self.values.shape[:2], 1))
        return self.values[*np.moveaxis(pixels.astype(np.intp), 2, 0)], (pixels - places).astype(np.float32)

    def _back(self, plane: Array) -> Array:
        return without_margin(self.shift.start(plane), self.shift)

    def _places(self, phase: Array | float) -> list[Array]:
        rows, columns = (np.arange(side, dtype=np.float32) for side in self.values.shape[:2])
        placement = self.shift.placement(self.values.shape)
        placement[:, 2] += phase
        return [np.add.outer(a * rows + c, b * columns) for a, b, c in placement.tolist()]


def _filled(frame: Array, unit: float, keeps_blanks: bool) -> tuple[Array, Array | None]:
    """As float32, and where it has data, unless that is everywhere."""
    holes = ~np.isfinite(frame) if keeps_blanks else None
    value_range(frame, holes)
    frame = np.divide(frame, unit, dtype=np.result_type(frame, np.float32))
    if holes is None or not holes.any():
        return frame.astype(np.float32), None
    return np.where(holes, np.nanmedian(frame), frame).astype(np.float32), ~np.atleast_3d(holes).max(axis=2)


def _kind(frame: Array) -> str:
    """Floats keep their units, whatever their width. Integers of another type have another scale."""
    return "float" if frame.dtype.kind == "f" else frame.dtype.name


def _grey(frame: Array) -> Array:
    return np.atleast_3d(frame).mean(axis=2)


def _consensus(jury: list[_Frame]) -> Array:
    """The median of the frames that see each pixel. Of two that disagree, the first wins, but for its bright spikes."""
    first = jury[0].values
    seen = np.empty((len(jury), *first.shape), np.float32)
    for own, frame in zip(seen, jury, strict=True):
        own[:], covered = frame.moved_back(), frame.covers()
        own -= _level((own - first)[covered][::7]) if covered.any() else 0
        own[~covered] = np.nan
    count = np.isfinite(seen).sum(axis=0, keepdims=True)
    seen.sort(axis=0)
    low, high = (np.take_along_axis(seen, np.maximum(middle, 0), 0)[0] for middle in ((count - 1) // 2, count // 2))
    calm = ndimage.median_filter(first, 3, axes=(0, 1))
    return np.where(np.isnan(low), first, np.clip(calm, low, high))


def _agreement(difference: Array, covered: Array, brightness: Array, slack: Array) -> tuple[float, Array]:
    """By how much a frame is brighter than the scene all over, as a sky may be, and where it shows the scene."""
    if not covered.any():
        return 0.0, covered.astype(np.float32)
    level = _level(difference[covered][::7])
    difference = (difference - level) * covered[..., np.newaxis]
    odd = np.zeros(covered.shape, bool)
    for side, limit in (1, _SPIKE), (5, _PATCH):
        size = np.abs(ndimage.uniform_filter(difference, side, axes=(0, 1)))
        allowed = limit * _usual(size, brightness, covered)[..., np.newaxis] + slack * (2 if side == 1 else 0.5)
        odd |= ndimage.maximum_filter((size > allowed).any(axis=2), side + 2)
    return level, (covered & ~odd).astype(np.float32)


def _level(differences: Array) -> float:
    """Their mean without the outliers. A median of whole counts would jump."""
    return float(np.clip(differences, *np.quantile(differences, [0.1, 0.9])).mean())


def _usual(size: Array, brightness: Array, covered: Array) -> Array:
    """The σ of the differences at each pixel. It may grow with the brightness, as photon noise does."""
    step = max(int(covered.sum()) // 200_000, 1)
    sizes, levels = size[covered][::step], brightness[covered][::step]
    halves = np.array_split(np.argsort(levels, kind="stable"), 2 if len(levels) > 1 else 1)
    # A juror is itself the median in some places, so a high quantile tells more.
    variances = [(np.quantile(sizes[half], 0.8) / 1.28) ** 2 for half in halves]
    dark, bright = levels[halves[0]].mean(), levels[halves[-1]].mean()
    rise = np.clip((brightness - dark) / (bright - dark), 0, 3) if bright > dark else np.zeros_like(brightness)
    return np.asarray(np.sqrt(variances[0] + max(variances[-1] - variances[0], 0) * rise))
