"""Delaunay interpolation of missing pixels."""

import numpy as np

from pnp.core.arrays import Array, as_float


def fill_holes(image: Array, holes: Array) -> Array:
    """Interpolate linearly over triangles of known pixels; beyond their hull, take the nearest one."""
    from scipy import interpolate, ndimage, spatial

    filled = as_float(image).copy()
    if not holes.any():
        return filled
    # Only the rim of a hole can be the corner of a triangle over it.
    rim = ndimage.maximum_filter(holes, 3) & ~holes
    corners, values, wanted = np.argwhere(rim), filled[rim], np.argwhere(holes)
    try:
        found = interpolate.LinearNDInterpolator(corners, values)(wanted)
    except (spatial.QhullError, ValueError):  # Fewer than three corners, or all on one line.
        found = np.full((len(wanted), *values.shape[1:]), np.nan)
    outside = np.isnan(found).reshape(len(found), -1).any(axis=1)
    if outside.any():
        found[outside] = values[spatial.KDTree(corners).query(wanted[outside])[1]]
    filled[holes] = found
    return filled
