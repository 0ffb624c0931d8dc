"""What is thousands of σ bright is dimmed before the network sees it.

The network's small relative errors would otherwise be many σ, and draw a halo round a hot pixel or a star. It only
says what to take away, so the result keeps their full brightness.
"""

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel

#: In σ: how far a pixel may lie from the background, and from the median of its 3×3 neighbours.
FROM_BACKGROUND, FROM_NEIGHBOURS = 400, 25


@kernel
def dim(plane: Array, background: Array, sigmas: Array, gain: float, least: float, out: Array, nine: Array) -> None:
    """`background` has a cell for each 8×8 block. A pixel's σ is gain · sigmas + least."""
    height, width = plane.shape
    for y in range(height):
        above, below = y - 1 if y > 0 else 1, y + 1 if y + 1 < height else y - 1
        for x in range(width):
            left, right = x - 1 if x > 0 else 1, x + 1 if x + 1 < width else x - 1
            value, sigma = plane[y, x], gain * sigmas[y, x] + least
            limit = FROM_NEIGHBOURS * sigma
            far = (abs(value - plane[above, x]) > limit) | (abs(value - plane[below, x]) > limit)
            # To be far from the median is to be far from five neighbours, so from one of these four.
            if far | (abs(value - plane[y, left]) > limit) | (abs(value - plane[y, right]) > limit):
                count = 0
                for row in above, y, below:
                    for column in left, x, right:
                        place = count
                        while place > 0 and nine[place - 1] > plane[row, column]:
                            nine[place] = nine[place - 1]
                            place -= 1
                        nine[place] = plane[row, column]
                        count += 1
                value = nine[4] + limit if value > nine[4] + limit else value
                value = nine[4] - limit if value < nine[4] - limit else value
            level, limit = background[y >> 3, x >> 3], FROM_BACKGROUND * sigma
            out[y, x] = level + limit if value > level + limit else level - limit if value < level - limit else value


def background_of(means: Array) -> Array:
    """The median of each 3×3 of a plane's block means."""
    around = np.lib.stride_tricks.sliding_window_view(np.pad(means, 1, "reflect"), (3, 3))
    return np.sort(around.reshape(*means.shape, 9))[..., 4].copy()
