"""Block matching. Each lane follows one column of reference blocks, so no step crosses lanes.

A candidate is one float, its key: the squared distance, with the candidate's place in the search window
written over the lowest bits. Keys are distinct, and sorting them takes only minima and maxima.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numba import types

from pnp.core.arrays import Array, Shape
from pnp.core.machine.compiled import kernel
from pnp.core.machine.vectors import INT32, Emitter, Lanes, aligned_zeros, fma, intrinsic, load, splat, store

from ._transforms import BLOCK

# Candidates lie from −REACH to REACH − 1 pixels away, along each axis.
REACH = 20
WINDOW = 2 * REACH
# The values that a key's lowest bits can take: a power of two, and at least WINDOW².
_PLACES = 2048
# Places count from the reference itself, so that it wins every tie, and wrap around.
_CENTRE = REACH * WINDOW + REACH
_COLUMNS = WINDOW + BLOCK - 1
_REMOTENESS = np.hypot(*np.ogrid[-REACH:REACH, -REACH:REACH]).astype(np.float32) / REACH

# Pixels beyond the image are so bright that no block with one of them matches.
_OUTSIDE, _FARTHEST = 1e17, 1e33
# Keeps keys from being denormal, which a process may have set to count as zero.
_FLOOR = 1e-30


class Groups(NamedTuple):
    #: (reference, member, 2), nearest first and so led by the reference itself.
    corners: Array
    sizes: Array
    #: The distance of the middle one of the blocks that were kept for each group, before `limit`.
    spreads: Array


def match(plane: Array, tops: Array, lefts: Array, size: int, limit: float, penalty: float, lanes: Lanes) -> Groups:
    """Group the blocks most like each reference block, whose corners are `tops` × `lefts`.

    A group has `size` members (16 or 32), or a smaller power of two if fewer lie within `limit`, a squared distance.
    A block REACH pixels away has `penalty` added to its distance, and others in proportion.
    """
    width, penalties = len(lanes), np.float32(penalty) * _REMOTENESS
    strip = aligned_zeros(tops[-1] - tops[0] + _COLUMNS, _COLUMNS, width)
    sums = aligned_zeros(WINDOW, BLOCK, width)
    best, keys = aligned_zeros(2, len(tops), size, width)
    corners = np.empty((len(tops), len(lefts), size, 2), np.int32)
    sizes = np.empty((len(tops), len(lefts)), np.int32)
    spreads = np.empty(sizes.shape, np.float32)
    for first in range(0, len(lefts), width):
        some = lefts[first : first + width]
        best.fill(np.inf)
        _interleave(plane, tops[0], some, strip)
        _search(strip, tops, penalties, sums, keys, best, lanes)
        _decode(best, best.view(np.int32), tops, some, first, plane.shape, min(limit, _FARTHEST), corners, sizes)
        spreads[:, first : first + width] = best[:, size // 2, : len(some)]
    return Groups(corners.reshape(-1, size, 2), sizes.ravel(), spreads.ravel())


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
def _row_distances(strip: Array, own: int, other: int, sums: Array, slot: int, lanes: Lanes) -> None:
    """The squared distances from the 8 pixels at `own` to those at `other`, and at each shift along that row."""
    width = len(lanes)
    # Named one by one, so that they stay in registers.
    a, b = load(strip, own, lanes), load(strip, own + width, lanes)
    c, d = load(strip, own + 2 * width, lanes), load(strip, own + 3 * width, lanes)
    e, f = load(strip, own + 4 * width, lanes), load(strip, own + 5 * width, lanes)
    g, h = load(strip, own + 6 * width, lanes), load(strip, own + 7 * width, lanes)
    for dx in range(WINDOW):
        total, at = splat(_FLOOR, lanes), other + dx * width
        for pixel in (a, b, c, d, e, f, g, h):
            gap = pixel - load(strip, at, lanes)
            total, at = fma(gap, gap, total), at + width
        store(sums, (dx * BLOCK + slot) * width, total)


@kernel
def _search(strip: Array, tops: Array, penalties: Array, sums: Array, keys: Array, best: Array, lanes: Lanes) -> None:
    width, size = len(lanes), best.shape[1]
    for dy in range(WINDOW):
        y = 0
        for reference in range(len(tops)):
            # `sums` is a ring of the distances along single rows, which overlapping references share.
            while y < tops[reference] - tops[0] + BLOCK:
                own, other = ((y + REACH) * _COLUMNS + REACH) * width, (y + dy) * _COLUMNS * width
                _row_distances(strip, own, other, sums, y % BLOCK, lanes)
                y += 1
            queue = reference * size * width
            for dx in range(WINDOW):
                total = splat(penalties[dy, dx], lanes)
                for row in range(BLOCK):
                    total += load(sums, (dx * BLOCK + row) * width, lanes)
                # Keys queue until there are `size` of them, which divides WINDOW².
                count = dy * WINDOW + dx
                waiting = count & (size - 1)
                store(keys, queue + waiting * width, _key(total, (count - _CENTRE) & (_PLACES - 1)))
                if waiting == size - 1:
                    if size == 32:
                        _merge_32(best, queue, keys, queue, lanes)
                    else:
                        _merge_16(best, queue, keys, queue, lanes)


@kernel
def _decode(
    best: Array,
    bits: Array,
    tops: Array,
    lefts: Array,
    first: int,
    shape: Shape,
    limit: float,
    corners: Array,
    sizes: Array,
) -> None:
    for row in range(len(tops)):
        for lane in range(len(lefts)):
            size = best.shape[1]
            while size > 1 and not best[row, size - 1, lane] <= limit:
                size //= 2
            sizes[row, first + lane] = size
            for member in range(size):
                place = (bits[row, member, lane] + _CENTRE) & (_PLACES - 1)
                y, x = tops[row] + place // WINDOW - REACH, lefts[lane] + place % WINDOW - REACH
                # NaN in the image upsets the order, and the filters check no bounds.
                corners[row, first + lane, member, 0] = min(max(y, 0), shape[0] - BLOCK)
                corners[row, first + lane, member, 1] = min(max(x, 0), shape[1] - BLOCK)
