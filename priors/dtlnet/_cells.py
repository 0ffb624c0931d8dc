"""The scratch space in which a layer multiplies a group of tiles, and that product.

A cell holds one panel of one tile: its 36 transformed vectors in slots 1 to 36, side by side. So a transform streams
through memory, and each distance in the product is a constant.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from pnp.core.arrays import Array
from pnp.core.machine.emitted import NUMBER
from pnp.core.machine.vectors import FLOATS, Emitter, Lanes, intrinsic

from ._sums import blocks, fetcher, fitting_block, rounded_up
from .architecture import PANEL

MOST_TILES = 48
#: In floats: from a cell to the next tile's, and to the next panel's.
TILE_STEP = 37 * PANEL
PANEL_STEP = MOST_TILES * TILE_STEP
_UNROLLED = 2


def packed(matrices: Array, lanes: Lanes) -> Array:
    """Each of (count, inputs, outputs) as one row, in the order in which `multiply_cells` reads it."""
    count, inputs, outputs = matrices.shape
    across = next(panels * PANEL for _, panels in blocks(len(lanes)) if outputs % (panels * PANEL) == 0)
    return np.ascontiguousarray(matrices.reshape(count, inputs, -1, across).swapaxes(1, 2)).reshape(count, -1)


@intrinsic
def multiply_cells(_: Any, slot: Any, matrix: Any, size: Any, ahead: Any, lanes: Any) -> Any:
    """Fill a slot of the cells with the next slot times a packed matrix, for `size` = (tiles, inputs, outputs).

    The slot that it fills was the last to be read, and is still in the nearest cache. `ahead` is `fetcher`'s.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emitter = Emitter(context, builder, lanes.count)
        for sums in fitting_block(emitter, builder.extract_value(values[2], 2)):
            _emit_product(emitter, sums, values)

    return types.none(types.intp, types.intp, types.UniTuple(types.intp, 3), ahead, lanes), emit


def _emit_product(emitter: Emitter, sums: Any, values: Any) -> None:
    builder, across = emitter.builder, sums.panels * PANEL
    slot, matrix = (builder.inttoptr(address, FLOATS) for address in values[:2])
    tiles, inputs, outputs = cgutils.unpack_tuple(builder, values[2])
    # A last block takes in stale tiles, whose results nothing reads.
    down, sideways = rounded_up(builder, tiles, sums.height), builder.udiv(outputs, NUMBER(across))
    depth, turns = builder.udiv(inputs, NUMBER(PANEL)), PANEL // _UNROLLED
    fetch = fetcher(emitter, values[3], builder.mul(builder.mul(down, sideways), builder.mul(depth, NUMBER(turns))))
    with cgutils.for_range(builder, sideways) as left, cgutils.for_range(builder, down) as top:
        cells = emitter.moved(slot, top.index, sums.height * TILE_STEP)
        columns = emitter.moved(matrix, builder.mul(left.index, inputs), across)
        sums.clear()
        with cgutils.for_range(builder, depth) as panel, cgutils.for_range(builder, NUMBER(turns)) as turn:
            a = emitter.moved(emitter.moved(cells, panel.index, PANEL_STEP), turn.index, _UNROLLED)
            b = emitter.moved(emitter.moved(columns, panel.index, PANEL * across), turn.index, _UNROLLED * across)
            fetch()
            for k in range(_UNROLLED):
                sums.add(
                    lambda row, k=k: emitter.advance(a, PANEL + row * TILE_STEP + k),
                    lambda column, k=k: emitter.advance(b, k * across + column * PANEL),
                )
        out = emitter.moved(cells, left.index, sums.panels * PANEL_STEP)
        sums.store(lambda row, column: emitter.advance(out, row * TILE_STEP + column * PANEL_STEP))
