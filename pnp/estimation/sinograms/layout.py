"""Whether a sinogram is what its recipe says: line integrals, with the angles along its rows, over half a turn."""

import math

import numpy as np

from ...core.arrays import Array

_INWARD = 5


def _rims(sinogram: Array) -> Array:
    """The usual value at each end of the detector, for each angle."""
    count = min(max(len(sinogram) // 50, 3), len(sinogram))
    return np.stack([np.median(sinogram[:count], axis=0), np.median(sinogram[-count:], axis=0)])


def open_beam(sinogram: Array) -> float | None:
    """The count of a ray through air, if these are counts: both ends are bright, and the specimen is a shadow."""
    rims = _rims(sinogram)
    air, (low, high) = float(np.median(rims)), np.quantile(sinogram, [0.02, 0.98])
    return air if low >= 0 and air - low > 4 * (high - air) and air - low > 6 * rims.std() else None


def is_transposed(sinogram: Array) -> bool:
    """Every projection has the same sum, and air at its ends."""
    if min(sinogram.shape) < 8:
        return False
    columns, rows = (float(np.std(sinogram.mean(axis=axis))) for axis in (0, 1))
    return columns > 10 * rows and np.abs(_rims(sinogram.T)).mean() < 0.3 * np.abs(_rims(sinogram)).mean()


def is_full_turn(sinogram: Array) -> bool:
    """Whether its second half is the mirror image of its first, and it is not simply its own."""
    from scipy import signal

    half = sinogram.shape[1] // 2
    if half < 4:
        return False
    moving = sinogram - sinogram.mean(axis=1, keepdims=True)
    first, second = moving[:, :half], moving[:, half : 2 * half]
    energy = (np.sum(first**2) + np.sum(second**2)) / 2 or 1.0
    later, itself = (1 - signal.fftconvolve(first, one, axes=0).sum(axis=1).max() / energy for one in (second, first))
    return bool(later < 0.15 and later < itself / 2.5)


def find_overhang(sinogram: Array, axis: float) -> int:
    """How far the specimen may reach beyond the circle that is as wide as the detector. 0 if it lies within."""
    width, peak = len(sinogram), float(np.quantile(np.abs(sinogram), 0.99))
    first, last = max(math.ceil(axis - width // 2), 0), min(math.floor(axis + width // 2), width - 1)
    if last - first < 4 * _INWARD or sinogram.shape[1] < 2:
        return 0
    ends, inside = np.abs(sinogram[[first, last]]), np.abs(sinogram[[first + _INWARD, last - _INWARD]])
    noise = float(np.median(np.abs(np.diff(sinogram[[first, last]], axis=1))))
    # A specimen that only fills the circle touches both ends too, but there its chords' squares fall straight to zero.
    cut = np.where(ends**2 > 0.45 * inside**2, ends, 0)
    share = max(float(np.quantile(cut, 0.85, axis=1).max()) - 2.5 * noise, 0) / (peak or 1)
    if share < 0.1:
        return 0
    # A disc whose chord at the end is that share of its diameter, and some room.
    radius = max(axis, width - 1 - axis) / math.sqrt(1 - min(share, 0.8) ** 2) + 0.1 * width
    return round(min(radius - width / 2, 0.5 * width))
