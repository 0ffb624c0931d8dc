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
    side = patches.shape[-1]
    # With the patches last, the inner loops are long.
    matrix, values = cosine_matrix(side), np.ascontiguousarray(patches.reshape(-1, side, side).transpose(1, 2, 0))
    values = np.einsum("vx,uxn->uvn", matrix, np.einsum("uy,yxn->uxn", matrix, values))
    return values.transpose(2, 0, 1).reshape(patches.shape)
