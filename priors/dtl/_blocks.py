"""The vector instructions of a diffusion stage, for a block of ROWS rows by one vector.

Planes are flat float32 arrays with a fixed STRIDE, so that every address is a constant offset.
`taps` is a tuple as long as the filter's side: like `lanes`, it carries a size in its type.
"""

from typing import Any

from llvmlite import ir
from numba import types

from .._vectors import INT32, Emitter, Vector, cpu_has, intrinsic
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


class _Lookup:
    """Finds a vector of responses u in a (4, PIECES) table of cubics in |u|."""

    def __init__(self, emitter: Emitter, table: Any, response: Any) -> None:
        self.emitter, builder = emitter, emitter.builder
        self.sign = builder.and_(
            builder.bitcast(response, emitter.integers), emitter.integers([-(2**31)] * emitter.width)
        )
        # NaN takes this limit too, so no index leaves the table.
        size = emitter.choose("<", emitter.math("fabs", response), emitter.constant(PIECES - 1))
        self.piece = builder.fptosi(size, emitter.integers)
        self.offset = builder.fsub(size, builder.sitofp(self.piece, emitter.floats))
        self.cubic = [self._fetch(emitter.advance(table, power * PIECES)) for power in range(4)]

    def _fetch(self, row: Any) -> Any:
        emitter, builder = self.emitter, self.emitter.builder
        # Permutes look up in registers, several times as fast as a gather from memory.
        if emitter.width == 16 and cpu_has("avx512f"):
            return emitter.call(
                "llvm.x86.avx512.vpermi2var.ps.512", emitter.load(row), self.piece, emitter.load(row, 16)
            )
        if emitter.width == 8 and cpu_has("avx2"):
            parts = [
                emitter.call("llvm.x86.avx2.permps", emitter.load(row, at), self.piece) for at in range(0, PIECES, 8)
            ]
            for bit in (3, 4):
                upper = builder.icmp_signed(
                    "<", builder.shl(self.piece, emitter.integers([31 - bit] * 8)), emitter.integers(None)
                )
                parts = [builder.select(upper, high, low) for low, high in zip(parts[::2], parts[1::2], strict=True)]
            return parts[0]
        found = emitter.floats(ir.Undefined)
        for lane in map(INT32, range(emitter.width)):
            entry = builder.load(builder.gep(row, [builder.extract_element(self.piece, lane)]))
            found = builder.insert_element(found, entry, lane)
        return found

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
        return context.make_tuple(
            builder, block, [_Lookup(emitter, first, u).value() for u in _unpack(builder, values[0])]
        )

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
        for row, (u, v) in enumerate(zip(_unpack(builder, values[0]), _unpack(builder, values[1]), strict=True)):
            lookup = _Lookup(emitter, first, u)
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
