"""Rough inverses of G + μ, where G is AᵀA or AAᵀ, from what G makes of white noise."""

from collections.abc import Callable, Iterable

import numpy as np

from pnp.core.arrays import Array, Shape, dot, real_size
from pnp.core.fourier import from_cosines, to_cosines

from .conjugate_gradients import Map

#: Takes μ.
Preconditioner = Callable[[float], Map]

# Gains are only roughly G's, so they count for at least this share of its mean.
_FLOOR = 0.01
# The ratio of the usual gain to the lesser ones from which a preconditioner pays. The probes' own spread is less.
_UNEVEN_FREQUENCIES, _UNEVEN_VALUES = 1.8, 6
_MOST_CHANNELS = 4


def plain(mu: float) -> Map:
    return lambda residual: residual


def _energy(arrays: Iterable[Array]) -> Array:
    return np.asarray(sum(np.abs(one) ** 2 for one in arrays))


def by_frequency(probes: list[Array], images: list[Array], seen: Array | None) -> Preconditioner | None:
    """For a G that is roughly a convolution. Cosines, unlike the FFT, take the edges for mirrors, which suits most."""
    axes = _long_axes(probes[0].shape)
    power, white = (_smoothed(_energy(to_cosines(one, axes) for one in each), axes) for each in (images, probes))
    gains = np.sqrt(power / np.maximum(white, np.float32(1e-6)))
    if not _is_uneven(gains, _UNEVEN_FREQUENCIES):
        return None
    gains += np.float32(_FLOOR * dot(probes[0], images[0]) / real_size(probes[0]))

    def at(mu: float) -> Map:
        inverse = 1 / (gains + np.float32(mu))

        def precondition(residual: Array) -> Array:
            whole = from_cosines(to_cosines(residual, axes) * inverse, axes)
            return whole if seen is None else np.multiply(whole, seen, out=whole)

        return precondition

    return at


def by_value(images: list[Array]) -> Preconditioner | None:
    """For a G that scales some values far more than others. The probes were ±1."""
    gains = np.sqrt(
        _smoothed(
            _energy(images) * images[0].size / real_size(images[0]) / len(images),
            _long_axes(images[0].shape),
        )
    )
    if not _is_uneven(gains[images[0] != 0], _UNEVEN_VALUES):
        return None
    gains += np.float32(_FLOOR * gains.mean(dtype=np.float64))
    return lambda mu: lambda residual: residual / (gains + np.float32(mu))


def _long_axes(shape: Shape) -> tuple[int, ...]:
    return tuple(axis for axis, side in enumerate(shape) if side > _MOST_CHANNELS) or (0,)


def _smoothed(power: Array, axes: tuple[int, ...]) -> Array:
    """Over about nine neighbours. Running sums would lose the small values beside the large."""
    from scipy import ndimage

    width = 9 if len(axes) == 1 else 3
    for axis in axes:
        power = ndimage.correlate1d(power, np.full(width, 1 / width), axis)
    return power


def _is_uneven(gains: Array, ratio: float) -> bool:
    sample = gains.ravel()[:: gains.size // 20_000 | 1]
    return bool(sample.size and np.sqrt(np.square(sample, dtype=np.float64).mean()) > ratio * np.quantile(sample, 0.1))
