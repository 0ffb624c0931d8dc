"""argmin ½‖z − x‖² + w·R(z), for an R that is a norm of differences between neighbouring pixels.

This is Algorithm 2 of Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with
applications to imaging" (2011). A prior's kernel supplies the dual step. Iteration t runs one row behind
iteration t − 1, so that all of them share one pass through memory.

The state is (row, channel, slot, column), with a row of zeros above and padding on the right.
"""

import math
from collections.abc import Callable

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel
from pnp.core.machine.vectors import Lanes, aligned_zeros, fma, load, splat, store
from pnp.core.slabs import in_bands

# The slots: x, z, z extrapolated, and the dual variables of the differences to the right and downwards.
GIVEN, CURRENT, AHEAD, DUAL_RIGHT, DUAL_DOWN = range(5)
# Kᵀp, in the parts that go to the pixel itself and to these two neighbours.
TO_SELF, TO_RIGHT, TO_BELOW = range(5, 8)

# The first primal step, and the strong convexity that is assumed (at most 1). Chosen for fast convergence.
_FIRST_STEP, _CONVEXITY = 0.5, 0.5


def step_sizes(iterations: int, norm: float) -> Array:
    """Each iteration's dual step, primal step and extrapolation, for differences K with ‖K‖ ≤ `norm`."""
    steps, primal = np.empty((iterations, 3), np.float32), _FIRST_STEP
    for step in steps:
        extrapolation = 1 / math.sqrt(1 + 2 * _CONVEXITY * primal)
        step[:] = 1 / (primal * norm**2), primal, extrapolation
        primal *= extrapolation
    return steps


def minimise(sweep: Callable[[Array, Array, Array], None], planes: Array, iterations: int, norm: float) -> Array:
    """Run `sweep(state, has_right, steps)`. `has_right` is 1 in the columns with a neighbour on the right."""
    steps = step_sizes(iterations, norm)

    def solve(band: Array) -> Array:
        channels, height, width = band.shape
        # An odd number of cache lines, or the slots would compete for the same cache sets.
        stride = 16 * ((width + 31) // 16 | 1)
        state = aligned_zeros(height + 1, channels, TO_BELOW + 1, stride)
        state[1:, :, :DUAL_RIGHT, :width] = band.transpose(1, 0, 2)[:, :, None]
        sweep(state, (np.arange(stride) < width - 1).astype(np.float32), steps)
        return state[1:, :, CURRENT, :width].transpose(1, 0, 2)

    return in_bands(solve, planes, iterations, axis=1)


@kernel
def primal_step(state: Array, y: int, step: float, extrapolation: float, lanes: Lanes) -> None:
    _, channels, slots, stride = state.shape
    rate, overshoot = splat(step / (1 + step), lanes), splat(extrapolation, lanes)
    for channel in range(channels):
        row = (y * channels + channel) * slots * stride
        for at in range(row, row + stride - 16, len(lanes)):
            pull = load(state, at + TO_SELF * stride, lanes) + load(state, at + TO_RIGHT * stride - 1, lanes)
            pull += load(state, at + (TO_BELOW - channels * slots) * stride, lanes)
            z = load(state, at + CURRENT * stride, lanes)
            change = rate * (load(state, at + GIVEN * stride, lanes) - z - pull)
            store(state, at + CURRENT * stride, z + change)
            store(state, at + AHEAD * stride, fma(overshoot, change, z + change))
