"""Pixels that hold no data and whose result nobody sees: those under zero alpha, and a FITS file's blanks."""

import numpy as np

from ..core.arrays import Array, with_channels
from ..core.operator import Operator


def unmeasured(operator: Operator, shape: tuple[int, ...], hidden: Array | None) -> Array | None:
    """The operator's holes and the hidden pixels together."""
    holes = operator.unmeasured(shape)
    if hidden is None:
        return holes
    spread = np.broadcast_to(with_channels(hidden, len(shape)), shape)
    return spread if holes is None else spread | holes


def mirrored_into(measurement: Array, holes: Array, period: int) -> Array:
    """Each hole takes the pixel that lies opposite, beyond the nearest known one, so that the noise goes on too.

    Each colour of a mosaic comes from its own kind.
    """
    from scipy import ndimage

    whole, all_gaps = measurement.copy(), np.atleast_3d(holes).max(axis=2)
    for y, x in np.ndindex(period, period):
        sites, gaps = whole[y::period, x::period], all_gaps[y::period, x::period]
        if gaps.any() and not gaps.all():
            nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
            opposite = np.clip(2 * nearest[:, gaps] - np.nonzero(gaps), 0, np.array(gaps.shape)[:, np.newaxis] - 1)
            sites[gaps] = sites[*nearest[:, *opposite]]
    return whole
