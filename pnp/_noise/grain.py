"""Grain: noise that a camera's processing has spread over neighbouring pixels, where high frequencies miss it."""

import numpy as np
from scipy import fft

from ..core.arrays import OPPONENT, Array
from .patches import usable_patches

_SIDE, _MOST_PATCHES, _FEWEST_PATCHES = 12, 6000, 200
_BINS = 5
_FLATTEST = 0.1
# Makes up for taking the quietest patches and leaving out their slopes. Fitted on a simulated camera.
_GAIN = 1.3
# A brightness with no flat patch would read its texture, so none may read more than this times the quietest.
_SPREAD = 1.6


def grain_by_brightness(image: Array) -> tuple[Array, Array] | None:
    """Rising brightnesses and the σ of all noise at each, from the flattest patches of (H, W, C)."""
    patches = usable_patches(image, _SIDE, _MOST_PATCHES)
    if len(patches) < _FEWEST_PATCHES:
        return None
    brightness = patches.mean(axis=(1, 2, 3))
    if image.shape[2] == 3:
        patches = np.einsum("nyxc,oc->nyxo", patches, OPPONENT)
    beyond_shading = np.add.outer(np.arange(_SIDE), np.arange(_SIDE)) > 1
    energy = (fft.dctn(patches, axes=(1, 2), norm="ortho")[:, beyond_shading] ** 2).mean(axis=1)
    bins = np.array_split(np.argsort(brightness, kind="stable"), _BINS)
    sigmas = _GAIN * np.sqrt([np.quantile(energy[part], _FLATTEST, axis=0).mean() for part in bins])
    return np.array([np.median(brightness[part]) for part in bins]), np.minimum(sigmas, _SPREAD * sigmas.min())
