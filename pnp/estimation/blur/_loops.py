"""The search's hot loops. As NumPy's many small steps, they would keep two searches from running side by side."""

from typing import Any

from llvmlite import ir

from ...core.machine.emitted import NUMBER, Tensor, emitted_kernel
from ...core.machine.vectors import Emitter

_FLOAT = ir.FloatType()


@emitted_kernel
def descend(builder: Any, power: Tensor, target: Tensor, work: Tensor, rate: Any, steps: Any) -> None:
    """The steps of `fitted`. `work` holds the kernel, the point ahead of it, and room for the slope."""
    one, (height, width) = Emitter(None, builder, 1), target.shape
    size, last = builder.mul(height, width), [builder.sub(side, NUMBER(1)) for side in target.shape]
    with one.loop(0, steps) as step:
        with one.loop(0, size) as k:
            builder.store(builder.fneg(builder.load(target.at(0, k))), work.at(2, 0, k))
        with one.loop(0, height) as row, one.loop(0, width) as column:
            light = builder.load(work.at(1, row, column))
            # Most of a kernel is dark.
            with builder.if_then(builder.fcmp_unordered("!=", light, _FLOAT(0))), one.loop(0, height) as y:
                lags = power.at(builder.add(builder.sub(last[0], row), y), builder.sub(last[1], column))
                with one.loop(0, width) as x:
                    slope, more = work.at(2, y, x), builder.fmul(light, builder.load(builder.gep(lags, [x])))
                    builder.store(builder.fadd(builder.load(slope), more), slope)
        count = builder.sitofp(step, _FLOAT)
        momentum = builder.fdiv(count, builder.fadd(count, _FLOAT(3)))
        with one.loop(0, size) as k:
            previous, ahead, slope = (builder.load(work.at(which, 0, k)) for which in range(3))
            light = one.choose(">", _FLOAT(0), builder.fsub(ahead, builder.fmul(rate, slope)))
            builder.store(light, work.at(0, 0, k))
            builder.store(builder.fadd(light, builder.fmul(momentum, builder.fsub(light, previous))), work.at(1, 0, k))


@emitted_kernel
def strong_differences(builder: Any, plane: Tensor, least: Any, edges: Tensor, pull: Tensor) -> None:
    """The periodic differences whose squares add up to more than `least`, and their transpose applied to them."""
    one, (height, width) = Emitter(None, builder, 1), plane.shape

    def beside(index: Any, step: int, count: Any) -> Any:
        return builder.urem(builder.add(builder.add(index, count), NUMBER(step)), count)

    def differences(y: Any, below: Any, x: Any, right: Any) -> None:
        steps = [
            builder.fsub(builder.load(there), builder.load(plane.at(y, x)))
            for there in (plane.at(below, x), plane.at(y, right))
        ]
        is_strong = builder.fcmp_ordered(">", builder.fadd(*(builder.fmul(step, step) for step in steps)), least)
        for axis, step in enumerate(steps):
            builder.store(builder.select(is_strong, step, _FLOAT(0)), edges.at(axis, y, x))

    def gathered(y: Any, above: Any, x: Any, left: Any) -> None:
        own, before = (
            builder.fadd(builder.load(edges.at(0, row, x)), builder.load(edges.at(1, y, column)))
            for row, column in ((y, x), (above, left))
        )
        builder.store(builder.fsub(before, own), pull.at(y, x))

    last = builder.sub(width, NUMBER(1))
    for emit, step, bounds, rim in (differences, 1, (0, last), last), (gathered, -1, (1, width), NUMBER(0)):
        with one.loop(0, height) as y:
            other = beside(y, step, height)
            with one.loop(*bounds) as x:
                emit(y, other, x, builder.add(x, NUMBER(step)))
            emit(y, other, rim, beside(rim, step, width))
