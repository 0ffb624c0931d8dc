"""The 8-point transforms of a block's rows and columns, as matrices and as vector code."""

import functools
from typing import Any

import numpy as np
from numba import types

from pnp.core.arrays import Array
from pnp.core.machine.vectors import Emitter, intrinsic

BLOCK = 8
AREA = BLOCK * BLOCK


def _unit_rows(matrix: Array) -> Array:
    """Scaled so that white noise has the same σ in every coefficient."""
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def _spline_wavelet(size: int) -> Array:
    """The full periodic decomposition by the biorthogonal spline wavelet 1.5."""
    if size == 1:
        return np.ones((1, 1))
    low, high = np.zeros((2, size // 2, size))
    for i in range(size // 2):
        np.add.at(low[i], (2 * i + np.arange(-4, 6)) % size, [3, -3, -22, 22, 128, 128, 22, -22, -3, 3])
        high[i, 2 * i : 2 * i + 2] = 1, -1
    return np.vstack([_spline_wavelet(size // 2) @ low, high])


WAVELET = _unit_rows(_spline_wavelet(BLOCK))
COSINE = _unit_rows(np.cos(np.pi / BLOCK * np.outer(np.arange(BLOCK), np.arange(BLOCK) + 0.5)))


def _product(emitter: Emitter, matrix: Array, v: list[Any]) -> list[Any]:
    """Emit matrix · v, leaving out zeros, and with butterflies where the matrix has the cosines' symmetry."""
    add, subtract, half = emitter.builder.fadd, emitter.builder.fsub, len(v) // 2
    signs = (-1) ** np.arange(len(v))
    if half and np.allclose(matrix[:, ::-1], signs[:, None] * matrix):
        even = _product(emitter, matrix[::2, :half], [add(v[i], v[-1 - i]) for i in range(half)])
        odd = _product(emitter, matrix[1::2, :half], [subtract(v[i], v[-1 - i]) for i in range(half)])
        return [value for pair in zip(even, odd, strict=True) for value in pair]
    if half and np.allclose(matrix[::-1], signs * matrix):
        even, odd = _product(emitter, matrix[:half, ::2], v[::2]), _product(emitter, matrix[:half, 1::2], v[1::2])
        return [*map(add, even, odd), *map(subtract, even[::-1], odd[::-1])]
    rows = ([(emitter.constant(gain), v[i]) for i, gain in enumerate(row) if abs(gain) > 1e-9] for row in matrix)
    return [
        functools.reduce(lambda total, term: emitter.fma(term[0], term[1], total), rest, emitter.builder.fmul(*first))
        for first, *rest in rows
    ]


def _down_columns(matrix: Array) -> Any:
    """An intrinsic that multiplies the block at a flat index by `matrix` from the left, in place."""

    @intrinsic
    def transform(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            emitter = Emitter(context, builder, BLOCK)
            block = emitter.address(array, *values)
            rows = [emitter.load(block, y * BLOCK) for y in range(BLOCK)]
            for y, row in enumerate(_product(emitter, matrix, rows)):
                emitter.store(row, block, y * BLOCK)

        return types.none(array, types.intp), emit

    return transform


to_wavelet, from_wavelet = _down_columns(WAVELET), _down_columns(np.linalg.inv(WAVELET))
to_cosine, from_cosine = _down_columns(COSINE), _down_columns(COSINE.T)
