"""Solving tile by tile: now and in memory, or later on Dask."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.operator import Operator
from ..core.solver import Iteration
from .job import Job
from .result import merged_history
from .tiles import Tile

#: Called after each iteration of each tile, with the share of all work that is done, whether this is the central
#: tile, and a function that makes its picture.
Observer = Callable[[Iteration, float, bool, Callable[[], Array]], None]


def solve_in_tiles(
    job: Job, image: Array, operator: Operator, rows: list[list[Tile]], observe: Observer | None
) -> tuple[Array, tuple[Iteration, ...]]:
    tiles, zoom = [tile for row in rows for tile in row], operator.zoom
    central = rows[len(rows) // 2][len(rows[0]) // 2]
    restored = np.empty(_result_shape(image, operator, tiles[0]), job.scaling.result_type)

    def watch(done: int, tile: Tile, iteration: Iteration, picture: Callable[[], Array]) -> None:
        if observe is not None:
            share = (done + iteration.number / iteration.total) / len(tiles)
            observe(iteration, share, tile is central, lambda: picture()[tile.in_solution(zoom)])

    histories = []
    for done, tile in enumerate(tiles):
        solution, history = job.within(tile.window).solve(
            image[tile.extent], operator.for_window(tile.window), partial(watch, done, tile)
        )
        restored[tile.in_result(zoom)] = solution[tile.in_solution(zoom)]
        histories.append(history)
    return restored, merged_history(histories)


def solve_lazily(job: Job, image: Any, operator: Operator, rows: list[list[Tile]]) -> Any:
    """A Dask array with one chunk, and one task, for each tile."""
    import dask
    import dask.array

    channels = _result_shape(image, operator, rows[0][0])[2:]

    def chunk(tile: Tile) -> Any:
        kept = tile.in_solution(operator.zoom)
        parts = job.within(tile.window), operator.for_window(tile.window)
        task = dask.delayed(_solve_core)(
            *(dask.delayed(part, traverse=False) for part in parts), image[tile.extent], kept
        )
        shape = tuple(part.stop - part.start for part in kept) + channels
        return dask.array.from_delayed(task, shape, job.scaling.result_type)

    return np.concatenate([np.concatenate([chunk(tile) for tile in row], axis=1) for row in rows])


def _solve_core(job: Job, operator: Operator, image: Array, kept: tuple[slice, ...]) -> Array:
    return job.solve(image, operator)[0][kept].copy()


def _result_shape(image: Any, operator: Operator, tile: Tile) -> tuple[int, ...]:
    seen = np.zeros(tuple(part.stop - part.start for part in tile.extent) + image.shape[2:], np.float32)
    channels = operator.for_window(tile.window).adjoint(seen).shape[2:]
    return image.shape[0] * operator.zoom, image.shape[1] * operator.zoom, *channels
