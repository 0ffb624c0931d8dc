"""A layer on maps, a group of tiles at a time so that they stay in cache: into the cells, multiplied, and out again."""

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel
from pnp.core.machine.vectors import Lanes, address

from ._cells import PANEL_STEP, TILE_STEP, multiply_cells
from ._integers import multiply_integers
from ._transforms import (
    ADD,
    copy_input,
    copy_output,
    transform_filters,
    transform_input,
    transform_output,
    transform_partner,
    untransform_filters,
)
from .architecture import PANEL
from .products import multiply

#: A map's address, and its (rows, W, C).
Map = tuple[int, int, int, int]


@kernel
def to_planes(filters: Array, planes: Array, lanes: Lanes) -> None:
    """From the (9, size) taps of filters to 36 planes of at least that size."""
    transform_filters((address(planes), planes.shape[1]), (address(filters), filters.shape[1]), filters.shape[1], lanes)


@kernel
def from_planes(planes: Array, filters: Array, lanes: Lanes) -> None:
    """The adjoint of `to_planes`."""
    size = filters.shape[1]
    untransform_filters((address(filters), size), (address(planes), planes.shape[1]), size, lanes)


@kernel
def run_layer(
    source: Map,
    filters: Array,
    target: Map,
    other: Map,
    ending: int,
    height: int,
    sides: tuple[int, int],
    tiles: tuple[int, int, int],
    scratch: tuple[int, int, int],
    room: int | None,
    learning: tuple[Map, int, Array] | None,
    lanes: Lanes,
) -> None:
    """Fill the tiles range(*tiles) of `target`. The range's step is how many are multiplied together.

    `sides` are a tile's in the source and in the target: 4 and 4 for a convolution, which has 36 planes of `filters`.
    `scratch` has the addresses of the cells, a row of zeros and a spare row. With `room` the products are in integers.
    `learning` is a partner map, cells for it, and planes of (inputs, outputs) that receive the derivative of
    ⟨partner, convolution⟩ by the filters.
    """
    cells, planes = scratch[0], filters.shape[0]
    inputs, outputs = source[3], target[3]
    if planes == 1:
        inputs, outputs = inputs * sides[0] * sides[0], outputs * sides[1] * sides[1]
    across = (target[2] + sides[1] - 1) // sides[1]
    first = tiles[0]
    while first < tiles[1]:
        count = tiles[2] if first + tiles[2] < tiles[1] else tiles[1] - first
        if planes == 1:
            copy_input(cells, source, sides[0], (first, count), False, lanes)
        else:
            transform_input(cells, source, height, (first, count), scratch[1], lanes)
        if learning is not None:
            transform_partner(learning[1], learning[0], height, (first, count), scratch[1], lanes)

        # While they run, the products fetch the next plane of filters, and a third of a line of the next tiles.
        row, column = (first + count) // across, (first + count) % across
        for plane in range(planes):
            is_source = plane < 18 and sides[0] > 1
            fetched, side = (source, sides[0]) if is_source else (target, sides[1])
            line = row * side + (plane // 3 + (planes == 1) - 1 if is_source else plane // 3 % 4)
            pixels = fetched[0] + 4 * fetched[3] * (line % fetched[1] * fetched[2] + column * side)
            size, matrix = 4 * count * side * fetched[3], address(filters) + 4 * plane * filters.shape[1]
            if planes == 1:
                ahead = (pixels, size), (pixels + 4 * fetched[3] * fetched[2], size)
            else:
                following = address(filters) + 4 * ((plane + 1) % 36) * filters.shape[1]
                ahead = (pixels + plane % 3 * size // 3, size // 3), (following, 4 * filters.shape[1])
            if learning is not None:
                sums = address(learning[2]) + 4 * plane * filters.shape[1]
                multiply(
                    (sums, outputs),
                    (cells + 4 * PANEL * (plane + 1), 1, TILE_STEP, PANEL_STEP),
                    (learning[1] + 4 * PANEL * (plane + 1), TILE_STEP, PANEL_STEP),
                    (inputs, count, outputs),
                    first > tiles[0],
                    ((sums + 4 * filters.shape[1], 4 * inputs * outputs),),
                    lanes,
                )
            if room is not None:
                multiply_integers(cells + 4 * PANEL * plane, matrix, (count, inputs, outputs), ahead, room, lanes)
            else:
                multiply_cells(cells + 4 * PANEL * plane, matrix, (count, inputs, outputs), ahead, lanes)

        if planes == 1:
            copy_output(cells, target, sides[1], (first, count), ending == ADD, lanes)
        else:
            transform_output(cells, target, other, ending, height, (first, count), scratch[2], lanes)
        first += count
