"""Lanczos interpolation of (H, W, C) at positions that are affine in the pixel's row and column, and its transpose."""

import math

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel

_TAPS, _PHASES = 6, 1024


def weight_table(dtype: np.dtype) -> Array:
    """The six weights at each fraction of a pixel."""
    distances = np.linspace(0, 1, _PHASES + 1)[:, np.newaxis] - np.arange(-2, 4)
    weights = np.round(np.sinc(distances) * np.sinc(distances / 3), 12)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(dtype)


@kernel
def _tap(position: float, length: int) -> tuple[int, int]:
    """The first of six lines, and their row of the table. A position too near the edge is moved inwards."""
    position = min(max(position, 2.0), length - 3.0)
    whole = min(math.floor(position), length - 4)
    return whole - 2, int((position - whole) * _PHASES + 0.5)


@kernel
def gather(scene: Array, affine: Array, offsets: Array, table: Array, out: Array, top: int, bottom: int) -> None:
    """out[i, j] = scene at affine · (i, j, 1) + offsets[i, j], for the rows from `top` to `bottom`."""
    height, width, channels = scene.shape
    flat, step, pitch = scene.reshape(-1), np.uint64(channels), np.uint64(width * channels)
    for i in range(top, bottom):
        for j in range(out.shape[1]):
            y, down = _tap(affine[0, 0] * i + affine[0, 1] * j + affine[0, 2] + offsets[i, j, 0], height)
            x, across = _tap(affine[1, 0] * i + affine[1, 1] * j + affine[1, 2] + offsets[i, j, 1], width)
            for channel in range(channels):
                total, start = table.dtype.type(0), np.uint64((y * width + x) * channels + channel)
                for row in range(_TAPS):
                    line = table.dtype.type(0)
                    for column in range(_TAPS):
                        line += table[across, column] * flat[start + np.uint64(column) * step]
                    total += table[down, row] * line
                    start += pitch
                out[i, j, channel] = total


@kernel
def scatter(scene: Array, affine: Array, offsets: Array, table: Array, seen: Array) -> None:
    """The transpose of `gather`: it adds to `scene`."""
    height, width, channels = scene.shape
    flat, step, pitch = scene.reshape(-1), np.uint64(channels), np.uint64(width * channels)
    for i in range(len(seen)):
        for j in range(seen.shape[1]):
            y, down = _tap(affine[0, 0] * i + affine[0, 1] * j + affine[0, 2] + offsets[i, j, 0], height)
            x, across = _tap(affine[1, 0] * i + affine[1, 1] * j + affine[1, 2] + offsets[i, j, 1], width)
            for channel in range(channels):
                start = np.uint64((y * width + x) * channels + channel)
                for row in range(_TAPS):
                    line = table[down, row] * seen[i, j, channel]
                    for column in range(_TAPS):
                        flat[start + np.uint64(column) * step] += table[across, column] * line
                    start += pitch
