"""The coils' sensitivities by ESPIRiT (Uecker et al., 2014).

Small patches of k-space lie in a subspace. Projecting every patch onto it is a convolution, and so a matrix at each
pixel, and the sensitivities there are its eigenvector of eigenvalue 1.
"""

import math

import numpy as np

from ...core.arrays import Array, Shape

_PATCH = 6
# Singular values below this share of the greatest are the model's error.
_WEAKEST = 0.02
# Where the eigenvalue is less, there is no specimen.
_EMPTY = 0.8
# The matrices hold few frequencies, so their eigenvectors on this grid are a close start at every pixel.
_COARSE, _REFINEMENTS = 40, 3


def find_maps(block: Array, shape: Shape) -> Array:
    """`(coil, Y, X)` of norm 1, or 0 outside the specimen, with the first coil's phase taken off.

    `block` is the centre of k-space, `(coil, rows, columns)`.
    """
    kernels = _convolution(block.astype(complex))
    coarse = tuple(min(_COARSE, side) for side in shape)
    vectors = np.linalg.eigh(np.moveaxis(_at_pixels(kernels, coarse), (0, 1), (2, 3)))[1][..., -1]
    nearest = [
        np.rint((np.arange(n) - n // 2) * m / n + m // 2).astype(int) % m for n, m in zip(shape, coarse, strict=True)
    ]
    maps = np.ascontiguousarray(np.moveaxis(vectors[np.ix_(*nearest)], 2, 0), np.complex64)
    matrices = _at_pixels(kernels.astype(np.complex64), shape)
    for _ in range(_REFINEMENTS):
        maps = np.stack([(row * maps).sum(axis=0) for row in matrices])
        values = np.sqrt((np.abs(maps) ** 2).sum(axis=0))
        maps /= np.maximum(values, np.float32(1e-12))
    return maps * (np.exp(-1j * np.angle(maps[0])) * (values > _EMPTY * values.max())).astype(np.complex64)


def _convolution(block: Array) -> Array:
    """`(coil, coil, 2 rows − 1, 2 columns − 1)` for a patch of so many rows and columns."""
    coils, (rows, columns) = len(block), (min(_PATCH, side // 3 + 1) for side in block.shape[1:])
    patches = np.lib.stride_tricks.sliding_window_view(block, (rows, columns), (1, 2))
    matrix = patches.transpose(0, 3, 4, 1, 2).reshape(coils * rows * columns, -1)
    powers, vectors = (one[..., ::-1] for one in np.linalg.eigh(matrix @ matrix.conj().T))
    # With all of them kept, every vector would have the eigenvalue 1.
    kept = min(np.count_nonzero(powers > _WEAKEST**2 * powers[0]), math.ceil(0.6 * len(matrix)))
    projection = (vectors[:, :kept] @ vectors[:, :kept].conj().T).reshape((coils, rows, columns) * 2)
    kernels = np.zeros((coils, coils, 2 * rows - 1, 2 * columns - 1), complex)
    for row, column in np.ndindex(rows, columns):
        kernels[:, :, row : row + rows, column : column + columns] += projection[:, row, column, :, ::-1, ::-1]
    return kernels / (rows * columns)


def _at_pixels(kernels: Array, shape: Shape) -> Array:
    from scipy import fft

    for axis, side in zip((2, 3), shape, strict=True):
        lags = np.arange(kernels.shape[axis]) - kernels.shape[axis] // 2
        lines = np.moveaxis(kernels, axis, 0)
        padded = np.zeros((*kernels.shape[:axis], side, *kernels.shape[axis + 1 :]), kernels.dtype)
        for lag, line in zip(lags, lines, strict=True):
            np.moveaxis(padded, axis, 0)[lag % side] += line * complex(np.exp(-2j * np.pi * lag * (side // 2) / side))
        kernels = fft.ifft(padded, axis=axis, norm="forward", overwrite_x=True)
    return kernels
