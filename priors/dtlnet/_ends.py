"""From images (N, C, H, W) to features of 2×2 blocks, and back. Rows are counted through all the images."""

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel


@kernel
def block_means(planes: Array, means: Array, first: int, last: int) -> None:
    """The mean of each 8×8 block of (rows, W), for some rows of blocks."""
    for row in range(first, last):
        for column in range(means.shape[1]):
            # In double precision, so that a constant image has no detail at all.
            total = 0.0
            for x in range(8):
                part = 0.0
                for y in range(8):
                    part += planes[8 * row + y, 8 * column + x]
                total += part
            means[row, column] = total / 64


@kernel
def gather(images: Array, means: Array, sigmas: Array, told: Array, features: Array, first: int, last: int) -> None:
    """Each block's pixels less the local mean, written over the first of the noise planes.

    `means` has an extra cell all round. Those planes are σ · told[n, 0] + told[n, 1], for every channel.
    """
    _, height, width, size = features.shape
    for row in range(first, last):
        n, y = row // height, row % height
        for x in range(width):
            sigma = sigmas[n, 2 * y, 2 * x] + sigmas[n, 2 * y, 2 * x + 1]
            sigma = np.float32(0.25) * (sigma + sigmas[n, 2 * y + 1, 2 * x] + sigmas[n, 2 * y + 1, 2 * x + 1])
            for k in range(size):
                features[n, y, x, k] = sigma * told[n, 0, k] + told[n, 1, k]
            # Bilinear: both pixels of a side lie between the same two centres of 8×8 blocks.
            top, left = (y + 2) // 4, (x + 2) // 4
            down, across = np.float32((y + 2) % 4 / 4 + 1 / 16), np.float32((x + 2) % 4 / 4 + 1 / 16)
            for c in range(images.shape[1]):
                a, b = means[n, c, top, left], means[n, c, top, left + 1]
                a_fall, b_fall = means[n, c, top + 1, left] - a, means[n, c, top + 1, left + 1] - b
                for dy in range(2):
                    share = down + np.float32(dy / 8)
                    start = a + share * a_fall
                    rise = b + share * b_fall - start
                    mean = start + across * rise
                    features[n, y, x, 4 * c + 2 * dy] = images[n, c, 2 * y + dy, 2 * x] - mean
                    features[n, y, x, 4 * c + 2 * dy + 1] = (
                        images[n, c, 2 * y + dy, 2 * x + 1] - mean - rise * np.float32(0.125)
                    )


@kernel
def subtract(images: Array, removed: Array, result: Array, first: int, last: int) -> None:
    """The images less the blocks of `removed`."""
    _, height, width, _ = removed.shape
    for row in range(first, last):
        n, y = row // height, row % height
        for c in range(images.shape[1]):
            for dy in range(2):
                for x in range(width):
                    k = 4 * c + 2 * dy
                    result[n, c, 2 * y + dy, 2 * x] = images[n, c, 2 * y + dy, 2 * x] - removed[n, y, x, k]
                    result[n, c, 2 * y + dy, 2 * x + 1] = images[n, c, 2 * y + dy, 2 * x + 1] - removed[n, y, x, k + 1]
