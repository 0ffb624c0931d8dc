"""Block matching. Each lane follows one column of reference blocks, so no step crosses lanes.

A candidate is one float, its key: the squared distance, with the candidate's place in the search window
written over the lowest bits. Keys are distinct, and sorting them takes only minima and maxima.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import types

from pnp.core.arrays import Array, Shape
from pnp.core.compiled import kernel
from pnp.core.vectors import INT32, Emitter, Lanes, aligned_zeros, fma, intrinsic, load, splat, store

from ._transforms import BLOCK

# Candidates lie from −REACH to REACH − 1 pixels away, along each axis.
REACH = 16
WINDOW = 2 * REACH
_PLACES = WINDOW * WINDOW
_COLUMNS = WINDOW + BLOCK - 1

# Pixels beyond the image are so bright that no block with one of them matches.
_OUTSIDE, _FARTHEST = 1e17, 1e33
# Keeps keys from being denormal, which a process may have set to count as zero.
_FLOOR = 1e-30


def match(plane: Array, tops: Array, lefts: Array, size: int, lanes: Lanes) -> tuple[Array, Array]:
    """Group the blocks most like each reference block, whose corners are `tops` × `lefts`.

    Returns the corners, (reference, member, 2), nearest first and so led by the reference itself, and each
    group's size: `size` (16 or 32), or a smaller power of two if the image has too few blocks.
    """
    width = len(lanes)
    strip = aligned_zeros(tops[-1] - tops[0] + _COLUMNS, _COLUMNS, width)
    sums, keys = aligned_zeros(WINDOW, BLOCK, width), aligned_zeros(WINDOW, width)
    best = aligned_zeros(len(tops), size, width)
    corners = np.empty((len(tops), len(lefts), size, 2), np.int32)
    sizes = np.empty((len(tops), len(lefts)), np.int32)
    for first in range(0, len(lefts), width):
        some = lefts[first : first + width]
        best.fill(np.inf)
        _interleave(plane, tops[0], some, strip)
        _search(strip, tops, sums, keys, best, lanes)
        _decode(best, best.view(np.int32), tops, some, first, plane.shape, corners, sizes)
    return corners.reshape(-1, size, 2), sizes.ravel()


def _sorting_network(count: int) -> Iterator[tuple[int, int]]:
    """Batcher's odd-even merge sort."""
    for run in (1 << level for level in range(count.bit_length() - 1)):
        for gap in (run >> level for level in range(run.bit_length())):
            for i in range(count - gap):
                if i // (2 * run) == (i + gap) // (2 * run) and (i // gap) % 2 == (gap < run):
                    yield i, i + gap


def _merger(count: int) -> Any:
    """An intrinsic that merges `count` vectors of keys into as many sorted ones, and keeps the lesser half."""

    @intrinsic
    def merge(_: Any, best: Any, best_index: Any, keys: Any, keys_index: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            emitter = Emitter(context, builder, lanes.count)
            kept, offered = emitter.address(best, *values[:2]), emitter.address(keys, *values[2:4])
            v = [emitter.load(offered, i * lanes.count) for i in range(count)]

            def order(i: int, j: int) -> None:
                v[i], v[j] = emitter.choose("<", v[i], v[j]), emitter.choose(">", v[i], v[j])

            for pair in _sorting_network(count):
                order(*pair)
            # The minima of a rising and a falling sequence are the lesser half, in bitonic order.
            v[:] = [emitter.choose("<", emitter.load(kept, i * lanes.count), v[-1 - i]) for i in range(count)]
            for gap in (count >> level for level in range(1, count.bit_length())):
                for i in range(count):
                    if not i & gap:
                        order(i, i + gap)
            for i in range(count):
                emitter.store(v[i], kept, i * lanes.count)

        return types.none(best, types.intp, keys, types.intp, lanes), emit

    return merge


_merge_16, _merge_32 = _merger(16), _merger(32)


@intrinsic
def _key(_: Any, distance: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = Emitter(context, builder, distance.width)
        high = builder.and_(builder.bitcast(values[0], emitter.integers), emitter.integers([-_PLACES] * emitter.width))
        low = builder.insert_element(emitter.integers(None), values[1], INT32(0))
        return builder.bitcast(builder.or_(high, emitter.shuffle(low, low, [0] * emitter.width)), emitter.floats)

    return distance(distance, types.int32), emit


@kernel
def _interleave(plane: Array, top: int, lefts: Array, strip: Array) -> None:
    """strip[y, x, lane] is the pixel at (y, x) of that lane's search area."""
    height, width = plane.shape
    for y in range(len(strip)):
        row = top - REACH + y
        for lane in range(len(lefts)):
            left = lefts[lane] - REACH
            if 0 <= row < height and 0 <= left <= width - _COLUMNS:
                for x in range(_COLUMNS):
                    strip[y, x, lane] = plane[row, np.uintp(left + x)]
            else:
                for x in range(_COLUMNS):
                    inside = 0 <= row < height and 0 <= left + x < width
                    strip[y, x, lane] = plane[row, left + x] if inside else _OUTSIDE


@kernel
def _search(strip: Array, tops: Array, sums: Array, keys: Array, best: Array, lanes: Lanes) -> None:
    width, size = len(lanes), best.shape[1]
    for dy in range(WINDOW):
        y = 0
        for reference in range(len(tops)):
            # `sums` is a ring of the distances along single rows, which overlapping references share.
            while y < tops[reference] - tops[0] + BLOCK:
                own, other = ((y + REACH) * _COLUMNS + REACH) * width, (y + dy) * _COLUMNS * width
                for dx in range(WINDOW):
                    total = splat(_FLOOR, lanes)
                    for x in range(BLOCK):
                        gap = load(strip, own + x * width, lanes) - load(strip, other + (dx + x) * width, lanes)
                        total = fma(gap, gap, total)
                    store(sums, (dx * BLOCK + y % BLOCK) * width, total)
                y += 1
            for dx in range(WINDOW):
                total = load(sums, dx * BLOCK * width, lanes)
                for row in range(1, BLOCK):
                    total += load(sums, (dx * BLOCK + row) * width, lanes)
                # The reference itself has place 0, so it wins every tie.
                store(keys, dx * width, _key(total, (dy ^ REACH) * WINDOW + (dx ^ REACH)))
            if size == 32:
                _merge_32(best, reference * size * width, keys, 0, lanes)
            else:
                for dx in range(0, WINDOW, 16):
                    _merge_16(best, reference * size * width, keys, dx * width, lanes)


@kernel
def _decode(
    best: Array, bits: Array, tops: Array, lefts: Array, first: int, shape: Shape, corners: Array, sizes: Array
) -> None:
    for row in range(len(tops)):
        for lane in range(len(lefts)):
            size = best.shape[1]
            while size > 1 and not best[row, size - 1, lane] <= _FARTHEST:
                size //= 2
            sizes[row, first + lane] = size
            for member in range(size):
                place = bits[row, member, lane] % _PLACES
                y, x = tops[row] + (place // WINDOW ^ REACH) - REACH, lefts[lane] + (place % WINDOW ^ REACH) - REACH
                # NaN in the image upsets the order, and the filters check no bounds.
                corners[row, first + lane, member, 0] = min(max(y, 0), shape[0] - BLOCK)
                corners[row, first + lane, member, 1] = min(max(x, 0), shape[1] - BLOCK)
