"""Fourier transforms over the two image axes, of which `axis` is the first, or over all of a volume's.

They go one axis at a time, since the columns can then be done in place.
"""

from typing import Any

import numpy as np

from .arrays import Array, Shape, dot
from .machine.threads import thread_count

# Starting threads costs more than a small transform does.
_THREADED_SIZE = 200_000


def _fft() -> Any:
    """SciPy's transforms take a fifth of a second to import, and denoising needs none."""
    from scipy import fft

    return fft


def _workers(x: Array) -> int:
    return thread_count() if x.size > _THREADED_SIZE else 1


def fast_length(length: int) -> int:
    return int(_fft().next_fast_len(length, real=True))


def fast_grid(shape: Shape) -> tuple[int, int]:
    """The smallest grid that holds `shape` and transforms quickly."""
    return fast_length(shape[0]), fast_length(shape[1])


def around_origin(shape: Shape, grid: Shape) -> tuple[Array, ...]:
    """Where on a periodic grid a kernel lies whose centre is at the origin."""
    return np.ix_(*((np.arange(side) - side // 2) % length for side, length in zip(shape, grid, strict=True)))


def to_spectrum(x: Array, grid: Shape, axis: int = 0) -> Array:
    """The transform of `x`, padded with zeros to `grid`."""
    if x.shape[axis : axis + 2] != grid[:2]:
        x, small = np.zeros(x.shape[:axis] + grid[:2] + x.shape[axis + 2 :], x.dtype), x
        x[tuple(map(slice, small.shape))] = small
    rows = _fft().rfft(x, axis=axis + 1, workers=_workers(x))
    return _fft().fft(rows, axis=axis, workers=_workers(x), overwrite_x=True)


def from_spectrum(spectrum: Array, grid: Shape, axis: int = 0) -> Array:
    """The inverse transform. It may overwrite `spectrum`."""
    rows = _fft().ifft(spectrum, axis=axis, workers=_workers(spectrum), overwrite_x=True)
    return _fft().irfft(rows, grid[1], axis=axis + 1, workers=_workers(spectrum))


def filtered(x: Array, gain: Array, grid: Shape, axis: int = 0) -> Array:
    """`x` on `grid`, with each frequency multiplied by `gain`."""
    spectrum = to_spectrum(x, grid, axis)
    spectrum *= gain[..., np.newaxis] if gain.ndim < spectrum.ndim else gain
    return from_spectrum(spectrum, grid, axis)


def energy_of(spectrum: Array, grid: Shape) -> float:
    """The sum of squares of the plane whose transform this is. Most columns stand for their mirror images too."""
    single = spectrum[:, [0] if grid[1] % 2 else [0, -1]]
    parts = spectrum.view(spectrum.real.dtype)
    return (2 * dot(parts, parts) - float(np.square(np.abs(single)).sum())) / (grid[0] * grid[1])


def whole_grid(shape: Shape) -> Shape:
    """As `fast_grid`, for a transform over all the axes. Only the last is real, and so as choosy."""
    return *(int(_fft().next_fast_len(side)) for side in shape[:-1]), fast_length(shape[-1])


def whole_spectrum(x: Array, grid: Shape) -> Array:
    return _fft().rfftn(x, grid, workers=_workers(x))


def from_whole_spectrum(spectrum: Array, grid: Shape) -> Array:
    """It may overwrite `spectrum`."""
    rows = _fft().ifftn(spectrum, axes=range(len(grid) - 1), workers=_workers(spectrum), overwrite_x=True)
    return _fft().irfft(rows, grid[-1], workers=_workers(spectrum))


def to_cosines(x: Array, axes: tuple[int, ...]) -> Array:
    """The orthonormal cosine transform."""
    return _fft().dctn(x, axes=axes, norm="ortho", workers=_workers(x))


def from_cosines(cosines: Array, axes: tuple[int, ...]) -> Array:
    """It may overwrite `cosines`."""
    return _fft().idctn(cosines, axes=axes, norm="ortho", workers=_workers(cosines), overwrite_x=True)
