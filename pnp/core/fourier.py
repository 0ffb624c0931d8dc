"""Fourier transforms over the two image axes."""

import numpy as np
from scipy import fft

from .arrays import Array, Shape
from .threads import thread_count

# Starting threads costs more than a small transform does.
_THREADED_SIZE = 200_000


def _workers(x: Array) -> int:
    return thread_count() if x.size > _THREADED_SIZE else 1


def fast_grid(shape: Shape) -> tuple[int, int]:
    """The smallest grid that holds `shape` and transforms quickly."""
    return fft.next_fast_len(shape[0], real=True), fft.next_fast_len(shape[1], real=True)


def to_spectrum(x: Array, grid: Shape) -> Array:
    """The transform of `x`, padded with zeros to `grid`."""
    return fft.rfft2(x, grid[:2], axes=(0, 1), workers=_workers(x))


def from_spectrum(spectrum: Array, grid: Shape) -> Array:
    """The inverse transform. It may overwrite `spectrum`."""
    return fft.irfft2(spectrum, grid[:2], axes=(0, 1), workers=_workers(spectrum), overwrite_x=True)


def filtered(x: Array, gain: Array, grid: Shape) -> Array:
    """`x` on `grid`, with each frequency multiplied by `gain`."""
    spectrum = to_spectrum(x, grid)
    spectrum *= gain[..., np.newaxis] if gain.ndim < spectrum.ndim else gain
    return from_spectrum(spectrum, grid)
