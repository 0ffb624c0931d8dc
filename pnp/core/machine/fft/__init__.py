"""Real FFTs of float32 at the CPU's full vector width. SciPy's wheels use only four lanes, on any CPU.

`grid` is the last two or more axes, whose lengths have no prime factor above 11, or above 5 for the last.
Spectra are laid out as SciPy's are.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..threads import in_pieces, parallel_map, thread_count
from ..vectors import native_lanes
from ..workspace import WORKSPACE
from . import _kernels
from ._butterflies import plan

Array = NDArray[Any]
Shape = tuple[int, ...]

# Waking threads costs more than a smaller transform does.
_THREADED_SIZE = 200_000
_NO_GAIN = np.zeros((0, 0), np.float32)


def forward(x: Array, grid: Shape) -> Array:
    """`x` is padded with zeros to the grid."""
    spectrum = _new_spectrum(x, grid)
    if x.shape[:-2] != spectrum.shape[:-2] and x.ndim > 3:
        x = np.pad(
            x, [(0, full - side) for full, side in zip(spectrum.shape[:-2], x.shape, strict=False)] + [(0, 0)] * 2
        )
    sources, spectra = _planes(x), _planes(spectrum)
    spectra[len(sources) :] = 0

    def some(part: slice) -> None:
        _rows(sources[part], spectra[part], grid[-1], is_back=False)
        _columns(spectra[part])

    _in_groups(some, len(sources), grid)
    _across_planes(spectrum, grid, is_back=False)
    return spectrum


def back(spectrum: Array, grid: Shape) -> Array:
    """It may overwrite `spectrum`."""
    # The kernels check no bounds.
    assert spectrum.shape[-len(grid) :] == (*grid[:-1], grid[-1] // 2 + 1)
    spectrum = np.require(spectrum, np.complex64, ["C", "W", "A"])
    x = np.empty((*spectrum.shape[:-1], grid[-1]), np.float32)
    spectra, targets = _planes(spectrum), _planes(x)

    def some(part: slice) -> None:
        _columns(spectra[part], is_back=True, factor=1 / math.prod(grid))
        _rows(spectra[part], targets[part], grid[-1], is_back=True)

    _across_planes(spectrum, grid, is_back=True)
    _in_groups(some, len(spectra), grid)
    return x


def filtered(x: Array, gain: Array, grid: Shape) -> Array:
    """Over two axes, with each column taken forth and back while it is in cache."""
    result = np.empty((*x.shape[:-2], *grid), np.float32)
    sources, targets = _planes(x), _planes(result)
    gains = _planes(np.broadcast_to(np.asarray(gain, np.complex64), (*result.shape[:-1], grid[1] // 2 + 1)))

    def some(part: slice) -> None:
        spectra = _new_spectrum(sources[part], grid)
        _rows(sources[part], spectra, grid[1], is_back=False)
        for spectrum, own in zip(spectra, gains[part], strict=True):
            _columns(spectrum[np.newaxis], own, factor=1 / math.prod(grid))
        _rows(spectra, targets[part], grid[1], is_back=True)

    _in_groups(some, len(sources), grid)
    return result


def forward_rows(x: Array, length: int) -> Array:
    spectra = _new_spectrum(x, (length,))
    _rows(x.reshape(1, -1, x.shape[-1]), spectra.reshape(1, -1, spectra.shape[-1]), length, is_back=False)
    return spectra


def back_rows(spectra: Array, length: int) -> Array:
    x = np.empty((*spectra.shape[:-1], length), np.float32)
    _rows(spectra.reshape(1, -1, spectra.shape[-1]), x.reshape(1, -1, length), length, is_back=True)
    x *= np.float32(1 / length)
    return x


def filter_columns(spectra: Array, gain: Array) -> Array:
    """Along the first axis. It may overwrite `spectra`."""
    assert gain.shape == spectra.shape
    plane = np.ascontiguousarray(spectra).reshape(len(spectra), -1)
    _columns(plane[np.newaxis], gain.reshape(plane.shape), factor=1 / len(plane))
    return plane.reshape(spectra.shape)


def _new_spectrum(x: Array, grid: Shape) -> Array:
    assert x.dtype == np.float32
    return np.empty((*x.shape[: -len(grid)], *grid[:-1], grid[-1] // 2 + 1), np.complex64)


def _planes(x: Array) -> Array:
    return x.reshape(-1, *x.shape[-2:])


def _in_groups(work: Callable[[slice], None], count: int, grid: Shape) -> None:
    """As many planes at a time as stay in cache. Many groups take a thread each, and few share the threads."""
    step = max(_THREADED_SIZE // (grid[-2] * grid[-1]), 1)
    groups = [slice(first, min(first + step, count)) for first in range(0, count, step)]
    parallel_map(work, groups, at_once=None if len(groups) >= 4 * thread_count() else 1)


def _across_planes(spectrum: Array, grid: Shape, is_back: bool) -> None:
    for axis in range(-len(grid), -2):
        _columns(spectrum.reshape(-1, spectrum.shape[axis], math.prod(spectrum.shape[axis + 1 :])), is_back=is_back)


def _rows(source: Array, target: Array, length: int, is_back: bool) -> None:
    if source.strides[2] != source.itemsize or not source.flags.aligned:
        source = source.copy()
    planes = (
        (x.ctypes.data, x.strides[0] // 4, x.strides[1] // 4, x.shape[1], x.shape[2] * x.itemsize // 4)
        for x in (source, target)
    )
    _shared(partial(_kernels.rows, *planes, len(target), is_back), length, target.shape[1])


def _columns(planes: Array, gain: Array | None = None, is_back: bool = False, factor: float = 1.0) -> None:
    gains = _NO_GAIN if gain is None else np.ascontiguousarray(gain, np.complex64).view(np.float32)
    # One type, so that it is compiled once.
    gains.flags.writeable = False
    ways = is_back, 1 if gain is None else 2, np.float32(factor)
    _shared(partial(_kernels.columns, planes.view(np.float32), gains, ways), planes.shape[1], 2 * planes.shape[2])


def _shared(kernel: Callable[..., None], length: int, count: int) -> None:
    lanes = native_lanes()

    def work(first: int, last: int) -> None:
        kernel(*plan(length), WORKSPACE.take("fft", 2, length + 2 * len(lanes), 2, len(lanes)), lanes, first, last)

    if length * count > _THREADED_SIZE:
        in_pieces(work, count, 2 * len(lanes) * max(_THREADED_SIZE // (8 * len(lanes) * length), 1))
    else:
        work(0, count)
