"""The fully sampled block at the centre of k-space, from which the coils' maps are found."""

import numpy as np

from ...core.arrays import Array, Shape
from ...core.errors import PnpError
from ...operators import Fourier
from ...solvers.linear.conjugate_gradients import conjugate_gradients

_MOST_SIDE, _LEAST_SIDE = 28, 6
# Gridding is least accurate at the rim of its grid.
_RIM = 4
# A trajectory covers a grid point that has a sample within this many cells.
_NEAR = 0.75


def check_centred(kspace: Array) -> None:
    """Most of a scene's energy lies near the origin of `(coil, Y, X)`."""
    strengths = np.abs(kspace).max(axis=0)
    peak = np.unravel_index(strengths.argmax(), strengths.shape)
    middle = strengths[*(slice(3 * side // 8, side - 3 * side // 8) for side in strengths.shape)]
    if middle.max() < 0.3 * strengths[peak]:
        raise PnpError(
            f"k-space is strongest at row {peak[0]}, column {peak[1]}, far from its centre. It must be (coil, Y, X), "
            "with the origin in the middle, as numpy.fft.fftshift puts it. For other axes, give axes= or --axes."
        )


def central_block(kspace: Array, known: Array) -> Array:
    """Of `(coil, Y, X)`. It grows a line at a time on each side, while every sample is known."""
    return kspace[:, *_block(known)]


def gridded_block(samples: Array, trajectory: Array, shape: Shape) -> Array:
    """The same, by least squares from the `(coil, …)` samples of a trajectory."""
    from scipy import spatial

    small = min(_MOST_SIDE + 2 * _RIM, shape[0]), min(_MOST_SIDE + 2 * _RIM, shape[1])
    cells = trajectory.reshape(-1, 2) * shape
    inside = (np.abs(cells) <= np.divide(small, 2)).all(axis=1)
    grid = np.moveaxis(np.indices(small), 0, 2) - np.floor_divide(small, 2)
    block = _block(spatial.KDTree(cells[inside]).query(grid)[0] <= _NEAR)
    fourier = Fourier(trajectory=cells[inside] / small, shape=small)
    assert fourier.off_grid is not None
    areas = fourier.off_grid.areas
    coarse = conjugate_gradients(
        lambda x: fourier.adjoint(fourier.forward(x) * areas) + 1e-3 * x,
        fourier.adjoint(samples.reshape(len(samples), -1)[:, inside] * areas),
        lambda residual: residual,
        1e-3,
        most=20,
    )
    return Fourier().forward(coarse)[:, *block]


def _block(known: Array) -> tuple[slice, ...]:
    ends = [[side // 2, side // 2 + 1] for side in known.shape]
    growing = [(axis, end) for end in (0, 1) for axis in (0, 1)] * bool(known[ends[0][0], ends[1][0]])
    while growing:
        axis, end = growing.pop(0)
        wider = [list(pair) for pair in ends]
        wider[axis][end] += 1 if end else -1
        first, last = wider[axis]
        fits = first >= 0 and last <= known.shape[axis] and last - first <= _MOST_SIDE
        if fits and known[*(slice(*pair) for pair in wider)].all():
            ends = wider
            growing.append((axis, end))
    height, width = (last - first for first, last in ends)
    if min(height, width) < _LEAST_SIDE:
        raise PnpError(
            f"the coils' maps are found from a fully sampled centre of k-space, of {_LEAST_SIDE}×{_LEAST_SIDE} "
            f"samples or more, and this one has {height}×{width}. Give 'maps', or check that k-space is (coil, Y, X) "
            "with its centre in the middle."
        )
    return tuple(slice(*pair) for pair in ends)
