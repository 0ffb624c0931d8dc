"""Explicit SIMD vectors of float32 for Numba kernels: AVX-512, AVX2 and NEON from one source.

A kernel takes its vector width as `lanes`, a tuple of that length. The length is part of the
tuple's type, so each width is compiled, and cached on disk, on its own. Loads and stores take a
C-contiguous float32 array and a flat index, and check no bounds.
"""

import functools
import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen
from numba.extending import models, overload, register_model

Lanes = tuple[int, ...]
WIDTHS = (4, 8, 16)

INT32, FLOATS = ir.IntType(32), ir.FloatType().as_pointer()

#: Numba's own annotation counts the typing context among the arguments, which a kernel does not pass.
intrinsic: Callable[[Callable[..., Any]], Any] = numba.extending.intrinsic


@functools.cache
def cpu_has(feature: str) -> bool:
    """Whether Numba compiles for a CPU with this LLVM feature. NUMBA_CPU_FEATURES and NUMBA_ENABLE_AVX count."""
    chosen = getattr(numba.config, "CPU_FEATURES", None)
    features = codegen.get_host_cpu_features() if chosen is None else chosen
    return f"+{feature}" in features.split(",")


def native_lanes() -> Lanes:
    return (0,) * (16 if cpu_has("avx512f") else 8 if cpu_has("avx2") else 4)


class Vector(types.Type):
    """Numba's type for `width` floats in one register."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.FloatType(), vector.width))


class Emitter:
    """Writes vector instructions into the body of an intrinsic."""

    def __init__(self, context: Any, builder: ir.IRBuilder, width: int) -> None:
        self.context, self.builder, self.width = context, builder, width
        self.floats = ir.VectorType(ir.FloatType(), width)
        self.integers = ir.VectorType(INT32, width)

    def address(self, array_type: Any, array: Any, index: Any = None) -> Any:
        data = self.context.make_array(array_type)(self.context, self.builder, array).data
        return data if index is None else self.builder.gep(data, [index])

    def advance(self, address: Any, count: int) -> Any:
        return self.builder.gep(address, [ir.IntType(64)(count)])

    def moved(self, address: Any, count: Any, step: Any) -> Any:
        """By count · step floats. `step` may be a plain number."""
        return self.builder.gep(address, [self.builder.mul(count, count.type(step) if isinstance(step, int) else step)])

    @contextmanager
    def loop(self, *bounds: Any) -> Iterator[Any]:
        """Over range(start, stop, step), of which the step may be left out. It yields the index."""
        numbers = (cgutils.intp_t(bound) if isinstance(bound, int) else bound for bound in (*bounds, 1)[:3])
        with cgutils.for_range_slice(self.builder, *numbers) as (index, _):
            yield index

    def least(self, a: Any, b: Any) -> Any:
        """Of two integers."""
        return self.builder.select(self.builder.icmp_signed("<", a, b), a, b)

    def load(self, address: Any, offset: int = 0) -> Any:
        pointer = self.builder.bitcast(self.advance(address, offset), self.floats.as_pointer())
        return self.builder.load(pointer, align=4)

    def store(self, value: Any, address: Any, offset: int = 0) -> None:
        pointer = self.builder.bitcast(self.advance(address, offset), value.type.as_pointer())
        self.builder.store(value, pointer, align=4)

    def prefetch(self, address: Any, nearest: bool = False) -> None:
        """Ask for the line at an integer address, into the second cache or the `nearest`. Any address is safe."""
        arguments = [self.builder.inttoptr(address, cgutils.voidptr_t), INT32(0), INT32(2 + nearest), INT32(1)]
        signature = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        self.builder.call(cgutils.get_or_insert_function(self.builder.module, signature, "llvm.prefetch.p0"), arguments)

    def constant(self, value: float) -> Any:
        return self.floats([float(value)] * self.width)

    def splat(self, scalar: Any) -> Any:
        first = self.builder.insert_element(self.floats(ir.Undefined), scalar, INT32(0))
        return self.shuffle(first, first, [0] * self.width)

    def shuffle(self, a: Any, b: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(a, b, ir.VectorType(INT32, len(order))(order))

    def call(self, name: str, *arguments: Any) -> Any:
        """Call an LLVM intrinsic that returns a vector."""
        signature = ir.FunctionType(self.floats, [argument.type for argument in arguments])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, signature, name), arguments)

    def math(self, name: str, *arguments: Any) -> Any:
        return self.call(f"llvm.{name}.v{self.width}f32", *arguments)

    def fma(self, a: Any, b: Any, c: Any) -> Any:
        return self.math("fmuladd", a, b, c)

    def choose(self, comparison: str, a: Any, b: Any) -> Any:
        """`a` where `a comparison b` holds, else `b`: a minimum or a maximum in one instruction."""
        return self.builder.select(self.builder.fcmp_ordered(comparison, a, b), a, b)


@intrinsic
def address(_: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(Emitter(context, builder, 1).address(array, values[0]), cgutils.intp_t)

    return types.intp(array), emit


@intrinsic
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = Emitter(context, builder, lanes.count)
        return emitter.load(emitter.address(array, values[0], values[1]))

    return Vector(lanes.count)(array, types.intp, lanes), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        emitter = Emitter(context, builder, vector.width)
        emitter.store(values[2], emitter.address(array, values[0], values[1]))

    return types.none(array, types.intp, vector), emit


@intrinsic
def splat(_: Any, scalar: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return Emitter(context, builder, lanes.count).splat(values[0])

    return Vector(lanes.count)(types.float32, lanes), emit


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return Emitter(context, builder, a.width).fma(*values)

    return a(a, a, a), emit


def _overload_arithmetic(instruction: str, *functions: Any) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return a(a, a), lambda context, builder, signature, values: getattr(builder, instruction)(*values)

    def select(a: Any, b: Any) -> Any:
        def implementation(a: Any, b: Any) -> Any:
            return apply(a, b)

        return implementation if isinstance(a, Vector) and a == b else None

    for function in functions:
        overload(function)(select)


_overload_arithmetic("fadd", operator.add, operator.iadd)
_overload_arithmetic("fsub", operator.sub, operator.isub)
_overload_arithmetic("fmul", operator.mul, operator.imul)
_overload_arithmetic("fdiv", operator.truediv, operator.itruediv)


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return Emitter(context, builder, a.width).math("sqrt", *values)

    return a(a), emit


@intrinsic
def where_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values[:2]), *values[2:])

    return a(a, a, a, a), emit


def _extreme(comparison: str) -> Any:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return Emitter(context, builder, a.width).choose(comparison, *values)

        return a(a, a), emit

    return apply


minimum, maximum = _extreme("<"), _extreme(">")


def aligned_zeros(*shape: int) -> np.ndarray:
    """float32 zeros that begin on a cache line, so that whole vectors do not straddle two."""
    size = math.prod(shape)
    spacious = np.zeros(size + 16, np.float32)
    skipped = -(spacious.ctypes.data // 4) % 16
    return spacious[skipped : skipped + size].reshape(shape)
