"""The dual step of total variation."""

import math

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel
from pnp.core.machine.vectors import Lanes, fma, load, maximum, native_lanes, splat, sqrt, store

from ._primal_dual import AHEAD, DUAL_DOWN, DUAL_RIGHT, TO_BELOW, TO_RIGHT, TO_SELF, minimise, primal_step


def tv_prox(planes: Array, weight: float, iterations: int, lanes: Lanes | None = None) -> Array:
    lanes = lanes or native_lanes()
    return minimise(lambda *problem: _sweep(*problem, weight, lanes), planes, iterations, math.sqrt(8))


@kernel
def _sweep(state: Array, has_right: Array, steps: Array, weight: float, lanes: Lanes) -> None:
    rows, channels, slots, stride = state.shape
    channel_size, row_size = slots * stride, channels * slots * stride
    zero, radius = splat(0, lanes), splat(weight, lanes)
    for front in range(1, rows + len(steps)):
        for t in range(max(front - rows + 1, 0), min(front, len(steps))):
            y = front - t
            below = row_size if y < rows - 1 else 0
            step = splat(steps[t, 0], lanes)
            for x in range(0, stride - 16, len(lanes)):
                first, energy = y * row_size + x, zero
                step_right = step * load(has_right, x, lanes)
                for channel in range(channels):
                    at = first + channel * channel_size
                    z = load(state, at + AHEAD * stride, lanes)
                    right = load(state, at + AHEAD * stride + 1, lanes) - z
                    down = load(state, at + AHEAD * stride + below, lanes) - z
                    right = fma(step_right, right, load(state, at + DUAL_RIGHT * stride, lanes))
                    down = fma(step, down, load(state, at + DUAL_DOWN * stride, lanes))
                    store(state, at + DUAL_RIGHT * stride, right)
                    store(state, at + DUAL_DOWN * stride, down)
                    energy = fma(right, right, fma(down, down, energy))
                shrink = radius / maximum(sqrt(energy), radius)
                for channel in range(channels):
                    at = first + channel * channel_size
                    right = shrink * load(state, at + DUAL_RIGHT * stride, lanes)
                    down = shrink * load(state, at + DUAL_DOWN * stride, lanes)
                    store(state, at + DUAL_RIGHT * stride, right)
                    store(state, at + DUAL_DOWN * stride, down)
                    store(state, at + TO_SELF * stride, zero - right - down)
                    store(state, at + TO_RIGHT * stride, right)
                    store(state, at + TO_BELOW * stride, down)
            primal_step(state, y, steps[t, 1], steps[t, 2], lanes)
