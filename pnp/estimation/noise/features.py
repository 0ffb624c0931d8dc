"""What the noise reader sees of a patch: its energy by frequency, direction and colour, and how even that is."""

from typing import Any

import numpy as np

from ...core.arrays import OPPONENT, Array
from ...core.cosines import cosines_of

SIDE = 16
#: The columns that hold the patch's mean red, green and blue. Grey has the same in each.
COLOUR = slice(0, 3)

# A tenth of an 8-bit level. Less makes no difference.
_LEAST = 0.1 / 255
_DOWN, _ACROSS = np.indices((SIDE, SIDE))
_RING = np.digitize(np.hypot(_DOWN, _ACROSS), [0.5, 1.9, 3.1, 4.6, 6.6, 9.1, 12.1, 15.1]) - 1
# Streaks lie along an axis, and a camera treats the diagonals differently.
_SECTOR = (_DOWN > 2.5 * _ACROSS) + 2 * (_ACROSS > 2.5 * _DOWN)


def _means(masks: list[Any]) -> Array:
    return np.array([mask.ravel() / mask.sum() for mask in masks], np.float32)


_RINGS = _means([ring == _RING for ring in range(8)])
_BANDS = _means([(ring == _RING) & (sector == _SECTOR) for ring in range(7) for sector in range(3)] + [_RING == 7])


def features_of(patches: Array, compression: float) -> Array:
    """(N, features) of (N, SIDE, SIDE, 1 or 3) on [0, 1]. `compression` is the `rounding_sigma` of a JPEG, or 0."""
    count, colour = len(patches), patches.shape[3] == 3
    planes = np.zeros((count, 3, SIDE, SIDE), np.float32)
    channels = np.ascontiguousarray(np.moveaxis(patches, 3, 0), np.float32)
    if colour:
        np.einsum("oc,cnyx->noyx", OPPONENT, channels, out=planes)
    else:
        planes[:, 0] = patches[..., 0]
    cosines = cosines_of(planes).reshape(count, 3, -1)
    luminance, rings = np.einsum("nk,bk->nb", cosines[:, 0] ** 2, _BANDS), np.einsum("nck,bk->ncb", cosines**2, _RINGS)
    # An edge shows alike in all the planes, and noise does not.
    shared = np.einsum("nck,bk->ncb", cosines[:, :1] * cosines[:, 1:], _RINGS[1:5])
    shared = (shared**2 / (rings[:, :1, 1:5] * rings[:, 1:, 1:5] + _LEAST**4)).mean(axis=1)
    # With the patches last, the inner loops are long.
    lines, channels = (np.ascontiguousarray(x) for x in (planes.transpose(1, 2, 3, 0), channels.transpose(0, 2, 3, 1)))
    columns = [
        *(np.broadcast_to(part.T, (count, 3)) for part in _by_channel(channels)),
        np.hypot(cosines[:, 1, 0], cosines[:, 2, 0]) / SIDE,
        np.full(count, colour),
        np.full(count, _level(compression**2)),
        _level(luminance),
        _level(rings[:, 1:].reshape(count, -1)),
        shared,
        *(_peakedness(lines[channel], step) for channel, step in ((0, 1), (0, 2), (0, 4), (1, 2), (2, 2))),
    ]
    return np.column_stack(columns).astype(np.float32)


def _by_channel(channels: Array) -> tuple[Array, ...]:
    """Of (C, SIDE, SIDE, N): the mean, the share that is clipped, and the energy and the skewness of the curvature."""
    curvature = _curvature(channels, 2)
    squares = curvature**2
    energy, clipped = _mean(squares), _mean((np.abs(channels - 0.5) == 0.5).astype(np.float32))
    skewness = _mean(squares * curvature) / (energy + _LEAST**2) ** 1.5
    return _mean(channels).clip(0, 1), np.sqrt(clipped), _level(energy / 20), np.tanh(skewness)


def _mean(planes: Array) -> Array:
    return planes.mean(axis=-3).mean(axis=-2)


def _level(energy: Array | float) -> Array:
    """About −2 for nothing, and 0 for σ = 5/255."""
    return np.log(energy + _LEAST**2) / 4 + 2


def _curvature(planes: Array, step: int) -> Array:
    middle = slice(step, -step)
    before, after = slice(-2 * step), slice(2 * step, None)
    curvature = 4 * planes[..., middle, middle, :] - planes[..., before, middle, :] - planes[..., after, middle, :]
    curvature -= planes[..., middle, before, :] + planes[..., middle, after, :]
    return curvature


def _peakedness(planes: Array, step: int) -> Array:
    """Of the curvature across `step` pixels: 0 for Gaussian noise, and more for edges and specks."""
    curvature = _curvature(planes, step)
    spread, size = np.sqrt(_mean(curvature**2)), _mean(np.abs(curvature))
    return 5 * np.log((spread + _LEAST) / (size * np.sqrt(np.pi / 2) + _LEAST))
