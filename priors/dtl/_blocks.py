"""The vector instructions of a diffusion stage, for a block of ROWS rows by one vector.

Planes are flat float32 arrays with a fixed STRIDE, so that every address is a constant offset.
`taps` is a tuple as long as the filter's side: like `lanes`, it carries a size in its type.
"""

from functools import cached_property
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pnp.core.machine.vectors import INT32, Emitter, Vector, cpu_has, intrinsic

from .influence import PIECES

# Eight independent sums hide the latency of two FMA pipes, and fit AVX2's sixteen registers.
ROWS = 8
# Not a power of two, so rows do not collide in the cache.
STRIDE = 144


def _block_type(width: int) -> Any:
    return types.UniTuple(Vector(width), ROWS)


def _unpack(builder: Any, block: Any) -> list[Any]:
    return [builder.extract_value(block, row) for row in range(ROWS)]


@intrinsic
def load_block(_: Any, plane: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = Emitter(context, builder, lanes.count)
        corner = emitter.address(plane, values[0], values[1])
        rows = [emitter.load(corner, row * STRIDE) for row in range(ROWS)]
        return context.make_tuple(builder, signature.return_type, rows)

    return _block_type(lanes.count)(plane, types.intp, lanes), emit


@intrinsic
def store_block(_: Any, plane: Any, index: Any, block: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emitter = Emitter(context, builder, block.dtype.width)
        corner = emitter.address(plane, values[0], values[1])
        for row, vector in enumerate(_unpack(builder, values[2])):
            emitter.store(vector, corner, row * STRIDE)

    return types.none(plane, types.intp, block), emit


@intrinsic
def zero_block(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zero = Emitter(context, builder, lanes.count).constant(0)
        return context.make_tuple(builder, signature.return_type, [zero] * ROWS)

    return _block_type(lanes.count)(lanes), emit


@intrinsic
def correlate(_: Any, block: Any, plane: Any, index: Any, weights: Any, taps: Any) -> Any:
    """block[y, x] + Σ weights[i, j] · plane[index + (y + i, x + j)]."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter, side = Emitter(context, builder, block.dtype.width), taps.count
        sums = _unpack(builder, values[0])
        corner, first = emitter.address(plane, values[1], values[2]), emitter.address(weights, values[3])
        for j in range(side):
            column = [emitter.splat(builder.load(emitter.advance(first, i * side + j))) for i in range(side)]
            for row in range(ROWS + side - 1):
                pixels = emitter.load(corner, row * STRIDE + j)
                for i in range(max(0, row - ROWS + 1), min(side, row + 1)):
                    sums[row - i] = emitter.fma(column[i], pixels, sums[row - i])
        return context.make_tuple(builder, block, sums)

    return block(block, plane, types.intp, weights, taps), emit


@intrinsic
def add_products(_: Any, sums: Any, block: Any, plane: Any, index: Any, taps: Any) -> Any:
    """sums[i, j, x] += Σ block[y, x] · plane[index + (y + i, x + j)]: the gradient of `correlate`'s weights."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emitter, side = Emitter(context, builder, block.dtype.width), taps.count
        factors = _unpack(builder, values[1])
        first, corner = emitter.address(sums, values[0]), emitter.address(plane, values[2], values[3])
        for j in range(side):
            column = [emitter.load(first, (i * side + j) * emitter.width) for i in range(side)]
            for row in range(ROWS + side - 1):
                pixels = emitter.load(corner, row * STRIDE + j)
                for i in range(max(0, row - ROWS + 1), min(side, row + 1)):
                    column[i] = emitter.fma(factors[row - i], pixels, column[i])
            for i in range(side):
                emitter.store(column[i], first, (i * side + j) * emitter.width)

    return types.none(sums, block, plane, types.intp, taps), emit


def table_in_registers(width: int) -> bool:
    """If so, a table is (4, PIECES), and permutes look up in it. Otherwise it is (PIECES, 4)."""
    return width == 16 and cpu_has("avx512f")


class _Lookup:
    """Finds a vector of responses u in a table of cubics in |u|."""

    def __init__(self, emitter: Emitter, table: Any, response: Any) -> None:
        self.emitter, builder = emitter, emitter.builder
        self.sign = builder.and_(
            builder.bitcast(response, emitter.integers), emitter.integers([-(2**31)] * emitter.width)
        )
        # NaN takes this limit too, so no index leaves the table.
        size = emitter.choose("<", emitter.math("fabs", response), emitter.constant(PIECES - 1))
        self.piece = builder.fptosi(size, emitter.integers)
        self.offset = builder.fsub(size, builder.sitofp(self.piece, emitter.floats))
        self._table = table
        if not table_in_registers(emitter.width):
            self._starts = cgutils.alloca_once(builder, emitter.integers)
            builder.store(builder.shl(self.piece, emitter.integers([2] * emitter.width)), self._starts)

    @cached_property
    def cubic(self) -> list[Any]:
        """Fetched on first use, so that a block can find all its pieces before it waits for any."""
        return self._permute(self._table) if table_in_registers(self.emitter.width) else self._transpose(self._table)

    def _permute(self, table: Any) -> list[Any]:
        load, name = self.emitter.load, "llvm.x86.avx512.vpermi2var.ps.512"
        rows = range(0, 4 * PIECES, PIECES)
        return [self.emitter.call(name, load(table, row), self.piece, load(table, row + 16)) for row in rows]

    def _transpose(self, table: Any) -> list[Any]:
        """Each lane's cubic is one load of 128 bits. Shuffles within 128 bits, the cheap kind, sort them by power."""
        emitter, builder, width = self.emitter, self.emitter.builder, self.emitter.width
        # Reading the lanes back from memory is cheaper than extracting them. This keeps LLVM from undoing that.
        builder.asm(ir.FunctionType(ir.VoidType(), [self._starts.type]), "", "r,~{memory}", [self._starts], True)
        lanes, quads = builder.bitcast(self._starts, INT32.as_pointer()), []
        for lane in range(width):
            start = builder.zext(builder.load(emitter.advance(lanes, lane)), ir.IntType(64))
            address = builder.bitcast(builder.gep(table, [start]), ir.VectorType(ir.FloatType(), 4).as_pointer())
            quads.append(builder.load(address, align=4))

        def joined(parts: list[Any]) -> Any:
            if len(parts) == 1:
                return parts[0]
            half = len(parts) // 2
            return emitter.shuffle(joined(parts[:half]), joined(parts[half:]), list(range(4 * len(parts))))

        def mixed(a: Any, b: Any, *order: int) -> Any:
            return emitter.shuffle(a, b, [at + k % 4 + k // 4 * width for at in range(0, width, 4) for k in order])

        p, q, r, s = (joined(quads[lane::4]) for lane in range(4))
        pairs = ((mixed(p, q, *order), mixed(r, s, *order)) for order in ((0, 4, 1, 5), (2, 6, 3, 7)))
        return [mixed(a, b, *order) for a, b in pairs for order in ((0, 1, 4, 5), (2, 3, 6, 7))]

    def signed(self, vector: Any) -> Any:
        builder = self.emitter.builder
        return builder.bitcast(builder.xor(builder.bitcast(vector, self.emitter.integers), self.sign), vector.type)

    def value(self) -> Any:
        fma, (a, b, c, d), t = self.emitter.fma, self.cubic, self.offset
        return self.signed(fma(fma(fma(d, t, c), t, b), t, a))

    def slope(self) -> Any:
        emitter, (_, b, c, d), t = self.emitter, self.cubic, self.offset
        inner = emitter.fma(d, emitter.builder.fmul(t, emitter.constant(1.5)), c)
        return emitter.fma(inner, emitter.builder.fadd(t, t), b)


@intrinsic
def influence(_: Any, block: Any, table: Any) -> Any:
    """ψ(block)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = Emitter(context, builder, block.dtype.width)
        first = emitter.address(table, values[1])
        lookups = [_Lookup(emitter, first, u) for u in _unpack(builder, values[0])]
        return context.make_tuple(builder, block, [lookup.value() for lookup in lookups])

    return block(block, table), emit


@intrinsic
def influence_backward(_: Any, block: Any, upstream: Any, table: Any, pieces: Any, moments: Any) -> Any:
    """ψ(block) and ψ′(block) · upstream.

    Each pixel's piece goes to `pieces`, and the gradient of that piece's four coefficients to `moments`.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = block.dtype.width
        emitter = Emitter(context, builder, width)
        first, piece_list, moment_list = map(emitter.address, (table, pieces, moments), values[2:])
        outputs, slopes = [], []
        lookups = [_Lookup(emitter, first, u) for u in _unpack(builder, values[0])]
        for row, (lookup, v) in enumerate(zip(lookups, _unpack(builder, values[1]), strict=True)):
            outputs.append(lookup.value())
            slopes.append(builder.fmul(lookup.slope(), v))
            powers = [lookup.signed(v)]
            for _power in range(3):
                powers.append(builder.fmul(powers[-1], lookup.offset))
            low, high = (emitter.shuffle(a, b, list(range(2 * width))) for a, b in (powers[:2], powers[2:]))
            by_pixel = emitter.shuffle(low, high, [power * width + x for x in range(width) for power in range(4)])
            emitter.store(by_pixel, moment_list, 4 * row * width)
            emitter.store(lookup.piece, piece_list, row * width)
        blocks = [context.make_tuple(builder, block, rows) for rows in (outputs, slopes)]
        return context.make_tuple(builder, signature.return_type, blocks)

    return types.UniTuple(block, 2)(block, upstream, table, pieces, moments), emit
