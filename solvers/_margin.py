"""The residual that a camera would have seen beyond its frame.

On a periodic grid, the data step of a convolution H is closed form in the residual r = b − H z. The part
of r that lies beyond the frame is the one that minimises rᵀ W r, where W = μ / (|H|² + μ).
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from pnp.core.arrays import Array, Shape
from pnp.core.fourier import fast_grid, filtered, to_spectrum

from ._conjugate_gradients import conjugate_gradients

#: Takes the residual on the whole grid, with zeros beyond the frame, and μ. Fills those zeros in.
Completion = Callable[[Array, float], None]

# The margin depends only on this many kernel widths inside the frame.
_DEPTH = 3


def completion(kernel: Array, frame: Shape, scene: Shape) -> Completion:
    """A large picture's margin is found from two strips, each the picture with its middle cut out along one axis."""
    grid, strips = fast_grid(scene), []
    for axis in 0, 1:
        unseen = grid[axis] - frame[axis]
        length = fft.next_fast_len(2 * _DEPTH * max(*kernel.shape[:2], 8) + unseen, real=True)
        if 2 * length > grid[axis]:
            return _by_conjugate_gradients(kernel, frame, grid)
        lines = np.r_[: (length - unseen) // 2, grid[axis] - length + (length - unseen) // 2 : grid[axis]]
        sizes = [(length - unseen, frame[1]), (length, grid[1])], [(frame[0], length - unseen), (grid[0], length)]
        strips.append((lines, _by_conjugate_gradients(kernel, *sizes[axis])))

    def complete(residual: Array, mu: float) -> None:
        rows, columns = (residual.take(lines, axis) for axis, (lines, _) in enumerate(strips))
        for strip, (_, fill) in zip((rows, columns), strips, strict=True):
            fill(strip, mu)
        residual[:, frame[1] :] = columns[:, columns.shape[1] - (grid[1] - frame[1]) :]
        residual[frame[0] :] = rows[len(rows) - (grid[0] - frame[0]) :]

    return complete


def _by_conjugate_gradients(kernel: Array, frame: Shape, grid: Shape) -> Completion:
    power = np.abs(to_spectrum(kernel, grid)) ** 2

    def unseen(r: Array) -> Array:
        r[: frame[0], : frame[1]] = 0
        return r

    def complete(residual: Array, mu: float) -> None:
        weight = mu / (power + mu)
        inverse = 1 / weight
        residual -= conjugate_gradients(
            lambda r: unseen(filtered(r, weight, grid)),
            unseen(filtered(residual, weight, grid)),
            lambda r: unseen(filtered(r, inverse, grid)),
        )

    return complete
