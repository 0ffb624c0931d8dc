"""A 3×3 convolution of maps (N, H, W, C) with zeros around them, a few tiles at a time so that they stay in cache."""

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel
from pnp.core.machine.vectors import Lanes

from ._transforms import transform_filters, transform_input, transform_output, transform_partner, untransform_filters
from .products import address, multiply

#: The scratch planes of `convolve_tiles`: 37 for a transform and its product, a spare one, and 36 for the partner's.
PLANES, PARTNER_PLANES = 38, 36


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
def convolve_tiles(
    source: Array,
    filters: Array,
    target: Array,
    other: Array,
    ending: int,
    tiles: tuple[int, int, int],
    scratch: Array,
    zeros: Array,
    learning: tuple[Array, Array] | None,
    lanes: Lanes,
) -> None:
    """Fill the 4×4 tiles range(*tiles) of `target`. The range's step is how many are multiplied together.

    `filters` is 36 planes of (inputs, outputs). `learning` is a partner map, and planes like the filters' that receive
    the derivative of ⟨partner, convolution⟩ by them.
    """
    _, height, width, inputs = source.shape
    outputs, down, across = target.shape[3], (height + 3) // 4, (width + 3) // 4
    step, start = scratch.shape[1], address(scratch)
    for first in range(tiles[0], tiles[1], tiles[2]):
        count = tiles[2] if first + tiles[2] < tiles[1] else tiles[1] - first
        for index in range(count):
            row, column = (first + index) // across, (first + index) % across
            corner = row // down, 4 * (row % down) - 1, 4 * column - 1
            planes = start + 4 * (step + index * inputs), step
            transform_input(planes, address(source), (height, width, inputs), corner, address(zeros), lanes)
            if learning is not None:
                corner = corner[0], corner[1] + 1, corner[2] + 1
                planes = start + 4 * (PLANES * step + index * outputs), step
                transform_partner(planes, address(learning[0]), (height, width, outputs), corner, address(zeros), lanes)

        # While they run, the products fetch the next plane of filters, and a third of a row of the next tiles.
        row, column = (first + count) // across, (first + count) % across
        pixel = (row // down * height + 4 * (row % down)) * width + 4 * column
        for plane in range(36):
            line = plane // 3
            if line < 6:
                pixels, size = address(source) + 4 * inputs * (pixel + (line - 1) * width), 16 * count * inputs // 3
            else:
                pixels, size = address(target) + 4 * outputs * (pixel + line % 4 * width), 16 * count * outputs // 3
            ahead = pixels + plane % 3 * size, size
            here, following = 4 * plane * filters.shape[1], 4 * ((plane + 1) % 36) * filters.shape[1]
            transformed = start + 4 * (plane + 1) * step
            if learning is not None:
                multiply(
                    (address(learning[1]) + here, outputs),
                    (transformed, 1, inputs),
                    (start + 4 * (PLANES + plane) * step, outputs),
                    (inputs, count, outputs),
                    first > tiles[0],
                    ((address(learning[1]) + following, 4 * inputs * outputs),),
                    lanes,
                )
            # The product goes where the plane before was, which is still in the nearest cache.
            multiply(
                (transformed - 4 * step, outputs),
                (transformed, inputs, 1),
                (address(filters) + here, outputs),
                (count, inputs, outputs),
                False,
                (ahead, (address(filters) + following, 4 * inputs * outputs)),
                lanes,
            )

        maps, spare = (address(target), address(other)), start + 4 * (PLANES - 1) * step
        for index in range(count):
            row, column = (first + index) // across, (first + index) % across
            corner = row // down, 4 * (row % down), 4 * column
            planes = start + 4 * index * outputs, step
            transform_output(planes, maps, (height, width, outputs), corner, spare, ending, lanes)
