"""Transforms of real rows and of complex columns. Complex arrays come as floats, and `scratch` is two buffers."""

from typing import Any

from numba.core import cgutils

from ..emitted import NUMBER, Tensor, emitted_kernel
from ..vectors import FLOATS
from ._butterflies import RADICES, Butterflies, Pair

# In floats along a row, and in rows down a column.
_AHEAD, _BELOW = 64, 12


class _Lines(Butterflies):
    def __init__(self, builder: Any, width: int) -> None:
        super().__init__(None, builder, width)
        self._rim = builder.bitcast(cgutils.alloca_once(builder, self.floats), FLOATS)

    def _copy(self, target: Any, source: Any, count: Any) -> None:
        cgutils.raw_memcpy(self.builder, target, source, self.builder.sub(count, self.least(count, NUMBER(0))), 4)

    def load_some(self, pointer: Any, count: Any) -> Any:
        """A vector of which only `count` floats may exist. The rest are 0."""
        is_short = self.builder.icmp_signed("<", count, NUMBER(self.width))
        with self.builder.if_then(is_short, likely=False):
            self.store(self.constant(0), self._rim)
            self._copy(self._rim, pointer, count)
        return self.load(self.builder.select(is_short, self._rim, pointer))

    def store_some(self, value: Any, pointer: Any, count: Any) -> None:
        is_short = self.builder.icmp_signed("<", count, NUMBER(self.width))
        self.store(value, self.builder.select(is_short, self._rim, pointer))
        with self.builder.if_then(is_short, likely=False):
            self._copy(pointer, self._rim, count)

    def fetch(self, pointer: Any) -> None:
        self.prefetch(self.builder.ptrtoint(pointer, NUMBER))

    def transpose(self, square: Any) -> None:
        """In place, one part of as many values of a buffer as it has lanes."""
        width, step = self.width, self.width // 2
        rows = [self.load(square, 2 * width * row) for row in range(width)]
        while step:
            orders = [
                [lane ^ step * (bool(lane & step) != side) | width * bool(lane & step) for lane in range(width)]
                for side in (False, True)
            ]
            rows = [self.shuffle(rows[row & ~step], rows[row | step], orders[bool(row & step)]) for row in range(width)]
            step //= 2
        for row, vector in enumerate(rows):
            self.store(vector, square, 2 * width * row)

    def load_complex(self, pointer: Any, count: Any) -> Pair:
        halves = (
            self.load_some(pointer, count),
            self.load_some(self.advance(pointer, self.width), self.builder.sub(count, NUMBER(self.width))),
        )
        return self.shuffle(*halves, list(range(0, 2 * self.width, 2))), self.shuffle(
            *halves, list(range(1, 2 * self.width, 2))
        )

    def store_complex(self, value: Pair, pointer: Any, count: Any) -> None:
        for start in 0, self.width:
            order = [lane // 2 + lane % 2 * self.width for lane in range(start, start + self.width)]
            self.store_some(
                self.shuffle(*value, order), self.advance(pointer, start), self.builder.sub(count, NUMBER(start))
            )

    def swapped_if(self, condition: Any, value: Pair) -> Pair:
        return self.builder.select(condition, value[1], value[0]), self.builder.select(condition, value[0], value[1])

    def exchange(self, buffer: Any, planes: Any, index: Any, top: Any, length: Any, inwards: bool) -> None:
        """Between the rows from `top` and a buffer, whose two parts each take as many rows as there are lanes.

        `planes` is (address, plane step, row step, rows, row length), in floats. Beyond that are zeros.
        """
        builder, width = self.builder, self.width
        address, apart, step, height, filled = cgutils.unpack_tuple(builder, planes)
        start = self.moved(builder.inttoptr(address, FLOATS), index, apart)
        with self.loop(0, length, width) as x, self.loop(0, 2) as part:
            square = self.moved(self.moved(buffer, x, 2 * width), part, width)
            if not inwards:
                self.transpose(square)
            with self.loop(0, width) as lane:
                row = builder.add(builder.add(top, lane), builder.mul(part, NUMBER(width)))
                count = builder.select(builder.icmp_signed("<", row, height), builder.sub(filled, x), NUMBER(0))
                there = builder.gep(self.moved(start, row, step), [x])
                here = self.moved(square, lane, 2 * width)
                self.fetch(self.advance(there, _AHEAD))
                if inwards:
                    self.store(self.load_some(there, count), here)
                else:
                    self.store_some(self.load(here), there, count)
            if inwards:
                self.transpose(square)


@emitted_kernel
def rows(
    builder: Any,
    source: Any,
    target: Any,
    count: Any,
    is_back: Any,
    passes: Tensor,
    roots: Tensor,
    places: Tensor,
    scratch: Tensor,
    lanes: int,
    first: Any,
    last: Any,
) -> None:
    """From real rows to their half spectra, or back without dividing by the length. Two rows make one transform."""
    lines, length = _Lines(builder, lanes), places.shape[0]
    values, halves = scratch.at(0), scratch.at(1)
    frequencies = builder.add(builder.udiv(length, NUMBER(2)), NUMBER(1))

    def mirror(k: Any) -> Any:
        return builder.select(cgutils.is_null(builder, k), k, builder.sub(length, k))

    def found(k: Any) -> Pair:
        return lines.get(values, builder.load(places.at(k)))

    def parts(k: Any) -> tuple[Any, Any]:
        return builder.mul(k, NUMBER(2)), builder.add(builder.mul(k, NUMBER(2)), NUMBER(1))

    with lines.loop(0, count) as index, lines.loop(first, last, 2 * lanes) as top:
        taken = builder.select(is_back, parts(frequencies)[0], length)
        lines.exchange(builder.select(is_back, halves, values), source, index, top, taken, inwards=True)
        with builder.if_then(is_back), lines.loop(0, frequencies) as k:
            real, imaginary = (lines.get(halves, place) for place in parts(k))
            # What is its own mirror image is real.
            is_own = builder.icmp_signed("==", k, mirror(k))
            a, b = (builder.select(is_own, lines.constant(0), part) for part in imaginary)
            lines.put((builder.fadd(real[1], a), builder.fsub(real[0], b)), values, k)
            lines.put((builder.fsub(real[1], a), builder.fadd(real[0], b)), values, mirror(k))
        lines.transform(values, passes, roots, RADICES[:-2])
        with builder.if_else(is_back) as (back, forth):
            with back, lines.loop(0, length) as k:
                lines.put(found(k)[::-1], halves, k)
            with forth, lines.loop(0, frequencies) as k:
                total, difference = lines.sum_and_difference(found(k), found(mirror(k)))
                for value, place in zip((total, lines.turned(difference)), parts(k), strict=True):
                    lines.put(lines.scaled(value, lines.constant(1 / 2)), halves, place)
        lines.exchange(halves, target, index, top, builder.extract_value(target, 4), inwards=False)


@emitted_kernel
def columns(
    builder: Any,
    planes: Tensor,
    gain: Tensor,
    ways: Any,
    passes: Tensor,
    roots: Tensor,
    places: Tensor,
    scratch: Tensor,
    lanes: int,
    first: Any,
    last: Any,
) -> None:
    """In place, from one float of each row to another. `ways` is (the first is back, how many, the result's factor).

    Of two ways, the first goes forth, and the second goes back once that is multiplied by the one `gain`.
    """
    lines, (_, length, width) = _Lines(builder, lanes), planes.shape
    is_back, count, factor = cgutils.unpack_tuple(builder, ways)
    is_twice = builder.icmp_signed("==", count, NUMBER(2))

    def fetch_below(pointer: Any) -> None:
        for offset in range(0, 2 * lanes + 1, 16):
            lines.fetch(lines.advance(lines.moved(pointer, width, _BELOW), offset))

    with lines.loop(0, planes.shape[0]) as index, lines.loop(first, last, 2 * lanes) as left:
        floats = builder.sub(width, left)
        with lines.loop(0, length) as k:
            fetch_below(planes.at(index, k, left))
            lines.put(
                lines.swapped_if(is_back, lines.load_complex(planes.at(index, k, left), floats)), scratch.at(0), k
            )
        with lines.loop(0, count) as way:
            with builder.if_then(cgutils.is_not_null(builder, way)), lines.loop(0, length) as k:
                fetch_below(gain.at(k, left))
                value = lines.get(scratch.at(0), builder.load(places.at(k)))
                lines.put(lines.product(value, lines.load_complex(gain.at(k, left), floats))[::-1], scratch.at(1), k)
            lines.transform(scratch.at(way), passes, roots)
        with lines.loop(0, length) as k:
            value = lines.get(scratch.at(builder.sub(count, NUMBER(1))), builder.load(places.at(k)))
            value = lines.scaled(lines.swapped_if(builder.or_(is_back, is_twice), value), lines.splat(factor))
            lines.store_complex(value, planes.at(index, k, left), floats)
