"""The residual that a camera would have seen beyond its frame.

On a periodic grid, the data step of a convolution H is closed form in the residual r = b − H z. The part
of r that lies beyond the frame is the one that minimises rᵀ W r, where W = μ / (|H|² + μ).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pnp.core.arrays import Array, Shape
from pnp.core.fourier import fast_grid, fast_length, filtered, to_spectrum
from pnp.core.machine.threads import parallel_map

from .conjugate_gradients import conjugate_gradients

#: Takes the residual's (C, H, W) planes on the whole grid, with zeros beyond the frame, and μ. Fills those zeros in.
Completion = Callable[[Array, float], None]

# The margin depends only on this many kernel widths inside the frame.
_DEPTH = 3


def completion(kernels: Array, frame: Shape, scene: Shape, tolerance: float) -> Completion:
    """A large picture's margin is found from two strips, each the picture with its middle cut out along one axis."""
    grid, strips = fast_grid(scene), []
    for axis in 0, 1:
        unseen = grid[axis] - frame[axis]
        length = fast_length(2 * _DEPTH * max(*kernels.shape[1:], 8) + unseen)
        if 2 * length > grid[axis]:
            return _by_conjugate_gradients(kernels, frame, grid, tolerance)
        lines = np.r_[: (length - unseen) // 2, grid[axis] - length + (length - unseen) // 2 : grid[axis]]
        sizes = ((length - unseen, frame[1]), (length, grid[1])), ((frame[0], length - unseen), (grid[0], length))
        strips.append((lines, _by_conjugate_gradients(kernels, *sizes[axis], tolerance)))

    def complete(residual: Array, mu: float) -> None:
        def filled(axis: int) -> Array:
            lines, fill = strips[axis]
            strip = residual.take(lines, axis + 1)
            fill(strip, mu)
            return strip

        rows, columns = parallel_map(filled, (0, 1))
        residual[:, :, frame[1] :] = columns[:, :, columns.shape[2] - (grid[1] - frame[1]) :]
        residual[:, frame[0] :] = rows[:, rows.shape[1] - (grid[0] - frame[0]) :]

    return complete


def _by_conjugate_gradients(kernels: Array, frame: Shape, grid: Shape, tolerance: float) -> Completion:
    power = np.abs(to_spectrum(kernels, grid, axis=1)) ** 2

    def unseen(rows: Array, gain: Array) -> Array:
        """The planes go in and out stacked as rows, so that `dot` adds short runs."""
        planes = filtered(rows.reshape(-1, *grid), gain, grid, axis=1)
        planes[:, : frame[0], : frame[1]] = 0
        return planes.reshape(-1, grid[1])

    def complete(residual: Array, mu: float) -> None:
        weight = mu / (power + mu)
        # Multiplying a spectrum by real numbers would convert them each time.
        weight, inverse = (gain.astype(np.result_type(gain, np.complex64)) for gain in (weight, 1 / weight))
        target, precondition = unseen(residual, weight), partial(unseen, gain=inverse)
        found = conjugate_gradients(partial(unseen, gain=weight), target, precondition, tolerance)
        residual -= found.reshape(residual.shape)

    return complete
