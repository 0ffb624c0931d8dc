"""RGB pictures as three planes of other colours, and back, in float32 and in one trip through memory."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .arrays import Array
from .machine.threads import in_pieces

_PIECE = 65_536


def to_planes(image: Array, matrix: Array) -> Array:
    """(3, H, W) of each pixel times `matrix`."""
    planes = np.empty((3, *image.shape[:2]), np.float32)
    _mix(_plain(image), list(planes), matrix, back=False)
    return planes


def from_planes(planes: Sequence[Array], matrix: Array) -> Array:
    """(H, W, 3) of each pixel times `matrix`."""
    image = np.empty((*planes[0].shape, 3), np.float32)
    _mix(image, planes, matrix, back=True)
    return image


def _mix(image: Array, planes: Sequence[Array], matrix: Array, back: bool) -> None:
    from .machine.colour_kernel import mix

    # The kernel checks no bounds.
    assert all((*plane.shape, 3) == image.shape for plane in planes)
    lines = (_plain(plane).reshape(-1) for plane in planes)
    in_pieces(partial(mix, image.reshape(-1, 3), *lines, _plain(matrix), back), image.size // 3, _PIECE)


def _plain(x: Array) -> Array:
    return np.require(x, np.float32, ["C", "W", "A"])
