"""Blurred texture looks like grain. But noise came after the blur, so it is also where the kernel passes nothing."""

import numpy as np

from ...core.arrays import Array
from ...core.fourier import to_spectrum
from ...core.operator import Operator
from ...core.released import rough_power

_SIDE = 512
# In cycles a pixel: where grain is strongest.
_BAND = 0.14, 0.3
# The share of the band's frequencies that the kernel passes least.
_DEADEST = 0.02


def most_noise(image: Array, operator: Operator) -> float:
    """The greatest σ that the noise of (H, W, C) can have at those frequencies. NaN marks holes."""
    middle = image[*(slice(max(side - _SIDE, 0) // 2, (side + _SIDE) // 2) for side in image.shape[:2])]
    power = rough_power(operator, middle.shape[:2]) if operator.zoom == 1 else None
    if not isinstance(power, np.ndarray) or power.ndim < 2 or not np.isfinite(middle).all():
        return np.inf
    passed, window = np.atleast_3d(power).max(axis=2), np.outer(*map(np.hanning, middle.shape[:2]))
    grey = middle.sum(axis=2) / middle.shape[2] ** 0.5
    found = np.abs(to_spectrum((grey - grey.mean()) * window, grey.shape)) ** 2 / np.square(window).sum()
    radii = np.hypot(np.fft.fftfreq(len(grey))[:, np.newaxis], np.fft.rfftfreq(grey.shape[1]))
    band = (_BAND[0] < radii) & (radii < _BAND[1])
    return float(found[band & (passed <= np.quantile(passed[band], _DEADEST))].mean() ** 0.5)
