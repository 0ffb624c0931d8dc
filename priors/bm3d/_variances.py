"""The exact variance of white noise in each coefficient of a group (Mäkinen, Azzari and Foi, 2020).

Blocks that overlap share their noise. In smooth areas and along edges most of a group overlaps, and the low
frequencies of its mean then hold many times the σ² that independent blocks would give.
"""

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel
from pnp.core.machine.vectors import aligned_zeros, fma, load, splat, store

from ._transforms import AREA, BLOCK

_ROW = (0,) * BLOCK


def overlap_table(matrix: Array) -> Array:
    """At [dy, dx], each coefficient's covariance in two blocks that far apart. From 8 pixels on it is zero."""
    along = np.array([(matrix[:, shift:] * matrix[:, : BLOCK - shift]).sum(1) for shift in range(BLOCK + 1)])
    table = aligned_zeros(BLOCK + 1, BLOCK + 1, BLOCK, BLOCK)
    table[:] = np.einsum("yi,xj->yxij", along, along)
    return table


@kernel
def noise_variances(corners: Array, size: int, overlaps: Array, variances: Array) -> None:
    """Fill `variances`, in σ², in the order that the Haar transform across a group leaves its planes.

    A butterfly on two halves with variances u and v and covariance c gives (u + v) / 2 ± c.
    """
    for i in range(size * BLOCK):
        store(variances, i * BLOCK, splat(1, _ROW))
    gap, half = 1, splat(0.5, _ROW)
    while gap < size:
        share = splat(1 / gap, _ROW)
        for first in range(0, size, 2 * gap):
            c0 = c1 = c2 = c3 = c4 = c5 = c6 = c7 = splat(0, _ROW)
            for a in range(first, first + gap):
                for b in range(first + gap, first + 2 * gap):
                    dy = min(abs(corners[np.uintp(a), 0] - corners[np.uintp(b), 0]), BLOCK)
                    dx = min(abs(corners[np.uintp(a), 1] - corners[np.uintp(b), 1]), BLOCK)
                    at = (dy * (BLOCK + 1) + dx) * AREA
                    c0 += load(overlaps, at, _ROW)
                    c1 += load(overlaps, at + 8, _ROW)
                    c2 += load(overlaps, at + 16, _ROW)
                    c3 += load(overlaps, at + 24, _ROW)
                    c4 += load(overlaps, at + 32, _ROW)
                    c5 += load(overlaps, at + 40, _ROW)
                    c6 += load(overlaps, at + 48, _ROW)
                    c7 += load(overlaps, at + 56, _ROW)
            at = first * AREA
            for c in (c0, c1, c2, c3, c4, c5, c6, c7):
                mean = half * (load(variances, at, _ROW) + load(variances, at + gap * AREA, _ROW))
                store(variances, at, fma(share, c, mean))
                store(variances, at + gap * AREA, mean - share * c)
                at += BLOCK
        gap *= 2
