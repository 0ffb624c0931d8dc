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


def _block_rows(width: int) -> int:
    # Twelve sums keep the multipliers busy, and fit the sixteen registers of AVX2. NEON has room for twice as many.
    return 12 if width == PANEL else 6


@intrinsic
def block_rows(_: Any, lanes: Any) -> Any:
    return types.intp(lanes), lambda *_: cgutils.intp_t(_block_rows(lanes.count))


@intrinsic
def multiply(_: Any, out: Any, a: Any, b: Any, size: Any, add: Any, ahead: Any, lanes: Any) -> Any:
    """out = a b, or out += a b, for `size` = (rows, depth, columns).

    The steps of `a` lead to the next row and the next column. Those of `b` and `out` lead to the next row and the
    next panel, within which columns are adjacent. `ahead` holds streams of (address, bytes for each step of the
    innermost loop), which are fetched into the cache meanwhile.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emitter, number = Emitter(context, builder, lanes.count), cgutils.intp_t
        out, a, b, (rows, depth, columns) = (cgutils.unpack_tuple(builder, value) for value in values[:4])
        height, offsets = _block_rows(lanes.count), range(0, PANEL, lanes.count)
        sums = [[cgutils.alloca_once(builder, emitter.floats) for _ in offsets] for _ in range(height)]
        streams = [cgutils.unpack_tuple(builder, stream) for stream in cgutils.unpack_tuple(builder, values[5])]
        fronts = [(cgutils.alloca_once_value(builder, start), pace) for start, pace in streams]

        def moved(pointer: Any, count: Any, step: Any) -> Any:
            return builder.gep(pointer, [builder.mul(count, step)])

        out_start, a_start, b_start = (builder.inttoptr(at, ir.FloatType().as_pointer()) for at, *_ in (out, a, b))
        with cgutils.for_range_slice(builder, number(0), rows, number(height)) as (top, _):
            # Rows past the end repeat the last one, so no access leaves the matrices.
            last = builder.sub(rows, number(1))
            lines = [builder.add(top, number(row)) for row in range(height)]
            lines = [builder.select(builder.icmp_signed("<", line, last), line, last) for line in lines]
            sources = [moved(a_start, line, a[1]) for line in lines]
            with cgutils.for_range(builder, builder.udiv(columns, number(PANEL))) as panel:
                targets = [moved(moved(out_start, line, out[1]), panel.index, out[2]) for line in lines]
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
                    factors = moved(moved(b_start, panel.index, b[2]), inner.index, b[1])
                    for front, pace in fronts:
                        emitter.prefetch(builder.load(front))
                        builder.store(builder.add(builder.load(front), pace), front)
                    vectors = [emitter.load(factors, offset) for offset in offsets]
                    for row, source in zip(sums, sources, strict=True):
                        scalar = emitter.splat(builder.load(moved(source, inner.index, a[2])))
                        for cell, vector in zip(row, vectors, strict=True):
                            builder.store(emitter.fma(scalar, vector, builder.load(cell)), cell)
                for cell, target, offset in cells:
                    emitter.store(builder.load(cell), target, offset)

    three = types.UniTuple(types.intp, 3)
    return types.none(three, three, three, three, types.boolean, ahead, lanes), emit


@kernel
def _products(
    out: Operand, a: Operand, b: Operand, size: Operand, add: bool, count: int, steps: Operand, lanes: Lanes
) -> None:
    for index in range(count):
        for first in range(0, size[1], _DEPTH):
            multiply(
                (out[0] + index * steps[0], out[1], PANEL),
                (a[0] + index * steps[1] + 4 * first * a[2], a[1], a[2]),
                (b[0] + index * steps[2] + 4 * first * b[1], b[1], PANEL),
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
