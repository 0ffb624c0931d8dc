"""A crowd of faint stars has the spectrum of grain. But it only ever adds light, where noise goes both ways."""

import numpy as np

from ...core.arrays import Array

_BLOCK, _MOST_BLOCKS = 8, 4096
# Cameras' grain has a skewness within 0.1 of zero, and star fields one of 2 to 3.
_SKEWED = 0.7


def is_spotted(image: Array) -> bool:
    """Whether the usual block of (H, W, C) is dark with bright spots. NaN marks holes."""
    rows, columns = (side // _BLOCK for side in image.shape[:2])
    step = max(int((rows * columns / _MOST_BLOCKS) ** 0.5), 1)
    blocks = image[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK, image.shape[2])
    blocks = blocks[::step, :, ::step].swapaxes(1, 2).reshape(-1, _BLOCK**2, image.shape[2])
    # Where black is clipped, in any channel, noise too goes only one way.
    clipped = np.count_nonzero(blocks == blocks.min(axis=1, keepdims=True), axis=1).max(axis=1) >= _BLOCK
    values = blocks[~clipped].mean(axis=2, dtype=np.float64)
    values = values[np.isfinite(values).all(axis=1)]
    values -= values.mean(axis=1, keepdims=True)
    skewness = (values**3).mean(axis=1) / (values**2).mean(axis=1) ** 1.5
    return len(values) > _BLOCK and float(np.median(skewness)) > _SKEWED
