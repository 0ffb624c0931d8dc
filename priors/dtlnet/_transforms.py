"""The transforms of Winograd's F(4×4, 3×3) (Lavin and Gray): Y = Aᵀ [Σ (G g Gᵀ) ⊙ (Bᵀ d B)] A.

Each takes a group of tiles between a map and the cells, a vector of channels at a time. A map is (rows, W, C): the
rows of images of one height, one image after another. With fewer rows than that it is a ring, in which later rows
take the places of earlier ones. Rows beyond an image are read from a row of zeros, or written to a spare row.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from numba import types
from numba.core import cgutils

from pnp.core.machine.emitted import NUMBER
from pnp.core.machine.vectors import FLOATS, Emitter, intrinsic

from ._cells import PANEL_STEP, TILE_STEP
from ._sums import rounded_up
from .architecture import PANEL

#: What is kept of a layer's y, beside another map's pixel: y, max(y, 0), y + other, or y where other > 0.
PLAIN, RELU, ADD, GATE = range(4)

#: An address and a step; and a map's address and shape.
_PAIR, _MAP = (types.UniTuple(types.intp, count) for count in (2, 4))


class _Transforms(Emitter):
    def plus(self, a: Any, b: Any, times: float = 1) -> Any:
        """a + times · b."""
        if abs(times) == 1:
            return (self.builder.fadd if times > 0 else self.builder.fsub)(a, b)
        return self.fma(self.constant(times), b, a)

    def times(self, a: Any, factor: float) -> Any:
        return self.builder.fmul(a, self.constant(factor))

    def b_transposed(self, *d: Any) -> list[Any]:
        plus = self.plus
        even, odd, near, far = plus(d[4], d[2], -4), plus(d[3], d[1], -4), plus(d[4], d[2], -1), plus(d[3], d[1], -1)
        first, last = plus(plus(d[4], d[0], 4), d[2], -5), plus(plus(d[5], d[1], 4), d[3], -5)
        return [first, plus(even, odd), plus(even, odd, -1), plus(near, far, 2), plus(near, far, -2), last]

    def a_transposed(self, *m: Any) -> list[Any]:
        plus = self.plus
        ones, twos = ([plus(m[i], m[i + 1], sign) for sign in (1, -1)] for i in (1, 3))
        first, last = plus(plus(m[0], ones[0]), twos[0]), plus(plus(m[5], ones[1]), twos[1], 8)
        return [first, plus(ones[1], twos[1], 2), plus(ones[0], twos[0], 4), last]

    def a(self, *y: Any) -> list[Any]:
        plus = self.plus
        even, odd, even2, odd2 = plus(y[0], y[2]), plus(y[1], y[3]), plus(y[0], y[2], 4), plus(y[1], y[3], 4)
        return [y[0], plus(even, odd), plus(even, odd, -1), plus(even2, odd2, 2), plus(even2, odd2, -2), y[3]]

    def g(self, *w: Any) -> list[Any]:
        plus, times = self.plus, self.times
        ones, twos = times(plus(w[0], w[2]), -1 / 6), times(plus(w[0], w[2], 4), 1 / 24)
        middle = [
            plus(ones, w[1], -1 / 6),
            plus(ones, w[1], 1 / 6),
            plus(twos, w[1], 1 / 12),
            plus(twos, w[1], -1 / 12),
        ]
        return [times(w[0], 1 / 4), *middle, w[2]]

    def g_transposed(self, *u: Any) -> list[Any]:
        plus, times = self.plus, self.times
        ones, twos = ([plus(u[i], u[i + 1], sign) for sign in (1, -1)] for i in (1, 3))
        shared = times(ones[0], -1 / 6)
        first = plus(plus(shared, u[0], 1 / 4), twos[0], 1 / 24)
        return [first, plus(times(ones[1], -1 / 6), twos[1], 1 / 12), plus(plus(shared, twos[0], 1 / 6), u[5])]

    @contextmanager
    def rows_of_tiles(self, tiles: Any, across: Any) -> Iterator[tuple[Any, Any]]:
        """A loop over the rows that the tiles (first, count) lie in. It yields the row, and their range in it."""
        builder = self.builder
        first, count = cgutils.unpack_tuple(builder, tiles)
        stop = builder.add(first, count)
        rows = builder.udiv(first, across), builder.add(builder.udiv(builder.sub(stop, NUMBER(1)), across), NUMBER(1))
        with cgutils.for_range_slice(builder, *rows, NUMBER(1)) as (row, _):
            start, end = (builder.sub(tile, builder.mul(row, across)) for tile in (first, stop))
            yield row, (start, builder.sub(start, self.least(start, NUMBER(0))), self.least(end, across))

    @contextmanager
    def vectors(self, cells: Any, span: Any, channels: Any) -> Iterator[tuple[Any, Any, Any]]:
        """A loop over such a range of tiles, and their channels. It yields the column, the channel and the cell."""
        builder = self.builder
        with (
            cgutils.for_range_slice(builder, span[1], span[2], NUMBER(1)) as (column, _),
            cgutils.for_range_slice(builder, NUMBER(0), channels, NUMBER(self.width)) as (channel, _),
        ):
            cell = self.moved(builder.inttoptr(cells, FLOATS), builder.sub(column, span[0]), TILE_STEP)
            cell = self.moved(cell, builder.udiv(channel, NUMBER(PANEL)), PANEL_STEP)
            yield column, channel, builder.gep(cell, [builder.urem(channel, NUMBER(PANEL))])

    def lines(self, features: Any, height: Any, row: Any, offsets: range, outside: Any) -> list[Any]:
        """The pointers to the lines of a map at these offsets from the top of a row of 4×4 tiles."""
        builder, pointers = self.builder, []
        start, period, width, channels = cgutils.unpack_tuple(builder, features)
        down = rounded_up(builder, height, 4)
        first, top = builder.mul(builder.udiv(row, down), height), builder.mul(builder.urem(row, down), NUMBER(4))
        for offset in offsets:
            y = builder.add(top, NUMBER(offset))
            place = builder.urem(builder.add(first, y), period)
            line = self.moved(builder.inttoptr(start, FLOATS), place, builder.mul(width, channels))
            pointers.append(
                builder.select(builder.icmp_unsigned("<", y, height), line, builder.inttoptr(outside, FLOATS))
            )
        return pointers

    @contextmanager
    def if_inside(self, features: Any, column: Any, offset: int, channel: Any) -> Iterator[Callable[[Any], Any]]:
        """Only where a tile's pixel is within the map's width. It yields what moves a line's pointer to it."""
        builder = self.builder
        *_, width, channels = cgutils.unpack_tuple(builder, features)
        x = builder.add(builder.mul(column, NUMBER(4)), NUMBER(offset))
        with builder.if_then(builder.icmp_unsigned("<", x, width), likely=True):
            index = builder.add(builder.mul(x, channels), channel)
            yield lambda line: builder.gep(line, [index])

    def variables(self, values: Sequence[Any]) -> list[Any]:
        return [cgutils.alloca_once_value(self.builder, value) for value in values]

    def assign(self, variables: Sequence[Any], values: Sequence[Any]) -> None:
        for variable, value in zip(variables, values, strict=True):
            self.builder.store(value, variable)


def _from_pixels(name: str, offsets: range) -> Any:
    @intrinsic
    def transform(_: Any, cells: Any, source: Any, height: Any, tiles: Any, zeros: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            emitter, (cells, source, height, tiles, zeros, _) = _Transforms(context, builder, lanes.count), values
            line, (*_, width, channels) = getattr(emitter, name), cgutils.unpack_tuple(builder, source)
            with emitter.rows_of_tiles(tiles, rounded_up(builder, width, 4)) as (row, span):
                lines = emitter.lines(source, height, row, offsets, zeros)
                with emitter.vectors(cells, span, channels) as (column, channel, cell):
                    columns = [emitter.variables([emitter.constant(0)] * 6) for _ in offsets]
                    for x, variables in zip(offsets, columns, strict=True):
                        with emitter.if_inside(source, column, x, channel) as at:
                            emitter.assign(variables, line(*(emitter.load(at(pointer)) for pointer in lines)))
                    for y, across in enumerate(zip(*columns, strict=True)):
                        for x, value in enumerate(line(*map(builder.load, across))):
                            emitter.store(value, cell, (1 + 6 * y + x) * PANEL)

        return types.none(types.intp, _MAP, types.intp, _PAIR, types.intp, lanes), emit

    return transform


#: Bᵀ d B of 6×6 pixels, and A y Aᵀ of 4×4.
transform_input, transform_partner = _from_pixels("b_transposed", range(-1, 5)), _from_pixels("a", range(4))


@intrinsic
def transform_output(
    _: Any, cells: Any, target: Any, other: Any, ending: Any, height: Any, tiles: Any, spare: Any, lanes: Any
) -> Any:
    """Aᵀ m A into 4×4 pixels."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emitter, (cells, target, other, ending, height, tiles, spare, _) = (
            _Transforms(context, builder, lanes.count),
            values,
        )
        *_, width, channels = cgutils.unpack_tuple(builder, target)
        is_relu, is_gate = (builder.icmp_signed("==", ending, NUMBER(kind)) for kind in (RELU, GATE))
        zero = emitter.constant(0)
        floor = builder.select(is_relu, zero, emitter.constant(float("-inf")))

        def beside(y: Any, other: Any) -> Any:
            gated = builder.select(builder.fcmp_ordered(">", other, zero), y, zero)
            return builder.select(is_gate, gated, builder.fadd(y, other))

        with emitter.rows_of_tiles(tiles, rounded_up(builder, width, 4)) as (row, span):
            targets, others = (emitter.lines(each, height, row, range(4), spare) for each in (target, other))
            with emitter.vectors(cells, span, channels) as (column, channel, cell):
                rows = [
                    emitter.a_transposed(*(emitter.load(cell, (6 * y + x) * PANEL) for x in range(6))) for y in range(6)
                ]
                for x, line in enumerate(zip(*rows, strict=True)):
                    with emitter.if_inside(target, column, x, channel) as at:
                        # NaN passes, so that it shows in the result.
                        ys = [emitter.choose(">", floor, y) for y in emitter.a_transposed(*line)]
                        kept = emitter.variables(ys)
                        with builder.if_then(builder.icmp_signed(">=", ending, NUMBER(ADD))):
                            emitter.assign(
                                kept, list(map(beside, ys, (emitter.load(at(pointer)) for pointer in others)))
                            )
                        for variable, pointer in zip(kept, targets, strict=True):
                            emitter.store(builder.load(variable), at(pointer))

    return types.none(types.intp, _MAP, _MAP, types.intp, types.intp, _PAIR, types.intp, lanes), emit


def _copying(into_cells: bool) -> Any:
    @intrinsic
    def copy(_: Any, cells: Any, features: Any, side: Any, tiles: Any, add: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            emitter, (cells, features, side, tiles, add, _) = _Transforms(context, builder, lanes.count), values
            start, _, width, channels = cgutils.unpack_tuple(builder, features)
            length = builder.mul(side, channels)
            with (
                emitter.rows_of_tiles(tiles, builder.udiv(width, side)) as (row, span),
                cgutils.for_range(builder, side) as y,
            ):
                number = builder.add(builder.mul(row, side), y.index)
                line = emitter.moved(builder.inttoptr(start, FLOATS), number, builder.mul(width, channels))
                panels = builder.add(cells, builder.mul(builder.mul(y.index, length), NUMBER(4 * PANEL_STEP // PANEL)))
                with emitter.vectors(panels, span, length) as (column, channel, cell):
                    pixel = builder.gep(emitter.moved(line, column, length), [channel])
                    if into_cells:
                        emitter.store(emitter.load(pixel), cell, PANEL)
                    else:
                        value = emitter.load(cell)
                        emitter.store(builder.select(add, builder.fadd(value, emitter.load(pixel)), value), pixel)

        return types.none(types.intp, _MAP, types.intp, _PAIR, types.boolean, lanes), emit

    return copy


#: For a change of scale, a tile is side × side pixels of a whole map, taken as one pixel with all their channels.
copy_input, copy_output = _copying(True), _copying(False)


def _between_planes(name: str, sides: tuple[int, int]) -> Any:
    @intrinsic
    def transform(_: Any, target: Any, source: Any, count: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            emitter = _Transforms(context, builder, lanes.count)
            line = getattr(emitter, name)
            with cgutils.for_range_slice(builder, NUMBER(0), values[2], NUMBER(lanes.count)) as (index, _):

                def at(which: int, y: int, x: int) -> Any:
                    start, step = cgutils.unpack_tuple(builder, values[which])
                    return emitter.moved(
                        builder.gep(builder.inttoptr(start, FLOATS), [index]), step, y * sides[which] + x
                    )

                columns = [line(*(emitter.load(at(1, y, x)) for y in range(sides[1]))) for x in range(sides[1])]
                for y, row in enumerate(zip(*columns, strict=True)):
                    for x, value in enumerate(line(*row)):
                        emitter.store(value, at(0, y, x))

        return types.none(_PAIR, _PAIR, types.intp, lanes), emit

    return transform


#: G g Gᵀ from 9 planes to 36, and Gᵀ u G back. Planes are given as their address and their step in floats.
transform_filters, untransform_filters = _between_planes("g", (6, 3)), _between_planes("g_transposed", (3, 6))
