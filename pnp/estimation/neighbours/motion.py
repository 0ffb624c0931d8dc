"""Where each part of one picture lies in another: a drift of the whole, and what moves by itself."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ...core.arrays import Array, Shape
from ...core.machine.threads import parallel_map
from ...operators.interpolation.resampling import READ, resampled_at
from . import motion_kernels as kernels
from .motion_kernels import CELL

#: The share of white noise's variance that `smoothed` leaves.
SMOOTHED = (70 / 256) ** 2
# The χ² from which a drift counts, and the least drift, in pixels, that is worth an interpolation.
_DRIFTING, _LEAST_DRIFT = 14.0, 0.02
_BINOMIAL = np.array([1, 4, 6, 4, 1], np.float32) / 16


@dataclass(frozen=True, eq=False)
class Motion:
    """The way, down and right, from a pixel of one picture to the same point of the other."""

    drift: Array
    #: What each cell adds to that, unless none does.
    cells: Array | None = None

    @property
    def is_still(self) -> bool:
        return self.cells is None and not self.drift.any()

    def offsets(self, shape: Shape) -> Array:
        """Of each pixel, beyond the drift."""
        offsets = np.zeros((*shape[:2], 2), np.float32)
        if self.cells is not None:
            kernels.spread(self.cells, offsets)
        return offsets

    def undone(self, other: Array, offsets: Array | None = None) -> Array:
        """The other picture, at this one's pixels."""
        if self.is_still:
            return other
        padded = np.pad(other, ((READ, READ),) * 2 + ((0, 0),) * (other.ndim - 2), "edge")
        affine = np.column_stack([np.eye(2), self.drift + READ])
        return resampled_at(padded, affine, other.shape[:2], self.offsets(other.shape) if offsets is None else offsets)

    def nearest(self, plane: Array, offsets: Array, outside: float) -> Array:
        """The same for a map, with no interpolation."""
        if self.is_still:
            return plane
        out = np.empty(plane.shape, np.float32)
        kernels.nearest(np.ascontiguousarray(plane, np.float32), self.drift, offsets, outside, out)
        return out


def smoothed(picture: Array) -> Array:
    """Grey, and without the finest noise."""
    grey = picture if picture.ndim == 2 else picture[..., 0] if picture.shape[2] == 1 else picture.mean(axis=2)
    return ndimage.correlate1d(ndimage.correlate1d(grey, _BINOMIAL, 0, np.float32), _BINOMIAL, 1)


def in_cells(plane: Array) -> Array:
    """The mean of each."""
    for axis in 0, 1:
        starts = np.arange(0, plane.shape[axis], CELL)
        lengths = np.diff(starts, append=plane.shape[axis]).astype(np.float32)
        plane = np.add.reduceat(plane, starts, axis) / np.expand_dims(lengths, 1 - axis)
    return plane


def find_drift(own: Array, other: Array, variances: Array, search: bool = True) -> Array:
    """Of two `smoothed` pictures. `variances` are those of their difference's noise, `in_cells`."""
    if min(own.shape) < 2 * CELL:
        return np.zeros(2)
    still = _cell_sums(own, other, np.zeros(2))
    drift, sums = np.zeros(2), still
    if search and (leap := _likeliest_leap(own, other)).any():
        there = _cell_sums(own, other, leap)
        both = there[..., 0] == still[..., 0]
        gain = (_unlikeness(still, variances) - _unlikeness(there, variances))[both]
        if gain.sum() > 5 * math.sqrt(gain.size * np.square(gain).mean() if gain.size else 1):
            drift, sums = leap, there
    for turn in range(6):
        # What does not fit, as a thing that moves, counts for less.
        squares = sums[..., 1] / (np.maximum(sums[..., 0], 1) * variances + 0.1 * (sums[..., 4] + sums[..., 6]))
        weights = 1 / (1 + squares / (4 * max(float(np.median(squares)), 1))) ** 2 / variances
        down, right, significance = kernels.step_of(np.einsum("yx,yxk->k", weights, sums), 1.0)
        if not turn and significance < _DRIFTING:
            break
        drift = drift + np.array([down, right])
        if math.hypot(down, right) < _LEAST_DRIFT:
            break
        sums = _cell_sums(own, other, drift)
    return np.where(np.abs(drift - np.rint(drift)) < _LEAST_DRIFT, np.rint(drift), drift)


def find_motion(own: Array, other: Array, variances: Array, drift: Array) -> Motion:
    """With the cells that clearly do not follow the `drift`."""
    if min(own.shape) < 2 * CELL:
        return Motion(drift)
    # A window holds its cell, and half of each that touches it.
    windows = _cell_sums(own, other, drift)
    for axis in 0, 1:
        windows = ndimage.correlate1d(windows, [0.5, 1, 0.5], axis, mode="constant")
    cells, halves = np.zeros((*variances.shape, 2), np.float32), np.stack([own[::2, ::2], other[::2, ::2]])
    usual = own, other, halves, variances.astype(np.float32), windows, drift, cells
    parallel_map(lambda rows: [kernels.track(*usual, row) for row in rows], np.array_split(range(len(cells)), 8))
    return Motion(drift, cells if cells.any() else None)


def _cell_sums(own: Array, other: Array, drift: Array) -> Array:
    sums = np.empty((-(-own.shape[0] // CELL), -(-own.shape[1] // CELL), 10))
    kernels.cell_sums(own, other, float(drift[0]), float(drift[1]), sums)
    return sums


def _unlikeness(sums: Array, variances: Array) -> Array:
    """It grows slowly, so that one bright thing does not outvote the rest."""
    return np.log1p(sums[..., 1] / (np.maximum(sums[..., 0], 1) * variances))


def _likeliest_leap(own: Array, other: Array) -> Array:
    """In whole pixels, and up to a third of the picture."""
    halves = [plane[::2, ::2] for plane in (own, other)]
    grid = [fft.next_fast_len(side + side // 3, real=True) for side in halves[0].shape]
    first, second = (fft.rfft2(half - ndimage.uniform_filter(half, 9), grid) for half in halves)
    lags = [np.r_[0 : side // 3 + 1, -(side // 3) : 0] for side in halves[0].shape]
    correlation = fft.irfft2(first.conj() * second, grid)[np.ix_(*lags)]
    best = np.unravel_index(correlation.argmax(), correlation.shape)
    return 2.0 * np.array([lags[0][best[0]], lags[1][best[1]]])
