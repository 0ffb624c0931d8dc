"""Matrix products of any layout, for training. Unlike BLAS's, their rounding does not depend on threads."""

from typing import Any

from numba import types
from numba.core import cgutils

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel
from pnp.core.machine.emitted import NUMBER
from pnp.core.machine.vectors import FLOATS, Emitter, Lanes, intrinsic

from ._sums import Sums, fetcher, fitting_block, rounded_up
from .architecture import PANEL

#: A matrix in memory: its address, and two steps in floats.
Operand = tuple[int, int, int]

# Deeper products go in slices, whose part of b stays in cache.
_DEPTH = 192


def _emit_product(emitter: Emitter, sums: Sums, values: Any) -> None:
    builder, across = emitter.builder, sums.panels * PANEL
    out, a, b, (rows, depth, columns) = (cgutils.unpack_tuple(builder, value) for value in values[:4])
    out_start, a_start, b_start = (builder.inttoptr(at, FLOATS) for at, *_ in (out, a, b))
    down, sideways = rounded_up(builder, rows, sums.height), builder.udiv(columns, NUMBER(across))
    fetch = fetcher(emitter, values[5], builder.mul(builder.mul(down, sideways), depth))

    def row_of_a(line: Any) -> Any:
        panel = emitter.moved(a_start, builder.udiv(line, NUMBER(PANEL)), a[3])
        return emitter.moved(panel, builder.urem(line, NUMBER(PANEL)), a[1])

    with cgutils.for_range_slice(builder, NUMBER(0), rows, NUMBER(sums.height)) as (top, _):
        # Rows past the end repeat the last one, so no access leaves the matrices.
        last = builder.sub(rows, NUMBER(1))
        lines = [emitter.least(builder.add(top, NUMBER(row)), last) for row in range(sums.height)]
        sources = list(map(row_of_a, lines))
        with cgutils.for_range(builder, sideways) as left:
            targets = [emitter.moved(emitter.moved(out_start, line, out[1]), left.index, across) for line in lines]
            panels = emitter.moved(b_start, builder.mul(left.index, NUMBER(sums.panels)), b[2])

            def target(row: int, panel: int) -> Any:
                return emitter.advance(targets[row], panel * PANEL)

            sums.clear()
            with builder.if_then(values[4]):
                sums.load(target)
            with cgutils.for_range(builder, depth) as inner:
                fetch()
                sums.add(
                    lambda row: emitter.moved(sources[row], inner.index, a[2]),
                    lambda panel: emitter.moved(emitter.moved(panels, inner.index, b[1]), b[2], panel),
                )
            sums.store(target)


@intrinsic
def multiply(_: Any, out: Any, a: Any, b: Any, size: Any, add: Any, ahead: Any, lanes: Any) -> Any:
    """out = a b, or out += a b, for `size` = (rows, depth, columns), none of them 0. `ahead` is `fetcher`'s.

    After its address, each has the step to its next row. Then `a` has those to the next column and to the next panel
    of rows, and `b` that to the next panel of columns.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emitter = Emitter(context, builder, lanes.count)
        for sums in fitting_block(emitter, builder.extract_value(values[3], 2)):
            _emit_product(emitter, sums, values)

    two, three, four = (types.UniTuple(types.intp, count) for count in (2, 3, 4))
    return types.none(two, four, three, three, types.boolean, ahead, lanes), emit


@kernel
def _products(
    out: Operand, a: Operand, b: Operand, size: Operand, add: bool, count: int, steps: Operand, lanes: Lanes
) -> None:
    for index in range(count):
        for first in range(0, size[1], _DEPTH):
            multiply(
                (out[0] + index * steps[0], out[1]),
                (a[0] + index * steps[1] + 4 * first * a[2], a[1], a[2], PANEL * a[1]),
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
