"""One diffusion stage: filter, ψ and transposed filter, fused tile by tile."""

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel
from pnp.core.machine.vectors import Lanes

from ._blocks import ROWS, STRIDE, correlate, influence, load_block, store_block, zero_block
from ._tiles import WIDTH, gather, new_plane


@kernel
def diffuse_rows(
    image: Array,
    out: Array,
    top: int,
    bottom: int,
    scale: float,
    filters: Array,
    turned: Array,
    tables: Array,
    taps: Lanes,
    lanes: Lanes,
) -> None:
    """out = image − scale · Σ Fᵀ ψ(F image / scale), for the rows from `top` to `bottom` of one tile's height."""
    halo, height = len(taps) - 1, bottom - top
    pixels, responses, flow = new_plane(), new_plane(), new_plane()
    for left in range(0, image.shape[1], WIDTH - halo):
        width = min(WIDTH - halo, image.shape[1] - left)
        gather(image, top - halo, left - halo, height + 2 * halo, width + 2 * halo, 1 / scale, pixels)
        flow[: (height + ROWS) * STRIDE] = 0
        for number in range(len(filters)):
            weights, transposed, table = filters[number], turned[number], tables[number]
            # The transposed filter runs one block behind, while the responses are still in the nearest cache.
            for y in range(0, height + halo + ROWS, ROWS):
                if y < height + halo:
                    for at in range(y * STRIDE, y * STRIDE + width + halo, len(lanes)):
                        response = correlate(zero_block(lanes), pixels, at, weights, taps)
                        store_block(responses, at, influence(response, table))
                if 0 <= y - ROWS < height:
                    for at in range((y - ROWS) * STRIDE, (y - ROWS) * STRIDE + width, len(lanes)):
                        store_block(flow, at, correlate(load_block(flow, at, lanes), responses, at, transposed, taps))
        for y in range(height):
            source, target = image[top + y, left : left + width], out[top + y, left : left + width]
            removed = flow[y * STRIDE : y * STRIDE + width]
            for x in range(width):
                target[x] = source[x] - scale * removed[x]
