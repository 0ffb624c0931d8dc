"""BM3D's two stages, tile by tile."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.threads import parallel_map
from pnp.core.machine.vectors import Lanes, aligned_zeros, native_lanes

from ._filtering import analyse_rows, filter_groups, synthesise_rows
from ._matching import REACH, match
from ._transforms import AREA, BLOCK, COSINE, WAVELET
from ._variances import overlap_table

# Pixels between reference blocks, and the β of the Kaiser window that tapers each block.
_STEP, _TAPER = 3, 2.0
# Reference blocks along a tile's side, and tiles whose results are held at once.
_TILE, _BATCH = 48, 64
# The least limit on a group's differences, in σ²: the pilot's own error is about as large.
_LEAST_LIMIT = 0.4


@dataclass(frozen=True)
class Stage:
    wiener: bool
    #: The most blocks in a group.
    group: int
    #: The squared threshold, or the Wiener filter's noise, over a coefficient's noise variance.
    level: float
    chroma_level: float
    #: What a block REACH pixels away adds to its mean squared difference, in σ². Between noisy blocks that are
    #: about as alike, the nearer is more often the true match.
    remoteness: float = 0.0
    #: The mean squared difference beyond which a block stays out of a group, on the scale [0, 1].
    limit: float = math.inf
    #: A group's likeness falls from 1 to 0 as its blocks differ, and is ½ at this mean squared difference, in σ².
    #: What detail the pilot shows in blocks that are all alike is mostly noise that it has kept. So at likeness 1,
    #: `level` rises by the share `boost`, and the share `leak` of the pilot's residual is taken off the pilot.
    alike: float = 1.0
    boost: float = 0.0
    leak: float = 0.0


# From benchmarks/bm3d_tuning.py.
THRESHOLDING = Stage(wiener=False, group=16, level=7.5, chroma_level=8.5, remoteness=0.1)
WIENER = Stage(wiener=True, group=32, level=0.55, chroma_level=0.6, limit=0.006, alike=0.015, boost=0.6, leak=0.14)


def denoise(planes: Array, sigma: float, lanes: Lanes | None = None) -> Array:
    """BM3D of (C, H, W) planes, which all take their groups from the first."""
    lanes = lanes or native_lanes()
    _, height, width = planes.shape
    if min(height, width) < BLOCK:
        planes = np.pad(planes, ((0, 0), (0, max(BLOCK - height, 0)), (0, max(BLOCK - width, 0))), mode="symmetric")
        planes = np.ascontiguousarray(planes)
    basic = run_stage(THRESHOLDING, planes, planes, sigma, lanes)
    return run_stage(WIENER, planes, basic, sigma, lanes)[:, :height, :width]


def run_stage(stage: Stage, noisy: Array, pilot: Array, sigma: float, lanes: Lanes) -> Array:
    tiles = list(itertools.product(*map(_references, noisy.shape[1:])))
    work = functools.partial(_filter_tile, stage, noisy, pilot, sigma, lanes)
    sums = np.zeros((len(noisy), 2, *noisy.shape[1:]), np.float32)
    for first in range(0, len(tiles), _BATCH):
        # Tiles overlap, and are added in a fixed order so that rounding does not depend on the threads.
        for top, left, part in parallel_map(work, tiles[first : first + _BATCH]):
            sums[..., top : top + part.shape[2], left : left + part.shape[3]] += part
    return sums[:, 0] / sums[:, 1]


def _references(length: int) -> list[Array]:
    """The reference blocks' positions along one axis, split into tiles."""
    positions = np.append(np.arange(0, length - BLOCK, _STEP), length - BLOCK)
    return [positions[first : first + _TILE] for first in range(0, len(positions), _TILE)]


def _filter_tile(
    stage: Stage, noisy: Array, pilot: Array, sigma: float, lanes: Lanes, tile: tuple[Array, Array]
) -> tuple[int, int, Array]:
    """The corner of the area that a tile's groups cover, and each channel's weighted pixels and weights there."""
    tops, lefts = tile
    # The luminance of three orthonormal planes has √3 times the scale.
    limit = AREA * max(stage.limit * len(noisy), _LEAST_LIMIT * sigma**2)
    corners, sizes, spreads = match(
        pilot[0], tops, lefts, stage.group, limit, AREA * stage.remoteness * sigma**2, lanes
    )
    likeness = 1 / (1 + spreads.astype(np.float64) / (AREA * stage.alike * sigma**2))
    boosted, leaks = sigma**2 * (1 + stage.boost * likeness), stage.leak * likeness
    top, left = max(tops[0] - REACH, 0), max(lefts[0] - REACH, 0)
    height = min(tops[-1] + REACH + BLOCK, noisy.shape[1]) - top
    width = min(lefts[-1] + REACH + BLOCK, noisy.shape[2]) - left
    corners[..., 0] -= top
    corners[..., 1] -= left

    analysis, synthesis, taper, overlaps = _tables(stage)
    spectra, pilot_spectra, filtered = aligned_zeros(3, width - BLOCK + 1, height, BLOCK)
    weights = np.zeros((width - BLOCK + 1, height + BLOCK - 1), np.float32)
    scratch, downwards = aligned_zeros(4, (stage.group + 1) * AREA), np.repeat(taper, BLOCK)
    sums = np.zeros((len(noisy), 2, height, width), np.float32)
    for channel in range(len(noisy)):
        levels = (stage.chroma_level if channel else stage.level) * boosted
        analyse_rows(noisy[channel], top, left, analysis, spectra)
        if stage.wiener:
            analyse_rows(pilot[channel], top, left, analysis, pilot_spectra)
        filtered[:] = weights[:] = 0
        filter_groups(
            spectra,
            pilot_spectra,
            stage.wiener,
            levels,
            leaks,
            corners,
            sizes,
            downwards,
            overlaps,
            scratch,
            filtered,
            weights,
            lanes,
        )
        synthesise_rows(filtered, weights, synthesis, taper, sums[channel])
    return top, left, sums


@functools.cache
def _tables(stage: Stage) -> list[Array]:
    matrix = COSINE if stage.wiener else WAVELET
    tables = matrix.T, np.linalg.inv(matrix).T, np.kaiser(BLOCK, _TAPER)
    return [*(np.ascontiguousarray(table, np.float32) for table in tables), overlap_table(matrix)]
