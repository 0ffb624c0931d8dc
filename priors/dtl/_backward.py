"""The gradient of one diffusion stage. Responses are computed again, which is quicker than storing them."""

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel
from pnp.core.machine.vectors import Lanes, load, store

from ._blocks import ROWS, STRIDE, add_products, correlate, influence_backward, load_block, store_block, zero_block
from ._tiles import HEIGHT, WIDTH, gather, mirror, new_plane
from .influence import PIECES

# Most pixels fall in the same few pieces. Separate tallies keep their additions from waiting on each other.
_TALLIES = 16
_CUBIC = (0, 0, 0, 0)


@kernel
def _tally(pieces: Array, moments: Array, tallies: Array) -> None:
    for first in range(0, len(pieces), _TALLIES):
        for copy in range(_TALLIES):
            at = 4 * (pieces[np.uintp(first + copy)] * _TALLIES + copy)
            store(tallies, at, load(tallies, at, _CUBIC) + load(moments, 4 * (first + copy), _CUBIC))


@kernel
def diffuse_backward(
    image: Array,
    upstream: Array,
    scale: float,
    filters: Array,
    turned: Array,
    tables: Array,
    filter_gradient: Array,
    table_gradient: Array,
    taps: Lanes,
    lanes: Lanes,
) -> Array:
    """The gradient at a stage's input from that at its output. Adds to the gradients of its parameters."""
    side, halo = len(taps), len(taps) - 1
    gradient = upstream.copy()
    pixels, outer, inner, flow = new_plane(), new_plane(), new_plane(), new_plane()
    sums, tallies = np.empty((side, side, len(lanes)), np.float32), np.empty((PIECES, _TALLIES, 4), np.float32)
    pieces, moments = np.empty(ROWS * len(lanes), np.int32), np.empty(4 * ROWS * len(lanes), np.float32)
    shift = halo * STRIDE + halo
    for top in range(0, image.shape[0], HEIGHT - halo):
        for left in range(0, image.shape[1], WIDTH - halo):
            height, width = min(HEIGHT - halo, image.shape[0] - top), min(WIDTH - halo, image.shape[1] - left)
            gather(image, top - halo, left - halo, height + 2 * halo, width + 2 * halo, 1 / scale, pixels)
            outer[:] = inner[:] = flow[:] = 0
            gather(upstream, top, left, height, width, np.float32(1), outer[shift:])
            for number in range(len(filters)):
                weights, transposed, table = filters[number], turned[number], tables[number]
                sums[:] = 0
                tallies[:] = 0
                for y in range(0, height + halo, ROWS):
                    for at in range(y * STRIDE, y * STRIDE + width + halo, len(lanes)):
                        response = correlate(zero_block(lanes), pixels, at, weights, taps)
                        filtered = correlate(zero_block(lanes), outer, at, weights, taps)
                        value, slope = influence_backward(response, filtered, table, pieces, moments)
                        store_block(inner, at + shift, slope)
                        add_products(sums, slope, pixels, at, taps)
                        add_products(sums, value, outer, at, taps)
                        _tally(pieces, moments, tallies)
                for y in range(0, height + 2 * halo, ROWS):
                    for at in range(y * STRIDE, y * STRIDE + width + 2 * halo, len(lanes)):
                        store_block(flow, at, correlate(load_block(flow, at, lanes), inner, at, transposed, taps))
                for i in range(side):
                    for j in range(side):
                        for lane in range(len(lanes)):
                            filter_gradient[number, i, j] -= scale * sums[i, j, lane]
                for piece in range(PIECES):
                    for copy in range(_TALLIES):
                        for power in range(4):
                            table_gradient[number, power, piece] -= scale * tallies[piece, copy, power]
            for y in range(height + 2 * halo):
                row = gradient[mirror(top + y - halo, image.shape[0])]
                for x in range(width + 2 * halo):
                    row[mirror(left + x - halo, len(row))] -= flow[y * STRIDE + x]
    return gradient
