"""The influence functions ψ: odd sums of equidistant Gaussian bumps, and their tables.

    ψ(u) = Σⱼ wⱼ · (exp(−(u − j)²/2) − exp(−(u + j)²/2)),   j = 1 … BUMPS

The filters carry the scale, so the bumps lie one apart. The kernels read ψ from a cubic for each
unit interval of |u|. Being odd lets a table of 32 entries, two AVX-512 registers, cover 54 bumps.
"""

import numpy as np

from pnp.core.arrays import Array

BUMPS = 27
# The last piece is zero, and serves every larger response.
PIECES = 32


def bumps(u: Array) -> Array:
    """Each bump's value at each `u`, along a new last axis."""
    centres = np.arange(1, BUMPS + 1)
    u = np.asarray(u, np.float64)[..., None]
    return np.exp(-((u - centres) ** 2) / 2) - np.exp(-((u + centres) ** 2) / 2)


def _cubics_of_bumps() -> Array:
    # Chebyshev–Lobatto nodes: nearly the least error, and continuous from piece to piece.
    nodes = np.array([0, 0.25, 0.75, 1])
    samples = bumps(nodes[:, None] + np.arange(PIECES))
    samples[:, -1] = samples[-1, -2] = 0
    return np.einsum("pn,nib->bpi", np.linalg.inv(np.vander(nodes, increasing=True)), samples)


_CUBICS = _cubics_of_bumps()


def tabulate(weights: Array) -> Array:
    """(…, BUMPS) weights as (…, 4, PIECES) coefficients."""
    return np.ascontiguousarray(np.einsum("...b,bpi->...pi", weights, _CUBICS), np.float32)


def tabulate_adjoint(tables: Array) -> Array:
    return np.einsum("...pi,bpi->...b", tables, _CUBICS)
