"""Cache-sized tiles of a plane, mirrored at its borders."""

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel

from ._blocks import ROWS, STRIDE

# The most filter responses that a tile holds. Its pixels are fewer by the filter's side less one.
HEIGHT, WIDTH = 128, 128


@kernel
def new_plane() -> Array:
    """Zeros on a cache line's boundary, with room for a tile, its halo and a block that overhangs."""
    size = (HEIGHT + 3 * ROWS) * STRIDE
    spacious = np.zeros(size + 16, np.float32)
    skipped = -(np.intp(spacious.ctypes.data) // 4) % 16
    return spacious[skipped : skipped + size]


@kernel
def mirror(index: int, length: int) -> int:
    if 0 <= index < length:
        return index
    index %= 2 * length
    return index if index < length else 2 * length - 1 - index


@kernel
def gather(image: Array, top: int, left: int, height: int, width: int, scale: float, plane: Array) -> None:
    """Copy a window of `image`, which may reach beyond it, into `plane`, times `scale`."""
    first, last = max(-left, 0), min(width, image.shape[1] - left)
    for y in range(height):
        source, target = image[mirror(top + y, image.shape[0])], plane[y * STRIDE : y * STRIDE + width]
        inner_source, inner_target = source[left + first : left + last], target[first:last]
        for x in range(last - first):
            inner_target[x] = inner_source[x] * scale
        for x in range(first):
            target[x] = source[mirror(left + x, len(source))] * scale
        for x in range(last, width):
            target[x] = source[mirror(left + x, len(source))] * scale
