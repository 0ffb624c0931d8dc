"""argmin ½‖z − x‖² + Σ radius · ‖L z‖ on a volume, for its gradient or its Hessian L."""

import itertools
from functools import lru_cache, partial

import numpy as np

from pnp.core.arrays import Array, Shape
from pnp.core.machine.threads import parallel_map
from pnp.core.machine.vectors import aligned_zeros, native_lanes
from pnp.core.slabs import by_slabs

from ._volume_kernels import DUALS, GIVEN, PADDING, RADIUS, RESULT, sweep

# An even number of sweeps, and the least rows of a band, which must outlast its narrowing.
_TOGETHER, _BAND = 10, 27
_LEAST_RADIUS = 1e-18


class Dual:
    """It keeps its dual variables, so a solve of a like problem goes on from where the last one ended."""

    def __init__(self, shape: Shape, order: int, spacing: tuple[float, ...]) -> None:
        depth, height, width = shape
        stride, self._width = PADDING * (-(-width // PADDING) + 1 | 1), width
        self._state = aligned_zeros(depth, height, DUALS + 3 * order, stride)
        self._state[:, :, RADIUS], self._scale = _LEAST_RADIUS, 1.0
        columns = np.arange(stride)
        inside = np.array([columns < width - 1, (columns > 0) & (columns < width - 1)], np.float32)
        steps = (min(spacing[1:]) / np.array(spacing) * np.greater(shape, 1)).astype(np.float32)
        # Just under twice the inverse of ‖L‖².
        rate = np.float32(1.9 / max(4 * float((steps**2).sum()), 1) ** order)
        self._sweeps = partial(sweep, (0,) * order, self._state, inside, steps, rate, native_lanes())

    def set_radius(self, radius: Array | float) -> None:
        self._scale = 1.0
        by_slabs(lambda out, part: np.maximum(part, _LEAST_RADIUS, out=out), self._slot(RADIUS), radius)

    def scale(self, factor: float) -> None:
        """The radius, everywhere."""
        self._scale *= factor

    def solve(self, x: Array, steps: int) -> Array:
        """An even number of `steps` is best: the finest detail overshoots in each, and swings back in the next."""
        by_slabs(np.copyto, self._slot(GIVEN), x)
        # Primal and dual steps take turns, and a primal one begins and ends.
        for first in range(0, 2 * steps + 1, _TOGETHER):
            for parts in _plan(*self._state.shape[:2], min(_TOGETHER, 2 * steps + 1 - first)):
                parallel_map(partial(self._sweeps, np.float32(self._scale)), parts)
        return by_slabs(np.copyto, np.empty(x.shape, np.float32), self.latest)

    @property
    def latest(self) -> Array:
        return self._slot(RESULT)

    def _slot(self, slot: int) -> Array:
        return self._state[:, :, slot, : self._width]


@lru_cache(maxsize=16)
def _plan(depth: int, height: int, sweeps: int) -> tuple[list[Array], list[Array]]:
    """The runs that take each band of rows through all the sweeps while it is in cache, and then each seam.

    A sweep needs the last one's values a row and a plane away. So a band narrows by a row with each sweep, its seams
    widen, and each sweep follows a plane behind the last.
    """
    count = max(height // _BAND, 1)
    bounds = [height * band // count for band in range(count + 1)]
    front, turn = np.indices((depth + sweeps - 1, sweeps)).reshape(2, -1)
    inside = (turn <= front) & (front - turn < depth)
    planes, turn = (front - turn)[inside] * height, turn[inside]

    def runs(top: Array, bottom: Array) -> Array:
        return np.stack([turn % 2, planes + top, planes + bottom], axis=1)

    bands = [runs(top + turn * (top > 0), end - turn * (end < height)) for top, end in itertools.pairwise(bounds)]
    return bands, [runs(seam - turn, seam + turn) for seam in bounds[1:-1]]
