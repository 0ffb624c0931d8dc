"""The sRGB curve, between stored values and linear light. It is mirrored below zero, so noise keeps its sign."""

import numpy as np

from pnp.core.arrays import Array


def to_linear(stored: Array) -> Array:
    size = np.abs(stored)
    return np.sign(stored) * np.where(size < 0.04045, size / 12.92, ((size + 0.055) / 1.055) ** 2.4)


def from_linear(light: Array) -> Array:
    size = np.abs(light)
    return np.sign(light) * np.where(size < 0.0031308, size * 12.92, 1.055 * size ** (1 / 2.4) - 0.055)
