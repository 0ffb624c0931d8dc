"""The transforms of Winograd's F(4×4, 3×3) (Lavin and Gray): Y = Aᵀ [Σ (G g Gᵀ) ⊙ (Bᵀ d B)] A.

Each works on one tile of a map (N, H, W, C), a vector of channels at a time. The 36 transformed values of a channel
lie in 36 planes. Pixels beyond the map are read from a row of zeros, or written to a spare row.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pnp.core.machine.vectors import Emitter, intrinsic

#: What is kept of a convolution's y, beside another map's pixel: y, max(y, 0), y + other, or y where other > 0.
PLAIN, RELU, ADD, GATE = range(4)

_NUMBER = cgutils.intp_t
_FLOATS = ir.FloatType().as_pointer()
Line = Callable[..., list[Any]]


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

    def planes(self, planes: Any, side: int) -> list[list[Any]]:
        """The pointers to side × side planes, given as (address, step in floats)."""
        start, step = cgutils.unpack_tuple(self.builder, planes)
        start = self.builder.inttoptr(start, _FLOATS)
        offsets = [[self.builder.mul(step, _NUMBER(y * side + x)) for x in range(side)] for y in range(side)]
        return [[self.builder.gep(start, [offset]) for offset in row] for row in offsets]

    def pixels(self, start: Any, shape: Any, corner: Any, side: int, outside: Any) -> list[list[Any]]:
        """The pointers to side × side pixels from `corner` = (image, row, column) of a map of (H, W, C)."""
        builder = self.builder
        (height, width, channels), (image, top, left) = (cgutils.unpack_tuple(builder, t) for t in (shape, corner))
        start, outside = (builder.inttoptr(address, _FLOATS) for address in (start, outside))
        pointers: list[list[Any]] = [[] for _ in range(side)]
        for y, x in itertools.product(range(side), repeat=2):
            row, column = builder.add(top, _NUMBER(y)), builder.add(left, _NUMBER(x))
            inside = builder.and_(builder.icmp_unsigned("<", row, height), builder.icmp_unsigned("<", column, width))
            pixel = builder.add(builder.mul(builder.add(builder.mul(image, height), row), width), column)
            pointers[y].append(builder.select(inside, builder.gep(start, [builder.mul(pixel, channels)]), outside))
        return pointers

    @contextmanager
    def each_vector(self, count: Any) -> Iterator[Callable[[Any], Any]]:
        """A loop over `count` floats. It yields a function that moves a pointer to the current vector."""
        with cgutils.for_range_slice(self.builder, _NUMBER(0), count, _NUMBER(self.width)) as (index, _):
            yield lambda pointer: self.builder.gep(pointer, [index])

    def both_ways(self, line: Line, sources: Sequence[Sequence[Any]], at: Any) -> Iterator[tuple[int, int, Any]]:
        """Apply `line` down the columns and then along the rows. Lazily, so that few values are alive at once."""
        columns = [line(*(self.load(at(pointer)) for pointer in column)) for column in zip(*sources, strict=True)]
        for y, row in enumerate(zip(*columns, strict=True)):
            for x, value in enumerate(line(*row)):
                yield y, x, value


_PAIR, _TRIPLE = (types.UniTuple(types.intp, count) for count in (2, 3))


def _from_pixels(line: str, side: int) -> Any:
    @intrinsic
    def transform(_: Any, planes: Any, start: Any, shape: Any, corner: Any, zeros: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            emitter = _Transforms(context, builder, lanes.count)
            targets, sources = (
                emitter.planes(values[0], 6),
                emitter.pixels(values[1], values[2], values[3], side, values[4]),
            )
            with emitter.each_vector(builder.extract_value(values[2], 2)) as at:
                for y, x, value in emitter.both_ways(getattr(emitter, line), sources, at):
                    emitter.store(value, at(targets[y][x]))

        return types.none(_PAIR, types.intp, _TRIPLE, _TRIPLE, types.intp, lanes), emit

    return transform


#: Bᵀ d B of 6×6 pixels, and A y Aᵀ of 4×4.
transform_input, transform_partner = _from_pixels("b_transposed", 6), _from_pixels("a", 4)


@intrinsic
def transform_output(
    _: Any, planes: Any, maps: Any, shape: Any, corner: Any, spare: Any, ending: Any, lanes: Any
) -> Any:
    """Aᵀ m A into 4×4 pixels. `maps` holds the addresses of the result, and of the other map that `ending` uses."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emitter = _Transforms(context, builder, lanes.count)
        sources, zero = emitter.planes(values[0], 6), emitter.constant(0)
        targets, others = (
            emitter.pixels(start, values[2], values[3], 4, values[4])
            for start in cgutils.unpack_tuple(builder, values[1])
        )
        endings: dict[int, Callable[[Any, Any], Any]] = {
            PLAIN: lambda y, other: y,
            # NaN passes, so that it shows in the result.
            RELU: lambda y, other: emitter.choose(">", zero, y),
            ADD: lambda y, other: builder.fadd(y, emitter.load(other)),
            GATE: lambda y, other: builder.select(builder.fcmp_ordered(">", emitter.load(other), zero), y, zero),
        }
        for number, end in endings.items():
            chosen = builder.icmp_signed("==", values[5], _NUMBER(number))
            with builder.if_then(chosen), emitter.each_vector(builder.extract_value(values[2], 2)) as at:
                for y, x, value in emitter.both_ways(emitter.a_transposed, sources, at):
                    emitter.store(end(value, at(others[y][x])), at(targets[y][x]))

    return types.none(_PAIR, _PAIR, _TRIPLE, _TRIPLE, types.intp, types.intp, lanes), emit


def _between_planes(line: str, sides: tuple[int, int]) -> Any:
    @intrinsic
    def transform(_: Any, target: Any, source: Any, count: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            emitter = _Transforms(context, builder, lanes.count)
            targets, sources = map(emitter.planes, values[:2], sides)
            with emitter.each_vector(values[2]) as at:
                for y, x, value in emitter.both_ways(getattr(emitter, line), sources, at):
                    emitter.store(value, at(targets[y][x]))

        return types.none(_PAIR, _PAIR, types.intp, lanes), emit

    return transform


#: G g Gᵀ from 9 planes to 36, and Gᵀ u G back.
transform_filters, untransform_filters = _between_planes("g", (6, 3)), _between_planes("g_transposed", (3, 6))
