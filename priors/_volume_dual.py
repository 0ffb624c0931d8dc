"""argmin ½‖z − x‖² + Σ radius · ‖L z‖ on a volume, for its gradient or its Hessian L."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pnp.core.arrays import Array, Shape
from pnp.core.machine.threads import parallel_map
from pnp.core.machine.vectors import aligned_zeros, native_lanes

from . import _volume_kernels as kernels
from ._volume_kernels import DUALS, GIVEN, PADDING, RADIUS, RESULT

_PIECE_VOXELS = 2**18
_LEAST_RADIUS = 1e-18


class Dual:
    """It keeps its dual variables, so a solve of a like problem goes on from where the last one ended."""

    def __init__(self, shape: Shape, order: int, spacing: tuple[float, ...]) -> None:
        depth, height, width = shape
        stride, self._width = PADDING * (-(-width // PADDING) + 1 | 1), width
        self._state = aligned_zeros(depth, height, DUALS + 3 * order, stride)
        self._state[:, :, RADIUS] = _LEAST_RADIUS
        columns = np.arange(stride)
        inside = np.array([columns < width - 1, (columns > 0) & (columns < width - 1)], np.float32)
        steps = (min(spacing[1:]) / np.array(spacing) * np.greater(shape, 1)).astype(np.float32)
        # Just under twice the inverse of ‖L‖².
        rate = np.float32(1.9 / max(4 * float((steps**2).sum()), 1) ** order)
        dual, primal = (
            (kernels.slope_dual, kernels.slope_primal) if order == 1 else (kernels.curve_dual, kernels.curve_primal)
        )
        self._dual = partial(dual, self._state, inside, steps, rate, native_lanes())
        self._primal = partial(primal, self._state, steps, native_lanes())
        rows = max(_PIECE_VOXELS // width, 1)
        self._pieces = [(first, min(first + rows, depth * height)) for first in range(0, depth * height, rows)]

    def set_radius(self, radius: Array | float) -> None:
        self._slot(RADIUS)[:] = np.maximum(radius, _LEAST_RADIUS)

    def scale(self, factor: float) -> None:
        """The radius, everywhere."""
        self._slot(RADIUS)[:] *= np.float32(factor)

    def solve(self, x: Array, steps: int) -> Array:
        """An even number of `steps` is best: the finest detail overshoots in each, and swings back in the next."""
        self._slot(GIVEN)[:] = x
        self._sweep(self._primal)
        for _ in range(steps):
            self._sweep(self._dual)
            self._sweep(self._primal)
        return self.latest.copy()

    @property
    def latest(self) -> Array:
        return self._slot(RESULT)

    def _slot(self, slot: int) -> Array:
        return self._state[:, :, slot, : self._width]

    def _sweep(self, step: Callable[[int, int], None]) -> None:
        parallel_map(lambda piece: step(*piece), self._pieces)
