"""The parts of a picture that tell most about its blur."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.evidence import Evidence
from ...solvers.data_terms.light import to_linear
from ..noise.white import Patches
from ..scale import as_grey

BLOCK = 64
_SIDE, _MOST_ALONG, _MOST_BLOCKS = 1024, 6, 128
_CELL = 4
# What rounding to 8 bits leaves, with some to spare for JPEG.
_LEAST_NOISE = 0.002


@dataclass(frozen=True)
class Region:
    """Grey, and at the contrast for which the estimator's constants were chosen."""

    picture: Array
    #: Where it is neither clipped nor missing.
    trusted: Array
    noise: float

    def best_part(self, side: int) -> "Region":
        part = _best_window(self.picture, self.trusted, side)[1]
        return Region(self.picture[part], self.trusted[part], self.noise)


def survey(evidence: Evidence) -> tuple[Region, Array]:
    """The most telling region, and from all over the picture its most detailed blocks, on the same scale."""
    best, blocks = None, []
    for window in itertools.product(*map(_windows, evidence.shape[:2])):
        picture, trusted = _grey(evidence, window)
        blocks += sorted(_blocks(picture, trusted), key=_detail)[-_MOST_BLOCKS:]
        worth = _best_window(picture, trusted, _SIDE)[0]
        if best is None or worth > best[0]:
            best = worth, picture, trusted
    assert best is not None
    _, picture, trusted = best
    patches = Patches.of(np.where(trusted, picture, np.nan)[..., np.newaxis], 1)
    gain = np.float32(0.85 / max(float(np.ptp(np.quantile(picture[::4, ::4], [0.01, 0.99]))), 0.05))
    noise = max(math.sqrt(patches.variance()) * float(gain) if patches else 0, _LEAST_NOISE)
    chosen = np.array(sorted(blocks, key=_detail)[-_MOST_BLOCKS:], np.float32).reshape(-1, BLOCK + 1, BLOCK + 1)
    return Region(picture * gain, trusted, noise), chosen * gain


def _windows(length: int) -> list[slice]:
    if length < 1.2 * _SIDE:
        return [slice(0, length)]
    starts = np.linspace(0, length - _SIDE, min(math.ceil(length / _SIDE), _MOST_ALONG)).astype(int)
    return [slice(start, start + _SIDE) for start in starts.tolist()]


def _grey(evidence: Evidence, window: tuple[slice, ...]) -> tuple[Array, Array]:
    values = np.atleast_3d(evidence.read(*window))
    picture = as_grey(to_linear(values) if evidence.linear_light else values)
    trusted = np.isfinite(picture)
    if not trusted.all():
        nearest = ndimage.distance_transform_edt(~trusted, return_distances=False, return_indices=True)
        picture = np.nan_to_num(picture[*nearest])
    if evidence.saturation is not None:
        # The blur still shows where one colour alone is clipped.
        trusted &= ~ndimage.maximum_filter(as_grey(values) >= evidence.saturation, 3)
    return picture.astype(np.float32), trusted


def _blocks(picture: Array, trusted: Array) -> list[Array]:
    step = BLOCK if picture.size > 600**2 else BLOCK // 2
    corners = itertools.product(*(range(0, side - BLOCK, step) for side in picture.shape))
    parts = (np.s_[top : top + BLOCK + 1, left : left + BLOCK + 1] for top, left in corners)
    return [picture[part].copy() for part in parts if trusted[part].mean() > 0.99]


def _detail(block: Array) -> float:
    return float(np.square(block[2:, :-2] - block[:-2, :-2]).sum() + np.square(block[:-2, 2:] - block[:-2, :-2]).sum())


def _best_window(picture: Array, trusted: Array, side: int) -> tuple[float, tuple[slice, ...]]:
    """The one whose edges are strongest in their weakest direction, and that strength."""
    rows, columns = (length // _CELL for length in picture.shape)
    cells, known = (
        plane[: rows * _CELL, : columns * _CELL].reshape(rows, _CELL, columns, _CELL).mean(axis=(1, 3))
        for plane in (picture, trusted)
    )
    down, across = np.gradient(cells) * ndimage.minimum_filter(known == 1, 5)
    sides = [min(side // _CELL, length) for length in cells.shape]

    def sums(plane: Array) -> Array:
        total = np.pad(plane.cumsum(0, np.float64).cumsum(1), ((1, 0), (1, 0)))
        total = total[sides[0] :] - total[: -sides[0]]
        return total[:, sides[1] :] - total[:, : -sides[1]]

    a, b, c = sums(down**2), sums(down * across), sums(across**2)
    weakest = a + c - np.hypot(a - c, 2 * b)
    corner = np.unravel_index(weakest.argmax(), weakest.shape)
    return float(weakest.max()), tuple(slice(int(start) * _CELL, int(start) * _CELL + side) for start in corner)
