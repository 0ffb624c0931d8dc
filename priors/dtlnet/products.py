"""Small matrix products in registers, from which all of the network's layers are made."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel
from pnp.core.machine.vectors import Emitter, Lanes, intrinsic

from .architecture import PANEL

#: A matrix in memory: its address, and two steps in floats.
Operand = tuple[int, int, int]

# Deeper products go in slices, whose part of b stays in cache.
_DEPTH = 192


@intrinsic
def address(_: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(Emitter(context, builder, 1).address(array, values[0]), cgutils.intp_t)

    return types.intp(array), emit


def _blocks(width: int) -> list[tuple[int, int]]:
    """The rows and panels that are summed in registers at once. The first that divides the columns is taken."""
    # AVX-512 has 32 registers of a panel each. Twelve sums fit AVX2's sixteen, and NEON has room for twice as many.
    return [(6, 4), (6, 3), (6, 2), (6, 1)] if width == PANEL else [(6, 1)]


def _emit_blocks(emitter: Emitter, values: Any, height: int, panels: int) -> None:
    builder, number = emitter.builder, cgutils.intp_t
    out, a, b, (rows, depth, columns) = (cgutils.unpack_tuple(builder, value) for value in values[:4])
    offsets, across = range(0, panels * PANEL, emitter.width), number(panels * PANEL)
    sums = [[cgutils.alloca_once(builder, emitter.floats) for _ in offsets] for _ in range(height)]

    fetches = max(height * panels // 12, 1)
    down = builder.udiv(builder.add(rows, number(height - 1)), number(height))
    turns = builder.mul(builder.mul(down, builder.udiv(columns, across)), builder.mul(depth, number(fetches)))
    streams = [cgutils.unpack_tuple(builder, stream) for stream in cgutils.unpack_tuple(builder, values[5])]
    fronts = [
        (
            cgutils.alloca_once_value(builder, start),
            builder.udiv(builder.add(size, builder.sub(turns, number(1))), turns),
        )
        for start, size in streams
    ]

    def moved(pointer: Any, count: Any, step: Any) -> Any:
        return builder.gep(pointer, [builder.mul(count, step)])

    out_start, a_start, b_start = (builder.inttoptr(at, ir.FloatType().as_pointer()) for at, *_ in (out, a, b))
    with cgutils.for_range_slice(builder, number(0), rows, number(height)) as (top, _):
        # Rows past the end repeat the last one, so no access leaves the matrices.
        last = builder.sub(rows, number(1))
        lines = [builder.add(top, number(row)) for row in range(height)]
        lines = [builder.select(builder.icmp_signed("<", line, last), line, last) for line in lines]
        sources = [moved(a_start, line, a[1]) for line in lines]
        with cgutils.for_range_slice(builder, number(0), columns, across) as (left, _):
            targets = [builder.gep(moved(out_start, line, out[1]), [left]) for line in lines]
            cells = [
                (cell, target, offset)
                for row, target in zip(sums, targets, strict=True)
                for cell, offset in zip(row, offsets, strict=True)
            ]
            for cell, _, _ in cells:
                builder.store(emitter.constant(0), cell)
            with builder.if_then(values[4]):
                for cell, target, offset in cells:
                    builder.store(emitter.load(target, offset), cell)
            with cgutils.for_range(builder, depth) as inner:
                factors = moved(builder.gep(b_start, [left]), inner.index, b[1])
                for front, pace in fronts * fetches:
                    emitter.prefetch(builder.load(front))
                    builder.store(builder.add(builder.load(front), pace), front)
                vectors = [emitter.load(factors, offset) for offset in offsets]
                for row, source in zip(sums, sources, strict=True):
                    scalar = emitter.splat(builder.load(moved(source, inner.index, a[2])))
                    for cell, vector in zip(row, vectors, strict=True):
                        builder.store(emitter.fma(scalar, vector, builder.load(cell)), cell)
            for cell, target, offset in cells:
                emitter.store(builder.load(cell), target, offset)


@intrinsic
def multiply(_: Any, out: Any, a: Any, b: Any, size: Any, add: Any, ahead: Any, lanes: Any) -> Any:
    """out = a b, or out += a b, for `size` = (rows, depth, columns), none of them 0.

    The steps of `a` lead to the next row and the next column. `b` and `out` have only the first: their columns are
    adjacent. `ahead` holds stretches of memory, as (address, bytes), which are fetched into the cache meanwhile.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emitter, number = Emitter(context, builder, lanes.count), cgutils.intp_t
        columns, done = builder.extract_value(values[3], 2), builder.append_basic_block()
        for height, panels in _blocks(lanes.count):
            with builder.if_then(cgutils.is_null(builder, builder.urem(columns, number(panels * PANEL)))):
                _emit_blocks(emitter, values, height, panels)
                builder.branch(done)
        builder.branch(done)
        builder.position_at_end(done)

    two, three = (types.UniTuple(types.intp, count) for count in (2, 3))
    return types.none(two, three, two, three, types.boolean, ahead, lanes), emit


@kernel
def _products(
    out: Operand, a: Operand, b: Operand, size: Operand, add: bool, count: int, steps: Operand, lanes: Lanes
) -> None:
    for index in range(count):
        for first in range(0, size[1], _DEPTH):
            multiply(
                (out[0] + index * steps[0], out[1]),
                (a[0] + index * steps[1] + 4 * first * a[2], a[1], a[2]),
                (b[0] + index * steps[2] + 4 * first * b[1], b[1]),
                (size[0], size[1] - first if size[1] - first < _DEPTH else _DEPTH, size[2]),
                add or first > 0,
                (),
                lanes,
            )


def products(out: Array, a: Array, b: Array, lanes: Lanes, add: bool = False) -> Array:
    """`np.matmul` of float32 matrices or stacks of them, on this thread. A lone `out` is the sum over the stack.

    The rows of `b` and `out` are contiguous, and whole panels long.
    """
    assert b.strides[-1] == out.strides[-1] == 4
    assert (a.shape[-1], b.shape[-1] % PANEL, out.shape[-2:]) == (b.shape[-2], 0, (a.shape[-2], b.shape[-1]))
    operands = [(x.ctypes.data, x.strides[-2] // 4, x.strides[-1] // 4) for x in (out, a, b)]
    steps = tuple(x.strides[0] if x.ndim == 3 else 0 for x in (out, a, b))
    _products(*operands, (*a.shape[-2:], b.shape[-1]), add, len(a) if a.ndim == 3 else 1, steps, lanes)
    return out
