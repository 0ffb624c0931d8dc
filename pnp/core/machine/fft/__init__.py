"""Real FFTs of float32 at the CPU's full vector width. SciPy's wheels use only four lanes, on any CPU.

`grid` is the last two or more axes, whose lengths have no prime factor above 5. Spectra are laid out as SciPy's are.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...arrays import Array, Shape
from ..threads import in_pieces, parallel_map, thread_count
from ..vectors import native_lanes
from ..workspace import WORKSPACE
from . import _kernels
from ._butterflies import plan

# Waking threads costs more than a smaller transform does.
_THREADED_SIZE = 200_000
_NO_GAIN = np.zeros((0, 0), np.float32)


def forward(x: Array, grid: Shape) -> Array:
    """`x` is padded with zeros to the grid."""
    spectrum = _new_spectrum(x, grid)

    def plane(index: Shape) -> None:
        if all(place < side for place, side in zip(index, x.shape, strict=False)):
            _rows(x[index], spectrum[index], grid[-1], is_back=False)
            _columns(spectrum[index])
        else:
            spectrum[index] = 0

    _each(plane, spectrum)
    _across_planes(spectrum, grid, is_back=False)
    return spectrum


def back(spectrum: Array, grid: Shape) -> Array:
    """It may overwrite `spectrum`."""
    # The kernels check no bounds.
    assert spectrum.shape[-len(grid) :] == (*grid[:-1], grid[-1] // 2 + 1)
    spectrum = np.require(spectrum, np.complex64, ["C", "W", "A"])
    x = np.empty((*spectrum.shape[:-1], grid[-1]), np.float32)

    def plane(index: Shape) -> None:
        _columns(spectrum[index], is_back=True, factor=1 / math.prod(grid))
        _rows(spectrum[index], x[index], grid[-1], is_back=True)

    _across_planes(spectrum, grid, is_back=True)
    _each(plane, spectrum)
    return x


def filtered(x: Array, gain: Array, grid: Shape) -> Array:
    """Over two axes, with each column taken forth and back while it is in cache."""
    result = np.empty((*x.shape[:-2], *grid), np.float32)
    gains = np.broadcast_to(np.asarray(gain, np.complex64), (*result.shape[:-1], grid[1] // 2 + 1))

    def plane(index: Shape) -> None:
        spectrum = _new_spectrum(x[index], grid)
        _rows(x[index], spectrum, grid[1], is_back=False)
        _columns(spectrum, gains[index], factor=1 / math.prod(grid))
        _rows(spectrum, result[index], grid[1], is_back=True)

    _each(plane, result)
    return result


def forward_rows(x: Array, length: int) -> Array:
    spectra = _new_spectrum(x, (length,))
    _rows(x.reshape(-1, x.shape[-1]), spectra.reshape(-1, spectra.shape[-1]), length, is_back=False)
    return spectra


def back_rows(spectra: Array, length: int) -> Array:
    x = np.empty((*spectra.shape[:-1], length), np.float32)
    _rows(spectra.reshape(-1, spectra.shape[-1]), x.reshape(-1, length), length, is_back=True)
    x *= np.float32(1 / length)
    return x


def filter_columns(spectra: Array, gain: Array) -> Array:
    """Along the first axis. It may overwrite `spectra`."""
    assert gain.shape == spectra.shape
    plane = np.ascontiguousarray(spectra).reshape(len(spectra), -1)
    _columns(plane, gain.reshape(plane.shape), factor=1 / len(plane))
    return plane.reshape(spectra.shape)


def _new_spectrum(x: Array, grid: Shape) -> Array:
    assert x.dtype == np.float32
    return np.empty((*x.shape[: -len(grid)], *grid[:-1], grid[-1] // 2 + 1), np.complex64)


def _each(work: Callable[[Shape], None], planes: Array) -> None:
    """Many planes take a thread each. Few share the threads."""
    indices = list(np.ndindex(planes.shape[:-2]))
    if len(indices) >= 4 * thread_count() and planes.nbytes > 4 * _THREADED_SIZE:
        parallel_map(work, indices)
    else:
        for index in indices:
            work(index)


def _across_planes(spectrum: Array, grid: Shape, is_back: bool) -> None:
    for axis in range(-len(grid), -2):
        for lines in spectrum.reshape(-1, spectrum.shape[axis], math.prod(spectrum.shape[axis + 1 :])):
            _columns(lines, is_back=is_back)


def _rows(source: Array, target: Array, length: int, is_back: bool) -> None:
    if source.strides[1] != source.itemsize or not source.flags.aligned:
        source = source.copy()
    planes = ((x.ctypes.data, x.strides[0] // 4, len(x), x.shape[1] * x.itemsize // 4) for x in (source, target))
    _shared(partial(_kernels.rows, *planes, is_back), length, len(target))


def _columns(plane: Array, gain: Array | None = None, is_back: bool = False, factor: float = 1.0) -> None:
    gains = _NO_GAIN if gain is None else np.ascontiguousarray(gain, np.complex64).view(np.float32)
    gains.flags.writeable = False
    ways = is_back, 1 if gain is None else 2, np.float32(factor)
    _shared(partial(_kernels.columns, plane.view(np.float32), gains, ways), len(plane), 2 * plane.shape[1])


def _shared(kernel: Callable[..., None], length: int, count: int) -> None:
    lanes = native_lanes()

    def work(first: int, last: int) -> None:
        kernel(*plan(length), WORKSPACE.take("fft", 2, length + 2 * len(lanes), 2, len(lanes)), lanes, first, last)

    if length * count > _THREADED_SIZE:
        in_pieces(work, count, 2 * len(lanes) * max(_THREADED_SIZE // (8 * len(lanes) * length), 1))
    else:
        work(0, count)
