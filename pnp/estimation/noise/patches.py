"""The patches of a measurement on which noise can be seen."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.arrays import Array


def usable_patches(image: Array, side: int, most: int) -> Array:
    """About `most` evenly spread (side, side, C) patches of (H, W, C), less those with NaN or with clipped noise."""
    if min(image.shape[:2]) < side:
        return np.empty((0, side, side, image.shape[2]), image.dtype)
    stride = max(round(np.sqrt(image.shape[0] * image.shape[1] / most)), 1)
    # The patches must not all lie alike on a JPEG's grid.
    stride += stride % 8 == 0
    shape = side, side, image.shape[2]
    patches = sliding_window_view(image, shape)[::stride, ::stride].reshape(-1, *shape)
    values = patches.reshape(len(patches), -1)
    low, high = values.min(axis=1), values.max(axis=1)
    whole = np.isfinite(low)
    if not whole.any():
        return patches[whole]
    clipped = ((values == low[whole].min()) | (values == high[whole].max())).mean(axis=1) > 0.1
    # A flat patch is a caption or a border, unless they are the rule, as in a drawing.
    flat = (patches == patches[:, :1, :1]).all(axis=(1, 2, 3))
    usable = whole & ~clipped & (~flat | (flat[whole].mean() > 0.5))
    return patches[usable if usable.sum() > 0.05 * whole.sum() else whole]
