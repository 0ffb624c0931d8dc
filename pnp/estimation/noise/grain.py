"""Grain: noise that a camera's processing has spread over neighbouring pixels, where high frequencies miss it.

Two things tell it from texture. It puts a floor under every patch, so the flattest ones are all alike. And it has
colour, of which fine texture has little. The constants were set on a simulated camera over the validation images.
"""

import numpy as np
from scipy import fft

from ...core.arrays import OPPONENT, Array
from .patches import usable_patches

_SIDE, _MOST_PATCHES, _FEWEST_PATCHES = 12, 4000, 200
_BINS = 5
_FREQUENCY = np.add.outer(np.arange(_SIDE), np.arange(_SIDE))
# This makes up for taking the quietest patches and leaving out their slopes, which hold much of colour noise.
_COLOUR_GAIN = 1.7
# Luminance that is rougher than this many times colour is texture.
_MOST_LUMINANCE = 5.0
# The ratio of two low quantiles of roughness. Up to it there is a floor; beyond it, less and less of one.
_FLOOR, _LUMINANCE_FLOOR = 1.5, 1.3
# A brightness with no flat patch would read its texture, so none may read more than this times the quietest.
_SPREAD = 1.5
# How many times its highest frequencies noise must be to count as grain. Grey has no colour to vouch for it.
_COLOUR_EXCESS, _GREY_EXCESS = 1.6, 4.0


def grain_by_brightness(image: Array) -> tuple[Array, Array] | None:
    """Rising brightnesses and the σ of grain at each, if (H, W, C) has grain."""
    patches = usable_patches(image, _SIDE, _MOST_PATCHES)
    if len(patches) < _FEWEST_PATCHES:
        return None
    brightness, colour = patches.mean(axis=(1, 2, 3)), image.shape[2] == 3
    if colour:
        patches = np.einsum("nyxc,oc->nyxo", patches, OPPONENT)
    energy = fft.dctn(patches, axes=(1, 2), norm="ortho") ** 2
    witness = energy[..., 1:] if colour else energy
    rough, fine = (np.sqrt(witness[:, band].mean(axis=(1, 2))) for band in (_FREQUENCY > 1, _FREQUENCY > 1.3 * _SIDE))
    flattest = rough <= np.quantile(rough, 0.1)
    if rough[flattest].mean() <= (_COLOUR_EXCESS if colour else _GREY_EXCESS) * fine[flattest].mean():
        return None

    bins = np.array_split(np.argsort(brightness, kind="stable"), _BINS)
    levels = np.array([np.median(brightness[part]) for part in bins])
    low, unevenness = _floor(rough, bins)
    if not colour:
        return (levels, _capped(low)) if unevenness <= _FLOOR else None
    luminance, luminance_unevenness = _floor(np.sqrt(energy[:, _FREQUENCY > 1, 0].mean(axis=1)), bins)
    vouched = np.sqrt((np.minimum(luminance, _MOST_LUMINANCE * low) ** 2 + 2 * (_COLOUR_GAIN * low) ** 2) / 3)
    by_colour = min(_FLOOR / unevenness, 1) ** 2 * _capped(vouched)
    # Cameras smooth most colour noise away. Luminance then speaks for itself, but only with a very even floor.
    by_luminance = min(_LUMINANCE_FLOOR / luminance_unevenness, 1) ** 4 * _capped(luminance / 3**0.5)
    return levels, np.maximum(by_colour, by_luminance)


def _floor(roughness: Array, bins: list[Array]) -> tuple[Array, float]:
    """The roughness of the flat patches at each brightness, and the usual ratio of two low quantiles around it."""
    lowest, low, higher = np.transpose([np.quantile(roughness[part], [0.02, 0.1, 0.25]) for part in bins])
    return low, float(np.median((higher + 1e-9) / (lowest + 1e-9)))


def _capped(sigmas: Array) -> Array:
    return np.minimum(sigmas, _SPREAD * sigmas.min())
