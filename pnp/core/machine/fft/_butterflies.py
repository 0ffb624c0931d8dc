"""A complex FFT of many lines at once, a line in each lane: in place, by decimation in frequency."""

import cmath
import functools
import math
from typing import Any

import numpy as np
from numba.core import cgutils

from ..emitted import NUMBER, Tensor
from ..vectors import Emitter

#: Rows do without the last two, and compile the sooner.
RADICES = 8, 4, 2, 5, 3, 7, 11
# A block of so many values stays in the nearest cache while all its passes run.
_NEAR = 256

#: Vectors of real parts and of imaginary ones.
Pair = tuple[Any, Any]


@functools.lru_cache(maxsize=256)
def plan(length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The passes as (radix, start, stop, block); the roots of unity; and the place at which each frequency ends."""

    def radix_of(block: int) -> int:
        return next(radix for radix in RADICES if block % radix == 0)

    def passes(start: int, stop: int, block: int) -> list[tuple[int, ...]]:
        if block == 1:
            return []
        radix = radix_of(block)
        part = block // radix
        pieces = range(start, stop, part) if block > _NEAR else range(start, stop, stop - start)
        return [(radix, start, stop, block), *(one for at in pieces for one in passes(at, at + pieces.step, part))]

    places, rest, block = np.zeros(length, np.intp), np.arange(length), length
    while block > 1:
        radix = radix_of(block)
        (rest, digits), block = np.divmod(rest, radix), block // radix
        places += digits * block
    roots = np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64)
    return np.array(passes(0, length, length), np.intp).reshape(-1, 4), roots.view(np.float32).reshape(-1, 2), places


class Butterflies(Emitter):
    """A buffer is (values, 2, lanes)."""

    def get(self, buffer: Any, index: Any) -> Pair:
        at = self.moved(buffer, index, 2 * self.width)
        return self.load(at), self.load(at, self.width)

    def put(self, value: Pair, buffer: Any, index: Any) -> None:
        at = self.moved(buffer, index, 2 * self.width)
        self.store(value[0], at)
        self.store(value[1], at, self.width)

    def product(self, a: Pair, b: Pair) -> Pair:
        multiply = self.builder.fmul
        return self.fma(a[0], b[0], self.builder.fneg(multiply(a[1], b[1]))), self.fma(a[0], b[1], multiply(a[1], b[0]))

    def scaled(self, a: Pair, factor: Any) -> Pair:
        return self.builder.fmul(a[0], factor), self.builder.fmul(a[1], factor)

    def sum_and_difference(self, a: Pair, b: Pair) -> tuple[Pair, Pair]:
        add, subtract = self.builder.fadd, self.builder.fsub
        return (add(a[0], b[0]), add(a[1], b[1])), (subtract(a[0], b[0]), subtract(a[1], b[1]))

    def turned(self, a: Pair) -> Pair:
        """Times −i."""
        return a[1], self.builder.fneg(a[0])

    def _plus(self, a: Pair | None, b: Pair, times: float) -> Pair:
        factor = self.constant(times)
        return self.scaled(b, factor) if a is None else (self.fma(factor, b[0], a[0]), self.fma(factor, b[1], a[1]))

    def _small(self, x: list[Pair]) -> list[Pair]:
        """The transform of a few values: by halves, or for an odd count by pairs of mirror images."""
        count, half = len(x), len(x) // 2
        if count == 1:
            return x
        if count % 2 == 0:
            pairs = []
            for k, (even, odd) in enumerate(zip(self._small(x[::2]), self._small(x[1::2]), strict=True)):
                root = cmath.exp(-2j * math.pi * k / count)
                if 4 * k % count:
                    odd = self.product(odd, (self.constant(root.real), self.constant(root.imag)))
                pairs.append(self.sum_and_difference(even, self.turned(odd) if 4 * k == count else odd))
            return [pair[side] for side in range(2) for pair in pairs]
        mirrored, result = [self.sum_and_difference(x[j], x[-j]) for j in range(1, half + 1)], list(x)
        for k in range(1, half + 1):
            cosines, sines = x[0], None
            for j, (total, difference) in enumerate(mirrored, 1):
                angle = 2 * math.pi * j * k / count
                cosines, sines = (
                    self._plus(cosines, total, math.cos(angle)),
                    self._plus(sines, difference, math.sin(angle)),
                )
            assert sines is not None
            result[k], result[-k] = self.sum_and_difference(cosines, self.turned(sines))
            result[0] = self.sum_and_difference(result[0], mirrored[k - 1][0])[0]
        return result

    def transform(self, buffer: Any, passes: Tensor, roots: Tensor, radices: tuple[int, ...] = RADICES) -> None:
        """Forwards. With real and imaginary parts swapped before and after, it goes backwards."""
        builder = self.builder
        with self.loop(0, passes.shape[0]) as index:
            radix, *extent = (builder.load(passes.at(index, field)) for field in range(4))
            for count in radices:
                with builder.if_then(builder.icmp_signed("==", radix, NUMBER(count))):
                    self._pass(buffer, roots, count, *extent)

    def _pass(self, buffer: Any, roots: Tensor, radix: int, start: Any, stop: Any, block: Any) -> None:
        builder = self.builder
        part, stride = builder.udiv(block, NUMBER(radix)), builder.udiv(roots.shape[0], block)
        with self.loop(start, stop, block) as first, self.loop(0, part) as j:
            places = [builder.add(builder.add(first, j), builder.mul(part, NUMBER(q))) for q in range(radix)]
            values = self._small([self.get(buffer, place) for place in places])
            self.put(values[0], buffer, places[0])
            with builder.if_else(cgutils.is_null(builder, j)) as (plain, twiddled):
                with plain:
                    for q in range(1, radix):
                        self.put(values[q], buffer, places[q])
                with twiddled:
                    for q in range(1, radix):
                        power = builder.mul(builder.mul(j, stride), NUMBER(q))
                        real, imaginary = (self.splat(builder.load(roots.at(power, side))) for side in range(2))
                        self.put(self.product(values[q], (real, imaginary)), buffer, places[q])
