"""Steps of projected gradients on the dual of ½‖z − x‖² + Σ radius · ‖L z‖, for first or second differences L.

The state is (depth, row, slot, column), padded with zeros on the right. A difference that would leave the volume is
zero. `inside` has two rows: 1 for a column with a neighbour on the right, and 1 for one with neighbours on both sides.
`steps` scales the differences along each axis.
"""

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel
from pnp.core.machine.vectors import Lanes, fma, load, maximum, splat, sqrt, store

RADIUS, GIVEN, RESULT, DUALS = range(4)
PADDING = 16
_ROOT_TWO = np.float32(2**0.5)


@kernel
def _neighbours(state: Array, row: int) -> tuple[int, int, int, int, int]:
    """A row's place, and the offsets to the rows before and after it in depth and in height, which are 0 at a face."""
    depth, height, slots, stride = state.shape
    z, y, size = row // height, row % height, slots * stride
    return (
        row * size,
        -size * height * (z > 0),
        size * height * (z < depth - 1),
        -size * (y > 0),
        size * (y < height - 1),
    )


@kernel
def slope_dual(state: Array, inside: Array, steps: Array, rate: float, lanes: Lanes, first: int, last: int) -> None:
    stride = state.shape[3]
    by_z, by_y, by_x = splat(rate * steps[0], lanes), splat(rate * steps[1], lanes), splat(rate * steps[2], lanes)
    for row in range(first, last):
        start, _, behind, _, below = _neighbours(state, row)
        for x in range(0, stride - PADDING, len(lanes)):
            at, to = start + RESULT * stride + x, start + DUALS * stride + x
            here, radius = load(state, at, lanes), load(state, start + x, lanes)
            a = fma(by_z, load(state, at + behind, lanes) - here, load(state, to, lanes))
            b = fma(by_y, load(state, at + below, lanes) - here, load(state, to + stride, lanes))
            c = fma(
                by_x * load(inside, x, lanes), load(state, at + 1, lanes) - here, load(state, to + 2 * stride, lanes)
            )
            shrink = radius / maximum(sqrt(a * a + b * b + c * c), radius)
            store(state, to, a * shrink)
            store(state, to + stride, b * shrink)
            store(state, to + 2 * stride, c * shrink)


@kernel
def slope_primal(state: Array, steps: Array, lanes: Lanes, first: int, last: int) -> None:
    stride = state.shape[3]
    by_z, by_y, by_x = splat(steps[0], lanes), splat(steps[1], lanes), splat(steps[2], lanes)
    for row in range(first, last):
        start, front, _, above, _ = _neighbours(state, row)
        from_z, from_y = splat(steps[0] * (front != 0), lanes), splat(steps[1] * (above != 0), lanes)
        for x in range(0, stride - PADDING, len(lanes)):
            a, b, c = start + DUALS * stride + x, start + (DUALS + 1) * stride + x, start + (DUALS + 2) * stride + x
            pull = from_z * load(state, a + front, lanes) - by_z * load(state, a, lanes)
            pull += from_y * load(state, b + above, lanes) - by_y * load(state, b, lanes)
            pull += by_x * (load(state, c - 1, lanes) - load(state, c, lanes))
            store(state, start + RESULT * stride + x, load(state, start + GIVEN * stride + x, lanes) - pull)


@kernel
def curve_dual(state: Array, inside: Array, steps: Array, rate: float, lanes: Lanes, first: int, last: int) -> None:
    stride = state.shape[3]
    sz, sy, sx, mixed = steps[0], steps[1], steps[2], rate * _ROOT_TWO
    by_xx, by_zy = splat(rate * sx * sx, lanes), splat(mixed * sz * sy, lanes)
    by_zx, by_yx = splat(mixed * sz * sx, lanes), splat(mixed * sy * sx, lanes)
    for row in range(first, last):
        start, front, behind, above, below = _neighbours(state, row)
        by_zz = splat(rate * sz * sz * (front != 0 and behind != 0), lanes)
        by_yy = splat(rate * sy * sy * (above != 0 and below != 0), lanes)
        for x in range(0, stride - PADDING, len(lanes)):
            at, to = start + RESULT * stride + x, start + DUALS * stride + x
            here, radius, has_right = load(state, at, lanes), load(state, start + x, lanes), load(inside, x, lanes)
            next_z, next_y = load(state, at + behind, lanes), load(state, at + below, lanes)
            dz, dy, dx = next_z - here, next_y - here, load(state, at + 1, lanes) - here
            a = fma(by_zz, dz + load(state, at + front, lanes) - here, load(state, to, lanes))
            b = fma(by_yy, dy + load(state, at + above, lanes) - here, load(state, to + stride, lanes))
            c = (dx + load(state, at - 1, lanes) - here) * load(inside, stride + x, lanes)
            c = fma(by_xx, c, load(state, to + 2 * stride, lanes))
            d = fma(by_zy, load(state, at + behind + below, lanes) - next_z - dy, load(state, to + 3 * stride, lanes))
            e = (load(state, at + behind + 1, lanes) - next_z - dx) * has_right
            e = fma(by_zx, e, load(state, to + 4 * stride, lanes))
            f = (load(state, at + below + 1, lanes) - next_y - dx) * has_right
            f = fma(by_yx, f, load(state, to + 5 * stride, lanes))
            shrink = radius / maximum(sqrt(a * a + b * b + c * c + d * d + e * e + f * f), radius)
            store(state, to, a * shrink)
            store(state, to + stride, b * shrink)
            store(state, to + 2 * stride, c * shrink)
            store(state, to + 3 * stride, d * shrink)
            store(state, to + 4 * stride, e * shrink)
            store(state, to + 5 * stride, f * shrink)


@kernel
def curve_primal(state: Array, steps: Array, lanes: Lanes, first: int, last: int) -> None:
    """At a face, the offset of 0 reads the row's own pure difference, which is zero there."""
    stride = state.shape[3]
    sz, sy, sx, two = steps[0], steps[1], steps[2], splat(2, lanes)
    by_zz, by_yy, by_xx = splat(sz * sz, lanes), splat(sy * sy, lanes), splat(sx * sx, lanes)
    by_zy, by_zx = splat(_ROOT_TWO * sz * sy, lanes), splat(_ROOT_TWO * sz * sx, lanes)
    by_yx = splat(_ROOT_TWO * sy * sx, lanes)
    for row in range(first, last):
        start, front, behind, above, below = _neighbours(state, row)
        has_front, has_above = splat(1.0 * (front != 0), lanes), splat(1.0 * (above != 0), lanes)
        for x in range(0, stride - PADDING, len(lanes)):
            at = start + DUALS * stride + x
            pull = by_zz * (
                load(state, at + front, lanes) + load(state, at + behind, lanes) - two * load(state, at, lanes)
            )
            at += stride
            pull += by_yy * (
                load(state, at + above, lanes) + load(state, at + below, lanes) - two * load(state, at, lanes)
            )
            at += stride
            pull += by_xx * (load(state, at - 1, lanes) + load(state, at + 1, lanes) - two * load(state, at, lanes))
            at += stride
            own = load(state, at, lanes) - has_above * load(state, at + above, lanes)
            before = load(state, at + front, lanes) - has_above * load(state, at + front + above, lanes)
            pull += by_zy * (own - has_front * before)
            at += stride
            before = load(state, at + front, lanes) - load(state, at + front - 1, lanes)
            pull += by_zx * (load(state, at, lanes) - load(state, at - 1, lanes) - has_front * before)
            at += stride
            before = load(state, at + above, lanes) - load(state, at + above - 1, lanes)
            pull += by_yx * (load(state, at, lanes) - load(state, at - 1, lanes) - has_above * before)
            store(state, start + RESULT * stride + x, load(state, start + GIVEN * stride + x, lanes) - pull)


@kernel
def slope_sweeps(state: Array, inside: Array, steps: Array, rate: float, lanes: Lanes, runs: Array) -> None:
    """Each of the `runs` is (whether it is a dual step, first row, last row)."""
    for run in range(len(runs)):
        if runs[run, 0]:
            slope_dual(state, inside, steps, rate, lanes, runs[run, 1], runs[run, 2])
        else:
            slope_primal(state, steps, lanes, runs[run, 1], runs[run, 2])


@kernel
def curve_sweeps(state: Array, inside: Array, steps: Array, rate: float, lanes: Lanes, runs: Array) -> None:
    for run in range(len(runs)):
        if runs[run, 0]:
            curve_dual(state, inside, steps, rate, lanes, runs[run, 1], runs[run, 2])
        else:
            curve_primal(state, steps, lanes, runs[run, 1], runs[run, 2])
