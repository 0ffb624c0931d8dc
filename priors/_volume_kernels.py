"""Steps of projected gradients on the dual of ½‖z − x‖² + Σ radius · ‖L z‖, for first or second differences L.

The state is (depth, row, slot, column), padded with zeros on the right. A difference that would leave the volume is
zero. `inside` has two rows: 1 for a column with a neighbour on the right, and 1 for one with neighbours on both sides.
`steps` scales the differences along each axis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from pnp.core.machine.emitted import NUMBER, Tensor, emitted_kernel
from pnp.core.machine.vectors import Emitter

RADIUS, GIVEN, RESULT, DUALS = range(4)
PADDING = 16
_ROOT_TWO = 2**0.5


@dataclass(frozen=True)
class _Vector:
    """Arithmetic on it writes instructions."""

    emitter: Emitter
    value: Any

    def _with(self, name: str, other: "_Vector | float") -> "_Vector":
        theirs = other.value if isinstance(other, _Vector) else self.emitter.constant(other)
        return _Vector(self.emitter, getattr(self.emitter.builder, name)(self.value, theirs, flags=["contract"]))

    def __add__(self, other: "_Vector") -> "_Vector":
        return self._with("fadd", other)

    def __sub__(self, other: "_Vector") -> "_Vector":
        return self._with("fsub", other)

    def __mul__(self, other: "_Vector | float") -> "_Vector":
        return self._with("fmul", other)

    def __truediv__(self, other: "_Vector") -> "_Vector":
        return self._with("fdiv", other)


class _Row:
    """One row of the state, and within it the vector of columns at `x`."""

    def __init__(self, emitter: Emitter, state: Tensor, inside: Tensor, steps: Tensor, number: Any) -> None:
        builder, (depth, height, slots, stride) = emitter.builder, state.shape
        self._emitter, self._inside, self._stride, self._start = emitter, inside, stride, state.at(0, number)
        size, self.x = builder.mul(slots, stride), None
        self.steps = [self.splat(builder.load(steps.at(axis))) for axis in range(3)]
        #: By axis and way: 1 if there is such a neighbour; and the offset to it, which is 0 at a face.
        self.has: dict[tuple[int, int], _Vector] = {}
        self._offsets = {(2, way): NUMBER(way) for way in (-1, 1)}
        axes = (
            (builder.udiv(number, height), depth, builder.mul(size, height)),
            (builder.urem(number, height), height, size),
        )
        for axis, (place, count, step) in enumerate(axes):
            for way in -1, 1:
                exists = builder.icmp_unsigned("<", builder.add(place, NUMBER(way)), count)
                self.has[axis, way] = self.splat(builder.uitofp(exists, ir.FloatType()))
                self._offsets[axis, way] = builder.select(exists, builder.mul(step, NUMBER(way)), NUMBER(0))

    def splat(self, scalar: Any) -> _Vector:
        return _Vector(self._emitter, self._emitter.splat(scalar))

    def _pointer(self, slot: int, z: int = 0, y: int = 0, x: int = 0) -> Any:
        pointer = self._emitter.moved(self._start, self._stride, slot)
        for offset in *(self._offsets[move] for move in enumerate((z, y, x)) if move[1]), self.x:
            pointer = self._emitter.builder.gep(pointer, [offset])
        return pointer

    def __call__(self, slot: int, z: int = 0, y: int = 0, x: int = 0) -> _Vector:
        return _Vector(self._emitter, self._emitter.load(self._pointer(slot, z, y, x)))

    def inside(self, which: int) -> _Vector:
        return _Vector(self._emitter, self._emitter.load(self._inside.at(which, self.x)))

    def step_primal(self, pull: _Vector) -> None:
        self._emitter.store((self(GIVEN) - pull).value, self._pointer(RESULT))

    def step_duals(self, rises: list[_Vector], rate: _Vector, scale: _Vector) -> None:
        emitter, radius = self._emitter, self(RADIUS) * scale
        duals = [self(DUALS + kind) + rise * rate for kind, rise in enumerate(rises)]
        norm = emitter.math("sqrt", sum((dual * dual for dual in duals[1:]), duals[0] * duals[0]).value)
        shrink = radius / _Vector(emitter, emitter.choose(">", norm, radius.value))
        for kind, dual in enumerate(duals):
            emitter.store((dual * shrink).value, self._pointer(DUALS + kind))


def _slopes(at: _Row) -> list[_Vector]:
    (sz, sy, sx), here = at.steps, at(RESULT)
    return [(at(RESULT, z=1) - here) * sz, (at(RESULT, y=1) - here) * sy, (at(RESULT, x=1) - here) * at.inside(0) * sx]


def _slopes_transposed(at: _Row) -> _Vector:
    (sz, sy, sx), (z, y, x) = at.steps, range(DUALS, DUALS + 3)
    pull = (at(z, z=-1) * at.has[0, -1] - at(z)) * sz + (at(y, y=-1) * at.has[1, -1] - at(y)) * sy
    return pull + (at(x, x=-1) - at(x)) * sx


def _curves(at: _Row) -> list[_Vector]:
    (sz, sy, sx), here, next_z, next_y = at.steps, at(RESULT), at(RESULT, z=1), at(RESULT, y=1)
    dz, dy, dx = next_z - here, next_y - here, at(RESULT, x=1) - here
    return [
        (dz + at(RESULT, z=-1) - here) * (sz * sz * at.has[0, -1] * at.has[0, 1]),
        (dy + at(RESULT, y=-1) - here) * (sy * sy * at.has[1, -1] * at.has[1, 1]),
        (dx + at(RESULT, x=-1) - here) * (sx * sx) * at.inside(1),
        (at(RESULT, z=1, y=1) - next_z - dy) * (sz * sy * _ROOT_TWO),
        (at(RESULT, z=1, x=1) - next_z - dx) * (sz * sx * _ROOT_TWO) * at.inside(0),
        (at(RESULT, y=1, x=1) - next_y - dx) * (sy * sx * _ROOT_TWO) * at.inside(0),
    ]


def _curves_transposed(at: _Row) -> _Vector:
    """At a face, the offset of 0 reads the row's own pure difference, which is zero there."""
    (sz, sy, sx), (zz, yy, xx, zy, zx, yx) = at.steps, range(DUALS, DUALS + 6)
    has_front, has_above = at.has[0, -1], at.has[1, -1]
    pull = (at(zz, z=-1) + at(zz, z=1) - at(zz) * 2) * (sz * sz)
    pull += (at(yy, y=-1) + at(yy, y=1) - at(yy) * 2) * (sy * sy)
    pull += (at(xx, x=-1) + at(xx, x=1) - at(xx) * 2) * (sx * sx)
    own, before = (at(zy, z=z) - has_above * at(zy, z=z, y=-1) for z in (0, -1))
    pull += (own - has_front * before) * (sz * sy * _ROOT_TWO)
    own, before = (at(zx, z=z) - at(zx, z=z, x=-1) for z in (0, -1))
    pull += (own - has_front * before) * (sz * sx * _ROOT_TWO)
    own, before = (at(yx, y=y) - at(yx, y=y, x=-1) for y in (0, -1))
    return pull + (own - has_above * before) * (sy * sx * _ROOT_TWO)


_OPERATORS: dict[int, tuple[Callable[[_Row], list[_Vector]], Callable[[_Row], _Vector]]] = {
    1: (_slopes, _slopes_transposed),
    2: (_curves, _curves_transposed),
}


@emitted_kernel
def sweep(
    builder: Any,
    order: Any,
    state: Tensor,
    inside: Tensor,
    steps: Tensor,
    rate: Any,
    lanes: int,
    scale: Any,
    runs: Tensor,
) -> None:
    """Each of the `runs` is (whether it is a dual step, first row, last row).

    `order` is a tuple of that length, and `scale` multiplies the radius.
    """
    emitter, (forward, transposed) = Emitter(None, builder, lanes), _OPERATORS[order.type.count]
    columns = 0, builder.sub(state.shape[3], NUMBER(PADDING)), lanes
    with emitter.loop(0, runs.shape[0]) as run:
        is_dual, first, last = (builder.load(runs.at(run, field)) for field in range(3))
        with emitter.loop(first, last) as number:
            row = _Row(emitter, state, inside, steps, number)
            with builder.if_else(builder.trunc(is_dual, ir.IntType(1))) as (dual, primal):
                with dual, emitter.loop(*columns) as row.x:
                    row.step_duals(forward(row), row.splat(rate), row.splat(scale))
                with primal, emitter.loop(*columns) as row.x:
                    row.step_primal(transposed(row))
