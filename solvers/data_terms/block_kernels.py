"""The hot loop of the JPEG data term."""

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel


@kernel
def keep_excess(rows: Array, limits: Array, cosines: Array, inverse: Array, scratch: Array) -> None:
    """Replace each 8×8 block of (N, 8, W) by the part of it whose cosines lie beyond ±`limits`, which is (8, W).

    `scratch` is (8, W). Each pass runs along whole rows, so that the compiler can use vectors.
    """
    for band in rows:
        _transform(band, cosines, scratch)
        for y in range(8):
            for x in range(band.shape[1]):
                value, limit = band[y, x], limits[y, x]
                band[y, x] = value - limit if value > limit else value + limit if value < -limit else 0
        _transform(band, inverse, scratch)


@kernel
def _transform(band: Array, matrix: Array, scratch: Array) -> None:
    for u in range(8):
        for x in range(band.shape[1]):
            total = matrix[u, 0] * band[0, x]
            for y in range(1, 8):
                total += matrix[u, y] * band[y, x]
            scratch[u, x] = total
    for u in range(8):
        for left in range(0, band.shape[1], 8):
            for v in range(8):
                total = matrix[v, 0] * scratch[u, left]
                for x in range(1, 8):
                    total += matrix[v, x] * scratch[u, left + x]
                band[u, left + v] = total
