"""The background of a picture or a volume of counts, and how its noise grows with the light above that."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, stable_order
from ..core.operator import Operator
from ..core.slabs import separably

_CELL = 4, 8, 8
# A flat background's cells lie within this many of their σ, but for one in 200 on each side.
_SPREAD, _LOWEST = 2.6, 0.005
# If fewer cells show the background, haze lies on it: about this share of the way from the least to the median.
_BARE, _HAZE = 0.25, 1.0
_COARSER, _COARSEST = 1.8, 20
_BINS = 0.2, 0.4, 0.6, 0.75, 0.87, 0.94, 0.98, 0.995
# In photons: what the background's noise counts for at least and at most, and the usual light at most.
_LEAST_DARK, _MOST_DARK, _MOST_LIGHT = 0.3, 1e4, 1e5
# The usual light lies at most this many σ above the background, unless it is widespread. Else one star would set it.
_DAZZLING = 80
# Photons are few where the mean is below this many σ, which is about six of them.
_FAINT = 2.5


@dataclass(frozen=True)
class Camera:
    """What is known, in counts. The gain is in counts a photon."""

    background: float | None = None
    gain: float | None = None
    offset: float | None = None
    read_noise: float | None = None


@dataclass(frozen=True)
class Photons:
    """In counts. The variance is `dark_variance` + `gain` · (value − `background`)."""

    background: float
    gain: float
    dark_variance: float
    #: How far above the background the voxel of a usual photon lies.
    light: float

    @property
    def noise(self) -> float:
        """At the usual light."""
        return math.sqrt(self.dark_variance + self.gain * self.light)


def count_photons(sample: Array, known: Camera) -> Photons:
    """`sample` is (D, H, W), with NaN for its holes."""
    from scipy import ndimage

    usable = np.isfinite(sample)
    middle = float(np.median(sample[usable])) if usable.any() else 0.0
    # Around zero, float32 keeps its precision.
    values = np.where(usable, sample - middle, 0).astype(np.float32)
    smooth = separably(ndimage.gaussian_filter1d, values, 1.5, truncate=3)
    slope, at_middle = _variance_line(values, smooth, usable, known.gain)
    cells, count = _cell_means(np.where(usable, values, np.nan))
    level = _background(cells, count, slope, at_middle)
    # A background below zero would show in the darkest cells.
    level = max(level, min(float(np.quantile(cells, _LOWEST)), -middle))
    level = max(level, -math.inf if known.offset is None else known.offset - middle)
    level = level if known.background is None else known.background - middle
    variance = max(at_middle + slope * level, 0)
    if known.gain and known.offset is not None and known.read_noise is not None:
        variance = known.gain * max(middle + level - known.offset, 0) + known.read_noise**2
    elif known.read_noise is not None:
        variance = max(variance, known.read_noise**2)
    above = np.maximum(smooth - np.float32(level), 0)
    light = float(np.square(above).sum(dtype=np.float64) / max(above.sum(dtype=np.float64), 1e-30)) or 1.0
    gain = max(slope, variance / _MOST_DARK, light / _MOST_LIGHT)
    variance = max(variance, _LEAST_DARK * gain**2)
    most = max(_DAZZLING * math.sqrt(variance), 300 * gain, 2 * float(np.quantile(above[:, ::2, ::2], 0.98)))
    return Photons(middle + level, gain, variance, min(light, most))


def with_its_photons(x: Array, b: Array, operator: Operator, holes: Array | None, noise: float) -> Array:
    """Where photons are few, the noise is far from the Gaussian that the priors know, and they shift the total."""
    known = np.True_ if holes is None else ~holes
    total = float(b.sum(where=known, dtype=np.float64))
    if not 0 < total < _FAINT * noise * np.broadcast_to(known, b.shape).sum() or b.min() < 0:
        return x
    x = np.maximum(x, 0)
    found = float(operator.forward(x).reshape(b.shape).sum(where=known, dtype=np.float64))
    return x * np.float32(total / found) if found > 0 else x


def _variance_line(values: Array, smooth: Array, usable: Array, gain: float | None) -> tuple[float, float]:
    """The variance's slope, and its value at 0, from the highest frequencies, which optics do not pass."""
    from scipy import ndimage

    if min(values.shape[1:]) < 8:
        return gain or 0.0, float(np.var(values - smooth))
    fine = np.diff(np.diff(values, 4, axis=1), 4, axis=2) / np.float32(70)
    whole = ndimage.minimum_filter(usable, (1, 5, 5))[:, 2:-2, 2:-2]
    step = max(int(whole.sum()) // 1_000_000, 1)
    levels, squares = smooth[:, 2:-2, 2:-2][whole][::step], np.square(fine[whole][::step], dtype=np.float64)
    order = stable_order(levels)
    bins = [part for part in np.split(order, (np.array(_BINS) * len(order)).astype(int))[:-1] if len(part) >= 30]
    if not bins:
        return gain or 0.0, float(np.var(values - smooth))
    means = np.array([levels[part].mean(dtype=np.float64) for part in bins])
    # Hot pixels and the cores of stars are cut off, where a Gaussian loses a thousandth.
    variances = np.array([np.minimum(squares[part], 8 * np.quantile(squares[part], 0.75)).mean() for part in bins])
    weights = np.array(list(map(len, bins))) / np.maximum(variances, 1e-3 * variances.max() + 1e-30) ** 2
    centre, mean = np.average(means, weights=weights), np.average(variances, weights=weights)
    if gain is not None:
        return gain, float(mean - gain * centre)
    spread = np.average((means - centre) ** 2, weights=weights)
    gain = max(np.average((means - centre) * variances, weights=weights) / spread, 0) if spread else 0.0
    coarser = _coarseness(values, smooth, usable)
    return float(coarser * gain), float(coarser * (mean - gain * centre))


def _coarseness(values: Array, smooth: Array, usable: Array) -> float:
    """How much stronger the noise is at half the frequency, as it is after resampling. The darkest parts tell."""
    from scipy import ndimage

    plane = len(values) // 2
    near = slice(max(plane - 4, 0), plane + 4)
    dark = ndimage.minimum_filter(usable[near] & (smooth[near] <= np.quantile(smooth[near], 0.6)), (1, 9, 9))
    powers = []
    for step in 1, 2:
        fine = np.diff(np.diff(values[near, ::step, ::step], 4, axis=1), 4, axis=2)
        chosen = fine[dark[:, ::step, ::step][:, 2:-2, 2:-2]]
        if len(chosen) < 200:
            return 1.0
        powers.append(float(np.square(chosen, dtype=np.float64).mean()))
    return min(powers[1] / powers[0], _COARSEST) if powers[1] > _COARSER * powers[0] > 0 else 1.0


def _cell_means(values: Array) -> tuple[Array, int]:
    """And the number of voxels in each."""
    cell = [max(min(side, length // 4), 1) for side, length in zip(_CELL, values.shape, strict=True)]
    counts = [length // side for side, length in zip(cell, values.shape, strict=True)]
    whole = values[*(slice(count * side) for count, side in zip(counts, cell, strict=True))]
    means = whole.reshape(np.stack([counts, cell], 1).ravel()).mean(axis=(1, 3, 5), dtype=np.float64)
    return means[np.isfinite(means)] if np.isfinite(means).any() else np.zeros(1), math.prod(cell)


def _background(cells: Array, count: int, slope: float, intercept: float) -> float:
    """The level of the darkest cells, less what noise took from them."""
    lowest = level = float(np.quantile(cells, _LOWEST))
    variance = max(intercept + slope * lowest, 0)
    window = _SPREAD * math.sqrt(variance / count)
    near = np.zeros(len(cells), bool)
    for _ in range(20):
        near = np.abs(cells - level) <= window
        level = min(float(cells[near].mean()), lowest + window) if near.any() else level
    if near.mean() > _BARE:
        return level
    # Light from out of focus, or the wings of crowded stars, reach everywhere. There is no more than its noise shows.
    return level - min(_HAZE * (float(np.median(cells)) - level), variance / slope if slope else math.inf)
