"""Detector pixels that are dead, or off by the same amount at every angle. Both would make rings."""

import numpy as np

from ...core.arrays import Array

_MAD = 1.4826
# A lone pixel is off if it stands out by this many σ at most angles.
_WILD = 5


def dead_pixels(sinogram: Array) -> Array:
    """Those that stand still while others on both sides of them move."""
    from scipy import ndimage

    if sinogram.shape[1] < 8:
        return np.zeros(len(sinogram), bool)
    moving = np.abs(np.diff(sinogram, axis=1)).mean(axis=1)
    return moving < 0.05 * ndimage.grey_closing(moving, 7)


def bridged(sinogram: Array, holes: Array) -> Array:
    """With the holes interpolated along the detector."""
    whole, places = np.where(holes, 0, sinogram), np.arange(len(sinogram))
    for column in np.flatnonzero(holes.any(axis=0) & ~holes.all(axis=0)):
        gaps = holes[:, column]
        whole[gaps, column] = np.interp(places[gaps], places[~gaps], whole[~gaps, column])
    return whole


def find_stripes(sinogram: Array) -> Array:
    """Each pixel's offset, or zeros where there is no sign of any.

    A specimen moves over the detector and is smooth at most angles, so what stays of the second difference along the
    detector is the offsets'. They are taken to be independent, with a few far greater than the rest.
    """
    from scipy import ndimage, sparse
    from scipy.sparse.linalg import spsolve

    width, count = sinogram.shape
    if width < 16 or count < 8:
        return np.zeros(width)
    unit = float(np.abs(sinogram).max()) or 1.0
    sinogram = sinogram / unit
    # Offsets leave a pixel's changes with the angle alone, so those show how rough the specimen is there.
    taps = np.array([1.0, -2, 1])
    bends = np.diff(sinogram, 2, axis=0)
    usual = np.median(bends, axis=1)
    scatter = _MAD * np.median(np.abs(bends - usual[:, np.newaxis]), axis=1)
    doubt = (1.25 * scatter) ** 2 / count + 1e-12
    quiet = np.quantile(scatter, 0.25)
    doubt += ndimage.maximum_filter1d(np.maximum(scatter**2 - (1.3 * quiet) ** 2, 0), 3) * 0.25
    usual -= ndimage.median_filter(usual, 15)
    spread = _MAD * np.median(np.abs(np.diff(usual, 2))) / np.sqrt(70)
    floor = np.median(doubt) / 6
    common = max(spread**2 - 2 * floor, 0)
    variances = np.full(width, common + 1e-3 * floor)
    second = sparse.diags_array(taps, offsets=[0, 1, 2], shape=(width - 2, width))
    spikes = -np.pad(usual, 1) / 2
    beside = np.minimum(-np.roll(spikes, 1) * np.sign(spikes), -np.roll(spikes, -1) * np.sign(spikes))
    limit = _WILD * np.sqrt(1.5 * common + np.pad(doubt, 1, mode="edge") / 4)
    wild = (np.abs(spikes) > limit) & (beside > 0.25 * np.abs(spikes)) & (beside < np.abs(spikes))
    if not common and not wild.any():
        return np.zeros(width)
    variances[wild] = spikes[wild] ** 2
    weights = 1 / (doubt + 0.1 * common)
    system = second.T @ sparse.diags_array(weights) @ second + sparse.diags_array(1 / variances)
    return spsolve(sparse.csc_array(system), second.T @ (weights * usual)) * unit
