"""The cosine transform of small patches. SciPy's takes longer to import than a small picture takes to restore."""

import numpy as np

from .arrays import Array


def cosine_matrix(side: int) -> Array:
    """The orthonormal DCT-II, a frequency in each row."""
    matrix = np.cos(np.outer(np.arange(side), np.arange(side) + 0.5) * np.pi / side) * np.sqrt(2 / side)
    matrix[0] /= np.sqrt(2)
    return matrix.astype(np.float32)


def cosines_of(patches: Array) -> Array:
    """The transform of each square of (..., side, side), without BLAS, whose rounding depends on its threads."""
    from .machine.cosine_kernels import transform_squares

    side = patches.shape[-1]
    squares = np.require(patches, np.float32, ["C", "W"]).reshape(-1, side, side)
    cosines = np.empty_like(squares)
    transform_squares(squares, both_matrices(side), cosines, (0,) * side)
    return cosines.reshape(patches.shape)


def both_matrices(side: int) -> Array:
    """The transform's, and its inverse."""
    return np.array([matrix := cosine_matrix(side), matrix.T])
