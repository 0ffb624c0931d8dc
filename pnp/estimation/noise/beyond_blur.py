"""Noise that was merged, resampled or half removed is weak at the finest scale, where it is usually measured.

A deconvolution amplifies the noise at the edge of what the kernel passes. Just beyond that edge, it shows alone.
"""

import numpy as np

from ...core.arrays import Array
from ...core.fourier import around_origin, from_spectrum, to_spectrum

_SIDE, _LEAST_SIDE = 768, 48
# The share that the kernel passes at the edge; and in cycles a pixel, the highest edge that leaves room beyond it.
_EDGE, _HIGHEST = 0.03, 0.3
_NOTABLE = 1.8
# From this excess on a picture was denoised, and errs where it has detail, which no calm part shows. That detail then
# counts as at most so many times its errors.
_DENOISED, _CLEAREST = 3.5, 25.0


def excess_beyond(picture: Array, variance: Array, kernel: Array) -> float:
    """How many times the given `variance` of white noise the calmer half of (H, W) has there."""
    from scipy import ndimage

    middle = tuple(slice(max(side - _SIDE, 0) // 2, (side + _SIDE) // 2) for side in picture.shape)
    picture, variance = picture[middle], variance[middle]
    if min(grid := picture.shape) < _LEAST_SIDE or not np.isfinite(picture).all():
        return 1.0
    placed = np.zeros(grid, np.float32)
    np.add.at(placed, around_origin(kernel.shape, grid), kernel.astype(np.float32))
    radii = np.hypot(np.fft.fftfreq(grid[0])[:, np.newaxis], np.fft.rfftfreq(grid[1]))
    rings = np.rint(radii * (count := min(grid) // 2)).astype(int).ravel()
    passed = np.sqrt(
        np.bincount(rings, np.abs(to_spectrum(placed, grid)).ravel() ** 2) / np.maximum(np.bincount(rings), 1)
    )
    edge = int(np.argmax(passed < _EDGE * passed[0])) / count
    if not 0 < edge < _HIGHEST:
        return 1.0
    spectrum = to_spectrum(picture - picture.mean(), grid)

    def energy_near(place: float, width: float) -> Array:
        """Over that of white noise."""
        band = np.float32(np.cos(np.pi / 2 * np.clip((radii / edge - place) / width, -1, 1)))
        local = ndimage.uniform_filter(np.square(from_spectrum(spectrum * band, grid)) / variance, round(2 / edge))
        return local / np.square(band).mean()

    found = float(np.quantile(energy_near(1.4, 0.4), 0.4)) / 0.85
    if found > _DENOISED:
        return max(found, float(np.quantile(energy_near(0.6, 0.3), 0.9)) / _CLEAREST)
    return found if found > _NOTABLE else 1.0
