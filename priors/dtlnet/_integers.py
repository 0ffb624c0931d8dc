"""The cells' product in 16-bit integers, of which most x86 CPUs multiply twice as many as of floats.

Each tile's vector and each column of the matrix is scaled to a fixed norm, so that no sum can overflow.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from llvmlite.binding import get_host_cpu_name
from numba import types
from numba.core import cgutils

from pnp.core.arrays import Array
from pnp.core.machine.emitted import NUMBER
from pnp.core.machine.vectors import FLOATS, Emitter, Lanes, cpu_has, intrinsic

from ._cells import MOST_TILES, PANEL_STEP, TILE_STEP, packed
from ._sums import Sums, fetcher, fitting_block, rounded_up
from .architecture import PANEL

# With room for the rounding, their product is under 2³¹. No single value may pass the first.
_NORM, _COLUMN_NORM = 32_700, 65_000
_TILES_AT_ONCE = 8
# These multiply one vector of integers a cycle, and two of floats.
_ONE_MULTIPLIER = "haswell", "broadwell", "bdver4", "znver1", "znver2"
# Added to a float, it leaves the nearest integer in the low bits.
_ROUNDING = 1.5 * 2**23


def takes_integers(inputs: int, lanes: Lanes) -> bool:
    feature = {8: "avx2", 16: "avx512vnni"}.get(len(lanes))
    return (
        inputs % (2 * PANEL) == 0 and bool(feature and cpu_has(feature)) and get_host_cpu_name() not in _ONE_MULTIPLIER
    )


def as_integers(matrices: Array, lanes: Lanes) -> Array:
    """Each of (count, inputs, outputs) as one row of floats: `packed` pairs of integers, then each column's unit."""
    count, _, outputs = matrices.shape
    norms, peaks = np.sqrt(np.einsum("nio,nio->no", matrices, matrices)), np.abs(matrices).max(axis=1)
    units = np.maximum(np.maximum(norms / _COLUMN_NORM, peaks / _NORM), 1e-30)
    whole = np.rint(matrices / units[:, np.newaxis]).astype(np.int16).reshape(count, -1, 2, PANEL, outputs)
    pairs = np.stack([whole[:, :, 0], whole[:, :, 1]], axis=-1)
    return np.hstack([packed(pairs.view(np.int32).reshape(count, -1, outputs), lanes).view(np.float32), units])


class _IntegerSums(Sums):
    """They lie in vectors of floats, as the pairs do."""

    def _added(self, total: Any, a: Any, b: Any) -> Any:
        emitter, builder = self._emitter, self._emitter.builder
        total, a, b = (builder.bitcast(vector, emitter.integers) for vector in (total, a, b))
        if emitter.width == PANEL:
            total = _call(builder, "llvm.x86.avx512.vpdpwssd.512", emitter.integers, total, a, b)
        else:
            halves = (builder.bitcast(vector, ir.VectorType(ir.IntType(16), PANEL)) for vector in (a, b))
            total = builder.add(total, _call(builder, "llvm.x86.avx2.pmadd.wd", emitter.integers, *halves))
        return builder.bitcast(total, emitter.floats)


def _call(builder: Any, name: str, kind: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(kind, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


@intrinsic
def multiply_integers(_: Any, slot: Any, matrix: Any, size: Any, ahead: Any, room: Any, lanes: Any) -> Any:
    """As `multiply_cells`, for a matrix from `as_integers`. `room` is the address of `room_for` floats."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emitter = Emitter(context, builder, lanes.count)
        slot, matrix, units = (builder.inttoptr(values[index], FLOATS) for index in (0, 1, 4))
        tiles, inputs, outputs = cgutils.unpack_tuple(builder, values[2])
        depth, pairs = builder.udiv(inputs, NUMBER(2 * PANEL)), emitter.advance(units, 2 * MOST_TILES)
        _round_tiles(Emitter(context, builder, PANEL), emitter.advance(slot, PANEL), tiles, depth, units, pairs)
        for sums in fitting_block(emitter, outputs, _IntegerSums):
            _multiply(emitter, sums, (slot, matrix, units, pairs), (tiles, depth, outputs), values[3])

    return types.none(types.intp, types.intp, types.UniTuple(types.intp, 3), ahead, types.intp, lanes), emit


def _multiply(emitter: Emitter, sums: Sums, pointers: Any, size: Any, ahead: Any) -> None:
    builder, (slot, matrix, units, pairs), (tiles, depth, outputs) = emitter.builder, pointers, size
    across = sums.panels * PANEL
    down, sideways = rounded_up(builder, tiles, sums.height), builder.udiv(outputs, NUMBER(across))
    fetch = fetcher(emitter, ahead, builder.mul(builder.mul(down, sideways), builder.mul(depth, NUMBER(PANEL))))
    with emitter.loop(0, sideways) as left, emitter.loop(0, down) as top:
        columns = emitter.moved(matrix, builder.mul(left, depth), PANEL * across)
        sums.clear()
        with emitter.loop(0, depth) as panel, emitter.loop(0, PANEL) as k:
            a = emitter.moved(emitter.moved(pairs, panel, MOST_TILES * PANEL), top, sums.height * PANEL)
            b = emitter.moved(emitter.moved(columns, panel, PANEL * across), k, across)
            fetch()
            sums.add(
                lambda row: emitter.advance(builder.gep(a, [k]), row * PANEL),
                lambda column: emitter.advance(b, column * PANEL),
            )
        own = emitter.moved(units, top, sums.height)
        theirs = emitter.moved(emitter.moved(matrix, builder.mul(depth, outputs), PANEL), left, across)
        out = emitter.moved(emitter.moved(slot, top, sums.height * TILE_STEP), left, sums.panels * PANEL_STEP)
        for total, row, column, offset in sums.each():
            value = builder.sitofp(builder.bitcast(builder.load(total), emitter.integers), emitter.floats)
            value = builder.fmul(value, emitter.load(theirs, column * PANEL + offset))
            value = builder.fmul(value, emitter.splat(builder.load(emitter.advance(own, row))))
            emitter.store(value, out, row * TILE_STEP + column * PANEL_STEP + offset)


def room_for(inputs: int) -> int:
    return MOST_TILES * (2 + inputs // 2)


def _round_tiles(emitter: Emitter, slot: Any, tiles: Any, depth: Any, units: Any, pairs: Any) -> None:
    """Fill in each tile's unit, and its integers as (pair of panels, tile, PANEL)."""
    builder, few = emitter.builder, Emitter(None, emitter.builder, _TILES_AT_ONCE)
    with emitter.loop(0, tiles, _TILES_AT_ONCE) as first:
        cells = emitter.moved(slot, first, TILE_STEP)
        squares = [cgutils.alloca_once_value(builder, emitter.constant(0)) for _ in range(_TILES_AT_ONCE)]
        with emitter.loop(0, builder.add(depth, depth)) as panel:
            for tile, total in enumerate(squares):
                value = emitter.load(emitter.moved(cells, panel, PANEL_STEP), tile * TILE_STEP)
                builder.store(emitter.fma(value, value, builder.load(total)), total)
        # NaN passes, and reaches the result through the unit.
        energy = few.choose(">", few.constant(1e-30), _across_lanes(emitter, list(map(builder.load, squares))))
        unit = builder.fmul(few.math("sqrt", energy), few.constant(1 / _NORM))
        few.store(unit, builder.gep(units, [first]))
        few.store(builder.fdiv(few.constant(1), unit), builder.gep(units, [first]), MOST_TILES)
    with emitter.loop(0, tiles) as tile, emitter.loop(0, depth) as panel:
        gain = emitter.splat(builder.load(emitter.advance(builder.gep(units, [tile]), MOST_TILES)))
        cell = emitter.moved(emitter.moved(slot, tile, TILE_STEP), panel, 2 * PANEL_STEP)
        halves = []
        for start in 0, PANEL_STEP:
            # The next slot, for the next plane.
            emitter.prefetch(builder.ptrtoint(emitter.advance(cell, start + PANEL), NUMBER), nearest=True)
            scaled = emitter.fma(emitter.load(cell, start), gain, emitter.constant(_ROUNDING))
            halves.append(builder.bitcast(scaled, emitter.integers))
        both = builder.or_(
            builder.and_(halves[0], emitter.integers([0xFFFF] * PANEL)),
            builder.shl(halves[1], emitter.integers([16] * PANEL)),
        )
        emitter.store(both, emitter.moved(emitter.moved(pairs, panel, MOST_TILES * PANEL), tile, PANEL))


def _across_lanes(emitter: Emitter, vectors: list[Any]) -> Any:
    """A vector of each one's sum."""
    count = len(vectors)
    while vectors[0].type.count > count:
        pairs = list(zip(vectors[::2], vectors[1::2], strict=False)) or [(vectors[0], vectors[0])]
        lanes = PANEL * min(len(vectors), 2)
        vectors = [
            emitter.builder.fadd(*(emitter.shuffle(a, b, list(range(odd, lanes, 2))) for odd in range(2)))
            for a, b in pairs
        ]
    return vectors[0]
