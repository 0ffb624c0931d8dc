"""What all the channels of a colour picture share is mostly texture. In a print of one tone, so is the grain."""

import numpy as np

from ...core.arrays import Array
from .patches import whole_patches

_SIDE, _MOST_PATCHES = 8, 400
# Of full scale: how far the colours of a toned print stray from its tone.
_ONE_TONE = 4 / 255


def is_toned(image: Array, full_scale: float) -> bool:
    """Whether the colour of (H, W, 3) follows from its brightness. NaN marks holes."""
    colours = whole_patches(image, _SIDE, _MOST_PATCHES).mean(axis=(1, 2), dtype=np.float64) / full_scale
    curve = np.vander(colours.mean(axis=1), 4)
    strays = colours - np.einsum("nk,kc->nc", curve, np.linalg.lstsq(curve, colours)[0])
    return len(colours) > _SIDE**2 and bool(strays.std() < _ONE_TONE)
