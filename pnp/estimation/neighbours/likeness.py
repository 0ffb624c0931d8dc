"""A quick look at whether two planes show the same thing."""

import numpy as np

from ...core.arrays import Array

_SIDE, _BLOCK = 384, 4


def are_alike(first: Array, second: Array) -> bool:
    """Whether most of the detail that stands above their noise is shared."""
    (own, own_noise), (other, other_noise) = _detail(first), _detail(second)
    if own.size < 16 or own.shape != other.shape:
        return False
    shared, energies = float((own * other).mean()), [float(np.square(one).mean()) for one in (own, other)]
    by_chance = 4 * np.sqrt(energies[0] * energies[1] / own.size)
    return bool(
        shared > max(by_chance, 0.55 * np.sqrt(max(energies[0] - own_noise, 0) * max(energies[1] - other_noise, 0)))
    )


def _detail(plane: Array) -> tuple[Array, float]:
    """The differences of neighbouring blocks in its middle, and the variance that noise gives them."""
    middle = np.asarray(plane[*(slice(max(side - _SIDE, 0) // 2, (side + _SIDE) // 2) for side in plane.shape[:2])])
    grey = np.nan_to_num(np.abs(middle) if middle.dtype.kind == "c" else middle, posinf=0, neginf=0)
    grey = np.atleast_3d(grey).mean(axis=2, dtype=np.float64)
    grey /= np.abs(grey).max() or 1
    rows, columns = (side // _BLOCK for side in grey.shape)
    blocks = grey[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK).mean(axis=(1, 3))
    fine = np.diff(np.diff(grey, axis=0), axis=1)
    return blocks[2:, 2:] - blocks[:-2, :-2], float(np.square(fine).sum()) / max(fine.size, 1) / 2 / _BLOCK**2
