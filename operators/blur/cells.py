"""Filtering each cell of a picture by a kernel of its own.

A cell's weights are a product of weights down and across. So each column of cells has its rows transformed once, and
each row of cells has all its columns filtered in one go: the work follows the pixels, however many cells there are.
"""

from dataclasses import dataclass

import numpy as np

from pnp.core.arrays import Array, Shape
from pnp.core.fourier import fast_length, filter_columns, from_row_spectra, to_row_spectra
from pnp.core.machine.threads import parallel_map

# Starting threads costs more than blurring a small picture does.
_THREADED_SIZE = 200_000


@dataclass(frozen=True)
class Band:
    """A row or a column of cells: its number, the first line in which it has a share, and its shares from there on."""

    index: int
    start: int
    shares: Array

    @property
    def lines(self) -> slice:
        return slice(self.start, self.start + len(self.shares))


#: The rows of cells, and the columns.
Bands = tuple[list[Band], list[Band]]


def transfers(kernels: Array, lit: Bands) -> list[Array]:
    """For each row of the (rows, columns, h, w) kernels: (frequencies down, columns, frequencies across)."""
    (rows, columns), (height, width) = lit, kernels.shape[2:]
    length, spectra = _length(columns, width), []
    for row in rows:
        side_by_side = kernels[row.index, [column.index for column in columns]].swapaxes(0, 1)
        across = to_row_spectra(np.ascontiguousarray(side_by_side), length)
        spectra.append(np.fft.fft(across, _length([row], height), axis=0).astype(across.dtype, order="C"))
    return spectra


def filter_cells(plane: Array, taken: Bands, gains: list[Array], given: Bands, shape: Shape, length: int) -> Array:
    """The sum over the cells of: the plane times the `taken` shares, filtered, times the `given` shares.

    `length` is that of a transformed row.
    """
    rows = np.zeros((len(plane), len(taken[1]), length), plane.dtype)
    for place, band in enumerate(taken[1]):
        np.multiply(plane[:, band.lines], band.shares, out=rows[:, place, : len(band.shares)])
    spectra = to_row_spectra(rows, length)

    def filtered(place: int) -> Array:
        band, out, cells = taken[0][place], given[0][place], np.empty(gains[place].shape, spectra.dtype)
        np.multiply(_floats(spectra[band.lines]), band.shares[:, np.newaxis], out=_floats(cells[: len(band.shares)]))
        cells[len(band.shares) :] = 0
        kept = _floats(filter_columns(cells, gains[place])[: len(out.shares)])
        return np.multiply(kept, out.shares[:, np.newaxis], out=kept)

    total = np.zeros((shape[0], *spectra.shape[1:]), spectra.dtype)
    each = parallel_map if plane.size > _THREADED_SIZE and len(gains) > 3 else map
    for band, light in zip(given[0], each(filtered, range(len(gains))), strict=True):
        _floats(total)[band.lines] += light
    rows, result = from_row_spectra(total, length), np.zeros(shape, plane.dtype)
    for place, band in enumerate(given[1]):
        result[:, band.lines] += rows[:, place, : len(band.shares)] * band.shares
    return result


def row_length(lit: Bands, sides: Shape) -> int:
    return _length(lit[1], sides[1])


def _length(bands: list[Band], side: int) -> int:
    return fast_length(max(len(band.shares) for band in bands) + side - 1)


def _floats(spectra: Array) -> Array:
    return spectra.reshape(len(spectra), -1).view(spectra.real.dtype)
