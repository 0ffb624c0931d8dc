"""The dual step of the cross-channel term. Channel k holds the dual variables of the pair (k, k + 1)."""

import math
from typing import Any

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel
from pnp.core.machine.vectors import Lanes, fma, load, maximum, minimum, native_lanes, splat, store

from ._primal_dual import AHEAD, DUAL_DOWN, DUAL_RIGHT, TO_BELOW, TO_RIGHT, TO_SELF, minimise, primal_step

# The term grows with brightness, and the step sizes hold only so far. What lies beyond passes through.
_LOWEST, _HIGHEST = -1.0, 2.0


def cross_channel_prox(
    planes: Array, weight: float, offset: float, iterations: int, lanes: Lanes | None = None
) -> Array:
    """The step for weight · Σ |a_l D z_k − a_k D z_l| over the three pairs, a = (z + offset) / (1 + offset)."""
    lanes = lanes or native_lanes()
    # The term is bilinear in the channels. Up to this weight, the step is still a convex problem.
    weight = min(weight, (1 + offset) / 7)
    bounded = np.clip(planes, _LOWEST, _HIGHEST)
    norm = math.sqrt(3 * 8) * (_HIGHEST + offset) / (1 + offset)
    result = minimise(lambda *problem: _sweep(*problem, weight, offset, lanes), bounded, iterations, norm)
    result += planes - bounded
    return result


@kernel
def _ascend(state: Array, at: int, ascent: Any, radius: float, lanes: Lanes) -> Any:
    dual = minimum(maximum(load(state, at, lanes) + ascent, splat(-radius, lanes)), splat(radius, lanes))
    store(state, at, dual)
    return dual


@kernel
def _sweep(state: Array, has_right: Array, steps: Array, weight: float, offset: float, lanes: Lanes) -> None:
    rows, _, slots, stride = state.shape
    size = slots * stride
    gain, lift = splat(1 / (1 + offset), lanes), splat(offset / (1 + offset), lanes)
    for front in range(1, rows + len(steps)):
        for t in range(max(front - rows + 1, 0), min(front, len(steps))):
            y = front - t
            below = 3 * size if y < rows - 1 else 0
            for x in range(0, stride - 16, len(lanes)):
                at = 3 * y * size + x
                z = at + AHEAD * stride
                r, g, b = load(state, z, lanes), load(state, z + size, lanes), load(state, z + 2 * size, lanes)
                ar, ag, ab = fma(r, gain, lift), fma(g, gain, lift), fma(b, gain, lift)
                own_r = own_g = own_b = splat(0, lanes)
                for down in range(2):
                    near = z + (below if down else 1)
                    step = splat(steps[t, 0], lanes) * (splat(1, lanes) if down else load(has_right, x, lanes))
                    dr = load(state, near, lanes) - r
                    dg = load(state, near + size, lanes) - g
                    db = load(state, near + 2 * size, lanes) - b
                    dual = at + (DUAL_DOWN if down else DUAL_RIGHT) * stride
                    rg = _ascend(state, dual, step * (ag * dr - ar * dg), weight, lanes)
                    gb = _ascend(state, dual + size, step * (ab * dg - ag * db), weight, lanes)
                    br = _ascend(state, dual + 2 * size, step * (ar * db - ab * dr), weight, lanes)
                    # Each channel's adjoint, with the other two held fixed.
                    to = at + (TO_BELOW if down else TO_RIGHT) * stride
                    store(state, to, rg * ag - br * ab)
                    store(state, to + size, gb * ab - rg * ar)
                    store(state, to + 2 * size, br * ar - gb * ag)
                    near_r, near_g, near_b = fma(dr, gain, ar), fma(dg, gain, ag), fma(db, gain, ab)
                    own_r += br * near_b - rg * near_g
                    own_g += rg * near_r - gb * near_b
                    own_b += gb * near_g - br * near_r
                store(state, at + TO_SELF * stride, own_r)
                store(state, at + TO_SELF * stride + size, own_g)
                store(state, at + TO_SELF * stride + 2 * size, own_b)
            primal_step(state, y, steps[t, 1], steps[t, 2], lanes)
