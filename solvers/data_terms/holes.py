"""A data term that compares a value with its neighbours must not take a hole for one."""

import numpy as np

from pnp.core.arrays import Array
from pnp.core.solver import DataTerm


def filled(b: Array, holes: Array | None) -> Array:
    """Each hole takes the nearest known value."""
    from scipy import ndimage

    if holes is None or holes.all():
        return b
    return b[*ndimage.distance_transform_edt(holes, return_distances=False, return_indices=True)]


def plain_of(term: DataTerm | None, b: Array, holes: Array | None) -> Array:
    """`b` itself, unless the term makes something else of it."""
    if term is None or type(term).plain is DataTerm.plain:
        return b
    plain = term.plain(filled(b, holes))
    return plain if holes is None else np.where(holes, 0, plain)
