"""The brightness that a noise's strength follows, of (H, W, C) with NaN for its holes."""

import numpy as np

from ...core.arrays import Array

BRIGHTNESS_REACH = 3


def sampled_brightness(image: Array) -> Array:
    """At enough pixels for its statistics."""
    step = max(min(image.shape[:2]) // 400, 1)
    return brightness_of(image[::step, ::step])[::2, ::2]


def brightness_of(image: Array) -> Array:
    """Smoothed, so that the noise does not steer its own estimate."""
    grey = sum(np.moveaxis(image, 2, 0), np.float32(0)) / image.shape[2]
    known = np.isfinite(grey)
    if known.all():
        return _smoothed(grey)
    mean = grey[known].mean() if known.any() else 0
    return (_smoothed(np.where(known, grey, 0)) + 1e-3 * mean) / (_smoothed(known.astype(np.float32)) + 1e-3)


def _smoothed(plane: Array) -> Array:
    """A binomial filter of σ = 1.2."""
    plane = np.pad(plane, BRIGHTNESS_REACH, "symmetric")
    for _ in range(2 * BRIGHTNESS_REACH):
        plane = plane[1:] + plane[:-1]
        plane = plane[:, 1:] + plane[:, :-1]
    return plane / 2 ** (4 * BRIGHTNESS_REACH)
