"""Noise that was cut off at black or white, and how much of it a Gaussian says was lost."""

from statistics import NormalDist

import numpy as np

from ...core.arrays import Array

# Counts of a few photons are often 0 too, but no more than this many times as often as 1.
_PILE = 2
_MOST_VALUES = 100_000

_SHARES = np.linspace(0, 1, 201)[1:-1]
# For each share that is clipped: how many σ the scene lies inside the limit, and the clipped values' mean and variance.
_INSIDE = -np.array([NormalDist().inv_cdf(share) for share in _SHARES])
_DENSITY = np.exp(-(_INSIDE**2) / 2) / np.sqrt(2 * np.pi)
_MEAN = _INSIDE * (1 - _SHARES) + _DENSITY
_VARIANCE = (1 + _INSIDE**2) * (1 - _SHARES) + _INSIDE * _DENSITY - _MEAN**2


def clipping_limits(image: Array) -> tuple[float | None, float | None]:
    """The least and the greatest value, each if values pile up on it. NaN marks holes."""
    values = image[:: image.size // _MOST_VALUES + 1]
    values = values[np.isfinite(values)]

    def floor(values: Array) -> float | None:
        above = values[values > values.min(initial=np.inf)]
        piled = above.size and values.size - above.size > _PILE * np.count_nonzero(above == above.min())
        return float(values.min()) if piled else None

    top = floor(-values)
    return floor(values), None if top is None else -top


def variance_kept(share: Array) -> Array:
    """The part of the noise's variance that is left when this share of the values is clipped."""
    return np.interp(share, _SHARES, _VARIANCE / _VARIANCE[0])


def mean_added(share: Array) -> Array:
    """The part of the mean's distance from the limit that is due to the clipping. From a half, it is all."""
    return np.interp(share, _SHARES, np.minimum(1 - _INSIDE / _MEAN, 1), left=0)
