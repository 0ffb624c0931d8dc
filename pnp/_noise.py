"""The noise level: reading a given one, and estimating that of white noise."""

import warnings
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .core.arrays import Array
from .core.errors import ArgumentError, PnpWarning
from .core.values import parse_number

_MOST_PATCHES = 40_000
_FEWEST_PATCHES = 64


def parse_noise(noise: Any) -> float | Literal["auto"]:
    if isinstance(noise, str) and noise.strip().lower() == "auto":
        return "auto"
    try:
        level = float(parse_number(noise))
    except (TypeError, ValueError) as error:
        reason = error if isinstance(noise, str) else "must be a number"
        raise ArgumentError(f"'noise' {reason}, or auto, not {noise!r:.60}.", "noise") from None
    if 1 < level < np.inf:
        raise ArgumentError(
            f"'noise' is a fraction of full scale, so {level:g} is too large. Did you mean {level:g}/255?", "noise"
        )
    if not 0 <= level <= 1:
        raise ArgumentError(f"'noise' must lie between 0 and 1, not {level:g}.", "noise")
    return level


def estimate_noise(measurement: Array, holes: Array | None, period: int | None) -> float:
    """The σ of white noise, from the high frequencies of the patches that are flattest at low ones.

    The two bands of white noise are independent, so choosing by one does not bias the other
    (Ponomarenko et al.). A mosaic is split into planes of one colour by its `period`.
    """
    if period is None:
        warnings.warn(
            "noise cannot be estimated on what is no picture; taking 0. Give 'noise'.", PnpWarning, stacklevel=4
        )
        return 0.0
    image = np.atleast_3d(measurement if holes is None else np.where(holes, np.nan, measurement))
    planes = [image[y::period, x::period, c] for y, x, c in np.ndindex(period, period, image.shape[2])]
    variances = [
        variance for plane in planes if (variance := _variance(plane, _MOST_PATCHES // len(planes))) is not None
    ]
    return float(np.sqrt(np.mean(variances))) if variances else 0.0


def _variance(plane: Array, most: int) -> float | None:
    for side in (8, 4, 2):
        patches = _usable_patches(plane, side, max(most, 4 * _FEWEST_PATCHES) * 8 // side)
        if len(patches) >= (_FEWEST_PATCHES if side > 2 else 4):
            break
    else:
        return None
    energy = fft.dctn(patches, axes=(1, 2), norm="ortho") ** 2
    frequency = np.add.outer(np.arange(side), np.arange(side))
    low, high = (frequency > 0) & (frequency < side), frequency >= side
    flattest = np.argsort(energy[:, low].sum(axis=1), kind="stable")[: max(len(patches) // (2 * side), _FEWEST_PATCHES)]
    return float(np.median(energy[flattest][:, high].mean(axis=0)))


def _usable_patches(plane: Array, side: int, most: int) -> Array:
    """Evenly spread patches, less those with holes and those whose noise was flattened or clipped away."""
    if min(plane.shape) < side:
        return np.empty((0, side, side))
    stride = max(round(np.sqrt(plane.size / most)), 1)
    patches = sliding_window_view(plane, (side, side))[::stride, ::stride].reshape(-1, side, side)
    patches = patches[np.isfinite(patches).all(axis=(1, 2))]
    if not len(patches):
        return patches
    clipped = ((patches == patches.min()) | (patches == patches.max())).mean(axis=(1, 2))
    flat = np.ptp(patches, axis=(1, 2)) == 0
    # In a drawing or a noiseless rendering, flat patches are the rule, and do tell the noise.
    usable = (clipped < 0.05) & (~flat | (flat.mean() > 0.5))
    return patches[usable] if usable.mean() > 0.05 else patches
