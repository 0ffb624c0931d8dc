"""The patches of a measurement on which noise can be seen."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.arrays import Array

# Shares of a patch's values: with more at a limit it shows too little of the noise, and next to none.
_CLIPPED, _MOSTLY_CLIPPED = 0.1, 0.75
# A share of the patches.
_FEW = 0.05
_BLOCK = 4


def whole_patches(image: Array, side: int, most: int) -> Array:
    """About `most` evenly spread (side, side, C) patches of (H, W, C), less those with NaN."""
    if min(image.shape[:2]) < side:
        return np.empty((0, side, side, image.shape[2]), image.dtype)
    stride = max(round(np.sqrt(image.shape[0] * image.shape[1] / most)), 1)
    # The patches must not all lie alike on a JPEG's grid.
    stride += stride % 8 == 0
    # Each row of a patch is copied as one item.
    image = np.ascontiguousarray(image)
    rows = sliding_window_view(image.reshape(len(image), -1), (side, side * image.shape[2]))
    rows = rows[::stride, :: stride * image.shape[2]].view(f"V{side * image.shape[2] * image.itemsize}")
    patches = rows.copy().view(image.dtype).reshape(-1, side, side, image.shape[2])
    return patches if np.isfinite(patches).all() else patches[np.isfinite(patches).all(axis=(1, 2, 3))]


def least_clipped(planes: list[Array]) -> Array | None:
    """Of the planes' patches, those that show all their noise, or else most of it. A drawing has neither."""
    unclipped, speckled = [], []
    for patches in filter(len, planes):
        clipped, flat = share_of(_at_limits(patches)), _is_flat(patches)
        if (usable := (clipped <= _CLIPPED) & ~_is_caption(flat)).mean() > _FEW:
            unclipped.append(patches if usable.all() else patches.compress(usable, axis=0))
        elif flat.mean() < _FEW and (usable := clipped <= _MOSTLY_CLIPPED).mean() > 0.5:
            speckled.append(patches[usable])
    return np.concatenate(unclipped or speckled) if unclipped or speckled else None


def not_burnt_out(patches: Array) -> Array:
    """Those with no solid black or white. Noise that is clipped leaves only specks of it."""
    if not len(patches):
        return patches
    count, blocks = len(patches), patches.shape[1] // _BLOCK
    rows = _at_limits(patches).reshape(count, blocks, _BLOCK, blocks, -1)
    usable = (rows.min(axis=2).min(axis=3).mean(axis=(1, 2)) <= _CLIPPED) & ~_is_caption(_is_flat(patches))
    return patches[usable] if usable.mean() > _FEW else patches


def share_of(marked: Array) -> Array:
    """Of each patch's values."""
    return np.add.reduce(marked.reshape(len(marked), -1).view(np.uint8), axis=1, dtype=np.uint16) / marked[0].size


def _at_limits(patches: Array) -> Array:
    return (patches == patches.min()) | (patches == patches.max())


def _is_flat(patches: Array) -> Array:
    flat = (patches[:, -1, -1] == patches[:, 0, 0]).all(axis=1)
    flat[flat] = (patches[flat] == patches[flat, :1, :1]).all(axis=(1, 2, 3))
    return flat


def _is_caption(flat: Array) -> Array:
    """A flat patch is a caption or a border, unless they are the rule, as in a drawing."""
    return flat & (flat.mean() <= 0.5)
