"""Fourier transforms over the two image axes, of which `axis` is the first, or over all of a volume's.

Large real arrays in single precision go through our own kernels, where their grid allows, and all else through SciPy.
"""

import functools
import itertools
import math
from typing import Any

import numpy as np

from .arrays import Array, Shape, dot
from .machine.threads import thread_count

# Starting threads costs more than a small transform does.
_THREADED_SIZE = 200_000
# SciPy is as fast on a smaller grid, or one with too few lines to fill a vector.
_LEAST_OWN, _LEAST_LINES = 100**2, 16


def _fft() -> Any:
    """SciPy's transforms take a fifth of a second to import, and denoising needs none."""
    from scipy import fft

    return fft


def _workers(x: Array) -> int:
    return thread_count() if x.size > _THREADED_SIZE else 1


def _own(x: Array, grid: Shape, size: int = 0) -> Any:
    """Our kernels, if they take this. `size` is given where not all the axes are transformed."""
    size, is_single = size or math.prod(grid), x.dtype in (np.float32, np.complex64)
    if not is_single or size < max(_LEAST_OWN, _LEAST_LINES * max(grid)) or grid != whole_grid(grid):
        return None
    from .machine import fft

    return fft


@functools.cache
def fast_length(length: int, primes: int = 2 * 3 * 5) -> int:
    """The least from `length` on that has no other prime factors."""
    return next(n for n in itertools.count(max(int(length), 1)) if primes ** n.bit_length() % n == 0)


def fast_grid(shape: Shape) -> tuple[int, int]:
    """The smallest grid that holds `shape` and transforms quickly."""
    return fast_length(shape[0]), fast_length(shape[1])


def around_origin(shape: Shape, grid: Shape) -> tuple[Array, ...]:
    """Where on a periodic grid a kernel lies whose centre is at the origin."""
    return np.ix_(*((np.arange(side) - side // 2) % length for side, length in zip(shape, grid, strict=True)))


def to_spectrum(x: Array, grid: Shape, axis: int = 0) -> Array:
    """The transform of `x`, padded with zeros to `grid`."""
    if own := _own(x, grid[:2]):
        return _from_planes(own.forward(_as_planes(x, axis), grid[:2]), axis)
    if x.shape[axis : axis + 2] != grid[:2]:
        x, small = np.zeros(x.shape[:axis] + grid[:2] + x.shape[axis + 2 :], x.dtype), x
        x[tuple(map(slice, small.shape))] = small
    rows = _fft().rfft(x, axis=axis + 1, workers=_workers(x))
    return _fft().fft(rows, axis=axis, workers=_workers(x), overwrite_x=True)


def from_spectrum(spectrum: Array, grid: Shape, axis: int = 0) -> Array:
    """The inverse transform. It may overwrite `spectrum`."""
    if own := _own(spectrum, grid[:2]):
        return _from_planes(own.back(_as_planes(spectrum, axis), grid[:2]), axis)
    rows = _fft().ifft(spectrum, axis=axis, workers=_workers(spectrum), overwrite_x=True)
    return _fft().irfft(rows, grid[1], axis=axis + 1, workers=_workers(spectrum))


def filtered(x: Array, gain: Array, grid: Shape, axis: int = 0) -> Array:
    """`x` on `grid`, with each frequency multiplied by `gain`."""
    gain = gain[..., np.newaxis] if gain.ndim < x.ndim else gain
    if own := _own(x, grid[:2]):
        return _from_planes(
            own.filtered(_as_planes(x, axis), _as_planes(np.array(gain, ndmin=x.ndim, copy=None), axis), grid[:2]), axis
        )
    spectrum = to_spectrum(x, grid, axis)
    spectrum *= gain
    return from_spectrum(spectrum, grid, axis)


def _as_planes(x: Array, axis: int) -> Array:
    return x if x.ndim == axis + 2 else np.moveaxis(x, (axis, axis + 1), (-2, -1))


def _from_planes(x: Array, axis: int) -> Array:
    if x.ndim == axis + 2:
        return x
    return np.stack([_from_planes(part, axis) for part in np.moveaxis(x, -3, 0)], axis=-1)


def to_row_spectra(x: Array, length: int) -> Array:
    """The transform along the last axis alone."""
    if own := _own(x, (length,), x.size):
        return own.forward_rows(x, length)
    return _fft().rfft(x, length, workers=_workers(x))


def from_row_spectra(spectra: Array, length: int) -> Array:
    if own := _own(spectra, (length,), spectra.size):
        return own.back_rows(spectra, length)
    return _fft().irfft(spectra, length, workers=_workers(spectra))


def filter_columns(spectra: Array, gain: Array) -> Array:
    """Complex values, filtered along the first axis. It may overwrite them."""
    if own := _own(spectra, spectra.shape[:1], spectra.size):
        return own.filter_columns(spectra, gain)
    return _fft().ifft(_fft().fft(spectra, axis=0) * gain, axis=0, overwrite_x=True)


def energy_of(spectrum: Array, grid: Shape) -> float:
    """The sum of squares of the plane whose transform this is. Most columns stand for their mirror images too."""
    single = spectrum[:, [0] if grid[1] % 2 else [0, -1]]
    parts = spectrum.view(spectrum.real.dtype)
    return (2 * dot(parts, parts) - float(np.square(np.abs(single)).sum())) / (grid[0] * grid[1])


def whole_grid(shape: Shape) -> Shape:
    """As `fast_grid`, for a transform over all the axes. Only the last is real, and so as choosy."""
    return *(fast_length(side, 2 * 3 * 5 * 7 * 11) for side in shape[:-1]), fast_length(shape[-1])


def whole_spectrum(x: Array, grid: Shape) -> Array:
    if len(grid) > 1 and (own := _own(x, grid)):
        return own.forward(x, grid)
    return _fft().rfftn(x, grid, workers=_workers(x))


def from_whole_spectrum(spectrum: Array, grid: Shape) -> Array:
    """It may overwrite `spectrum`."""
    if len(grid) > 1 and (own := _own(spectrum, grid)):
        return own.back(spectrum, grid)
    rows = _fft().ifftn(spectrum, axes=range(len(grid) - 1), workers=_workers(spectrum), overwrite_x=True)
    return _fft().irfft(rows, grid[-1], workers=_workers(spectrum))


def to_cosines(x: Array, axes: tuple[int, ...]) -> Array:
    """The orthonormal cosine transform."""
    return _fft().dctn(x, axes=axes, norm="ortho", workers=_workers(x))


def from_cosines(cosines: Array, axes: tuple[int, ...]) -> Array:
    """It may overwrite `cosines`."""
    return _fft().idctn(cosines, axes=axes, norm="ortho", workers=_workers(cosines), overwrite_x=True)
