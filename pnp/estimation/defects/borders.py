"""The zeros with which aligning, stitching or deskewing has filled what was never measured."""

import numpy as np

from ...core.arrays import Array

_LEAST_AREA = 16
# Beside such zeros, no more than this share of the measured values is as low as the noise reaches.
_LOW = 0.02


def find_empty_borders(plane: Array) -> Array | None:
    """(H, W): patches of zeros that touch the edge, in a picture whose noise never comes near zero."""
    values = np.atleast_3d(plane)
    edges = values[0], values[-1], values[:, 0], values[:, -1]
    if not any((edge == 0).all(axis=1).any() for edge in edges):
        return None
    from scipy import ndimage

    zeros = (values == 0).all(axis=2)
    if zeros.all():
        return zeros
    labels = ndimage.label(zeros)[0]
    touching = np.unique(np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]]))
    empty = np.isin(labels, touching[(touching > 0) & (np.bincount(labels.ravel())[touching] >= _LEAST_AREA)])
    grown = ndimage.maximum_filter(empty, 3)
    beside = ndimage.maximum_filter(grown, 7) & ~grown
    grey = values.mean(axis=2, dtype=np.float64)
    pairs = np.abs(np.diff(grey, axis=1))[beside[:, 1:] & beside[:, :-1]]
    if (
        not empty.any()
        or not pairs.size
        or not np.nanmedian(pairs)
        or np.mean(grey[beside] <= np.nanmedian(pairs)) > _LOW
    ):
        return None
    # Interpolation has mixed the zeros into the first pixels beside them.
    inner = (
        ndimage.maximum_filter(np.where(beside, grey, 0), 3),
        ndimage.minimum_filter(np.where(beside, grey, np.inf), 7),
    )
    return empty | (grown & (inner[0] > 0) & (grey < inner[1] - 2 * np.nanmedian(pairs)))
