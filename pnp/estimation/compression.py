"""The blocks of a JPEG, in a picture that no longer says that it was one."""

from functools import cache

import numpy as np

from ..core.arrays import Array, mix_channels
from ..core.cosines import cosine_matrix, cosines_of
from ..solvers.data_terms.blocks import TO_YCC, Blocks, steps_at

# Beyond this the steps are lost in the rounding of the pixels, and there is little to remove.
_BEST_QUALITY = 90
_PIECES, _PIECE = 4, 96
# In 8-bit levels: how far rounding the pixels moves a cosine, and the least that is surely not zero.
_SLACK, _NOT_ZERO = 1.1, 3.0
_FEWEST, _MOST, _CONVINCING = 80, 3000, 0.6


def find_blocks(image: Array) -> Blocks | None:
    """The luminance's grid and steps in 8-bit grey or RGB, if they are those of one of libjpeg's qualities."""
    if image.dtype != np.uint8 or image.shape[2:] not in ((), (3,)) or min(image.shape[:2]) < 24:
        return None
    luminance = _luminance(_sample(image))
    top, left = _phase(luminance), _phase(luminance.T)
    sample = _sample(image[top:, left:])
    at_limits = ((sample == 0) | (sample == 255)).reshape(len(sample) // 8, 8, sample.shape[1] // 8, -1)
    clipped = at_limits.any(axis=1).any(axis=2).ravel()
    sizes = np.abs(cosines_of(_blocks(_luminance(sample))[~clipped])).reshape(-1, 64)
    sizes[:, 0] = 0
    # A drawing repeats its blocks, which must not vote twice.
    block, frequency = np.nonzero(sizes > _NOT_ZERO)
    votes = np.unique(np.round(sizes[block, frequency] * 8).astype(int) * 64 + frequency)
    if len(votes) < _FEWEST:
        return None
    sizes, frequency = np.divmod(votes[:: len(votes) // _MOST + 1], 64)
    tables = _usual_tables()
    steps, sizes = tables.reshape(-1, 64).astype(np.float32).take(frequency, axis=1), (sizes / 8).astype(np.float32)
    hits = (np.abs(sizes - steps * np.round(sizes / steps)) < _SLACK).mean(axis=1)
    by_chance = np.minimum(2 * _SLACK / steps, 0.9).mean(axis=1)
    scores = (hits - by_chance) / (1 - by_chance)
    # Half the true steps fit as well, so the coarsest table that is near the best is the one.
    best = int(np.argmax(scores >= scores.max() - 0.01))
    return Blocks((tables[best].copy(),), origin=(-top % 8, -left % 8)) if scores[best] > _CONVINCING else None


@cache
def _usual_tables() -> Array:
    tables = map(steps_at, range(1, _BEST_QUALITY + 1))
    return np.array([turned for table in tables for turned in (table, table.T)])


def _sample(image: Array) -> Array:
    rows, columns = map(_spread_lines, image.shape[:2])
    return np.atleast_3d(image[rows].take(columns, axis=1))


def _luminance(sample: Array) -> Array:
    return mix_channels(sample, TO_YCC[:1])[..., 0] if sample.shape[2] == 3 else sample[..., 0].astype(np.float32)


def _blocks(plane: Array) -> Array:
    return plane.reshape(len(plane) // 8, 8, -1, 8).swapaxes(1, 2).reshape(-1, 8, 8)


def _spread_lines(length: int) -> Array:
    """Runs of lines from all over, which keep the grid's phase."""
    if length <= _PIECES * _PIECE:
        return np.arange(length // 8 * 8)
    return np.add.outer(np.linspace(0, length - _PIECE, _PIECES).astype(int) // 8 * 8, np.arange(_PIECE)).ravel()


def _phase(plane: Array) -> int:
    """The first row of blocks: where the two highest cosines down the columns are most often zero."""
    runs = np.lib.stride_tricks.sliding_window_view(plane, 8, axis=0)
    sizes = np.minimum(np.abs(np.einsum("yxk,uk->uyx", runs, cosine_matrix(8)[6:])), _NOT_ZERO).mean(axis=(0, 2))
    return int(np.argmin([sizes[phase::8].mean() for phase in range(8)]))
