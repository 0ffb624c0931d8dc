"""Something likely for the priors to look at, where a measurement has holes that nobody will see."""

import numpy as np

from ..core.arrays import Array


def mirrored_into(measurement: Array, holes: Array, period: int, is_volume: bool) -> Array:
    """Each hole takes the pixel that lies opposite, beyond the nearest known one, so that the noise goes on too.

    Each colour of a mosaic comes from its own kind.
    """
    from scipy import ndimage

    if is_volume:
        return np.stack([mirrored_into(*plane, period, False) for plane in zip(measurement, holes, strict=True)])
    whole, all_gaps = measurement.copy(), np.atleast_3d(holes).max(axis=2)
    for y, x in np.ndindex(period, period):
        sites, gaps = whole[y::period, x::period], all_gaps[y::period, x::period]
        if gaps.any() and not gaps.all():
            nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
            opposite = np.clip(2 * nearest[:, gaps] - np.nonzero(gaps), 0, np.array(gaps.shape)[:, np.newaxis] - 1)
            sites[gaps] = sites[*nearest[:, *opposite]]
    return whole
