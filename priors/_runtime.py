"""Other people's networks: on ONNX Runtime, on either kind of picture, and in overlapping tiles."""

import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pnp.core.arrays import OPPONENT, Array
from pnp.core.machine.threads import parallel_map

CPU = "CPUExecutionProvider"
_TILE = 512
# An image of one tile is still cut in two, for two threads, if its longer side has this many pixels.
_WORTH_SPLITTING = 224


def open_session(path: Path, providers: tuple[str, ...] = (CPU,)) -> Any:
    """One thread a run: the tiles are threaded instead, so the result cannot depend on their number."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(str(path), options, providers=list(providers))


def in_channels(denoise: Callable[[Array, float], Array], channels: int | None, planes: Array, sigma: float) -> Array:
    """(C, H, W), by a network that takes so many `channels`."""
    if channels == 1 and len(planes) == 3:
        # Luminance and colour differences have the same white noise, and less in common than red, green and blue.
        middle = np.float32(0.5)
        parts = np.tensordot(OPPONENT, planes - middle, 1) + middle
        return (
            np.tensordot(OPPONENT.T, np.concatenate([denoise(one[np.newaxis], sigma) for one in parts]) - middle, 1)
            + middle
        )
    if channels == 3 and len(planes) == 1:
        # The same noise in each channel would be taken for detail, so it is all given to the luminance.
        mean, spread = np.float32(planes.mean()), np.float32(3**-0.5)
        rng = np.random.default_rng(0)
        colour = np.tensordot(OPPONENT[1:].T, rng.standard_normal((2, *planes.shape[1:]), np.float32), 1) * np.float32(
            sigma
        )
        return (
            denoise((planes - mean) * spread + mean + colour, sigma).mean(axis=0, keepdims=True) - mean
        ) / spread + mean
    return denoise(planes, sigma)


def in_tiles(
    network: Callable[[Array], Array],
    planes: Array,
    halo: int,
    multiple: int,
    fixed: tuple[int, int] | None = None,
    threaded: bool = True,
) -> Array:
    """Run a network of (1, C, h, w) over (C, H, W). Tiles' sides are `fixed`, or multiples of `multiple`."""
    shape = planes.shape[1:]
    if fixed:
        halo = min(halo, min(fixed) // 4)
        sizes = [size if size >= side else size - 2 * halo for side, size in zip(shape, fixed, strict=True)]
    else:
        counts = [math.ceil(side / _TILE) for side in shape]
        if threaded and _WORTH_SPLITTING <= max(shape) <= _TILE:
            counts[shape.index(max(shape))] = 2
        sizes = [multiple * math.ceil(side / count / multiple) for side, count in zip(shape, counts, strict=True)]

    def run(corner: tuple[int, ...]) -> Array:
        (top, left), (height, width) = corner, sizes
        above, before = min(halo, top), min(halo, left)
        tile = planes[:, top - above : top + height + halo, left - before : left + width + halo]
        wanted = fixed or [side + -side % multiple for side in tile.shape[1:]]
        tile = np.pad(tile, [(0, 0), (0, wanted[0] - tile.shape[1]), (0, wanted[1] - tile.shape[2])], "reflect")
        return network(tile[np.newaxis])[0, :, above : above + height, before : before + width]

    tops, lefts = (range(0, side, size) for side, size in zip(shape, sizes, strict=True))
    tiles = iter((parallel_map if threaded else map)(run, itertools.product(tops, lefts)))
    return np.block([[next(tiles) for _ in lefts] for _ in tops])[:, : shape[0], : shape[1]]
