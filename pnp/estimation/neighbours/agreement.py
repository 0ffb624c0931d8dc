"""Where two views of a scene differ by more than their noise, and by how much."""

import numpy as np
from scipy import ndimage

from ...core.arrays import Array

#: The variance of white noise in each of `bands`.
WHITE = np.array([1, 1 / 4, (3 / 8) ** 2 / 4])
# For each band: the side of the window in pairs of pixels, and the multiples of the noise's energy from which that
# window, or one value by itself, shows a difference.
_SIDES, _IN_WINDOWS, _ALONE = (5, 5, 7), (1.35, 1.7, 2.0), (8.0, 17.0, 12.0)
_MOSTLY, _SUSPECT = 0.35, 2.0
_TENT = np.array([1, 2, 1], np.float32) / 4


def halved(picture: Array) -> Array:
    """The mean of each 2×2 pixels."""
    if picture.shape[0] % 2 or picture.shape[1] % 2:
        odd = [(0, side % 2) for side in picture.shape[:2]] + [(0, 0)] * (picture.ndim - 2)
        picture = np.pad(picture, odd, "reflect" if min(picture.shape[:2]) > 1 else "edge")
    rows = picture[::2] + picture[1::2]
    return (rows[:, ::2] + rows[:, 1::2]) * np.float32(0.25)


def softened(half: Array) -> Array:
    return ndimage.correlate1d(ndimage.correlate1d(half, _TENT, 0, mode="constant"), _TENT, 1, mode="constant")


def bands(difference: Array) -> list[Array]:
    """The energy of (H, W, C) at half its size: as it is, and smoothed over two and over about five pixels."""
    middling = halved(difference)
    energies = halved(np.square(difference)), np.square(middling), np.square(softened(middling))
    return [one[..., 0] if one.shape[2] == 1 else one.mean(axis=2) for one in energies]


def mismatch(difference: Array, colour: Array = WHITE, known: Array | None = None) -> Array:
    """At each pixel, the squared difference that noise does not explain.

    `difference` is (H, W, C) over the noise's σ, and `colour` has that noise's variance in each of `bands`.
    Where nothing is `known` it is that of the whole picture.
    """
    excess, cover = np.zeros((), np.float32), None
    if known is not None:
        difference, cover = difference * known[..., np.newaxis], halved(known.astype(np.float32))
    peaks = np.zeros((), np.float32)
    for energy, white, own, side, often, alone in zip(
        bands(difference), WHITE, colour, _SIDES, _IN_WINDOWS, _ALONE, strict=True
    ):
        energy *= np.float32(white / own)
        local = ndimage.uniform_filter(energy, side)
        if cover is not None:
            usual = np.minimum(energy, 30).mean() / max(cover.mean(), 1e-6)
            seen = ndimage.uniform_filter(cover, side)
            lacking = np.maximum(np.float32(0.2) - seen, 0)
            local = (local + lacking * usual) / (seen + lacking)
        excess = np.maximum(excess, local - np.float32(white * often))
        peaks = np.maximum(peaks, energy - np.float32(white * alone))
    if peaks.any():
        excess = np.maximum(excess, ndimage.maximum_filter(peaks * np.float32(4), 3))
    # Among pictures that differ nearly everywhere, what agrees does so by chance.
    excess = np.maximum(excess, _SUSPECT * np.quantile(excess[::3, ::3], _MOSTLY).astype(np.float32))
    return excess.repeat(2, 0).repeat(2, 1)[: difference.shape[0], : difference.shape[1]]


def fitted_light(own: Array, other: Array, own_noise: float, other_noise: float) -> tuple[float, float]:
    """The gain and the offset that make `other` as bright as `own`, whose noises have these variances.

    They match the contrast and the mean of the parts that then agree best.
    """
    own, other = own.astype(np.float64), other.astype(np.float64)
    weights, gain, offset = np.ones(own.size), 1.0, 0.0
    for _ in range(4):
        weights /= weights.sum()
        means = (weights * own).sum(), (weights * other).sum()
        own_spread, other_spread = (
            (weights * (x - mean) ** 2).sum() for x, mean in zip((own, other), means, strict=True)
        )
        # With no contrast above the noise, any gain would do.
        doubt = 0.5 * min(own_noise, other_noise) + 1e-24
        gain = float(np.sqrt((max(own_spread - own_noise, 0) + doubt) / (max(other_spread - other_noise, 0) + doubt)))
        offset = float(means[0] - gain * means[1])
        squares = (own - gain * other - offset) ** 2
        weights = 1 / (1 + (squares / (12 * np.median(squares) + 1e-24)) ** 2)
    return gain, offset
