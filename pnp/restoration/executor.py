"""Running a job's tiles: here, on the active Dask cluster, or later as a Dask array."""

import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..core.arrays import Array, Shape, is_lazy
from ..core.errors import PnpError, warn
from ..core.machine.workspace import WORKSPACE
from ..core.operator import scene_shape
from ..core.slabs import by_slabs
from ..core.solver import Iteration
from .job import Job
from .observation import Observation
from .result import merged_history
from .solve import Solved
from .tiles import Tile, lay_tiles

Outcome = TypeVar("Outcome")
Callback = Callable[[Iteration, Array], object]
#: Called after each iteration of each tile, with the share of all work that is done, whether this is the central
#: tile, and a function that makes its picture.
Observer = Callable[[Iteration, float, bool, Callable[[], Array]], None]


def active_client() -> Any:
    """Without its module loaded, there can be none."""
    try:
        return sys.modules["distributed"].default_client() if "distributed" in sys.modules else None
    except ValueError:
        return None


def in_turn(calls: Iterable[Callable[[], Outcome]], spread: bool) -> Iterator[Outcome]:
    """Their outcomes, in order. If they are to `spread`, a cluster has only as many under way as keep it busy."""
    if not spread or (client := active_client()) is None:
        yield from (call() for call in calls)
        return
    waiting = []
    for call in calls:
        waiting.append(client.submit(call, pure=False))
        if len(waiting) > 2 * sum(client.nthreads().values()):
            yield waiting.pop(0).result()
    while waiting:
        yield waiting.pop(0).result()


def execute(
    job: Job,
    observation: Observation,
    callback: Callback | None = None,
    observe: Observer | None = None,
    spread: bool = False,
    allocate: Callable[[Shape, Any], Any] = np.empty,
) -> Solved:
    """`allocate` makes the array that takes the result of several tiles."""
    values, operator = observation.values, observation.operator
    if is_lazy(values) and (callback or operator.reach is None):
        reason = "a callback needs" if callback else f"{operator!r} is not local, so it needs"
        raise PnpError(f"{reason} the whole image at once. Pass image.compute(), not a Dask array.")
    is_picture = operator.traits.period is not None
    tiles, grid = lay_tiles(observation, job.terms, job.tile_size) if values.ndim > 1 and not callback else ([], ())
    if operator.reach is None and tiles[1:] and (is_picture or job.tile_size):
        warn(f"{operator!r} is not local, so the image is solved whole, not in tiles.")
    spread = spread and active_client() is not None

    def watch(done: int, tile: Tile | None, iteration: Iteration, picture: Callable[[], Array]) -> object:
        def shown() -> Array:
            core = picture() if tile is None else picture()[tile.in_solution]
            return core if observation.spacing is None else core.max(axis=0)

        if observe is not None:
            count = 1 if tile is None else len(tiles)
            middle = np.ravel_multi_index(tuple(side // 2 for side in grid), grid) if tile else 0
            observe(iteration, (done + iteration.number / iteration.total) / count, done == middle, shown)
        return callback is not None and callback(iteration, picture())

    if operator.reach is None or not (tiles[1:] or is_lazy(values) or (spread and tiles)):
        return job.solve(replace(observation, values=np.asarray(values)), partial(watch, 0, None))
    job = job.settled(observation) if tiles[1:] else job
    if is_lazy(values):
        return _lazily(job, observation, tiles, grid), ()

    def call(done: int, tile: Tile) -> Callable[[], Solved]:
        part = job.within(tile.window), observation.within(tile.window, None), np.asarray(values[tile.extent])
        return partial(_core, *part, tile, None if spread else partial(watch, done, tile))

    restored, histories = None, []
    for tile, (core, history) in zip(tiles, in_turn(map(call, range(len(tiles)), tiles), spread), strict=True):
        if restored is None:
            sides = (part.stop for part in tiles[-1].in_result)
            restored = allocate((*sides, *core.shape[len(grid) :]), core.dtype)
        if isinstance(restored, np.ndarray):
            # Mostly the time to page it in.
            by_slabs(np.copyto, restored[tile.in_result], core)
        else:
            restored[tile.in_result] = core
        histories.append(history)
    # What comes next, such as writing, needs the room.
    WORKSPACE.clear()
    return restored, merged_history(histories)  # type: ignore[return-value]


def _core(job: Job, observation: Observation, values: Array, tile: Tile, watch: Any = None) -> Solved:
    restored, history = job.solve(replace(observation, values=values), watch)
    return restored[tile.in_solution], history


def _lazily(job: Job, observation: Observation, tiles: list[Tile], grid: Shape) -> Any:
    """A Dask array with one chunk, and one task, for each tile."""
    import dask
    import dask.array

    values, blocks = observation.values, np.empty(len(tiles), object)
    channels = scene_shape(observation.operator, values.shape)[len(grid) :]
    for index, tile in enumerate(tiles):
        parts = job.within(tile.window), observation.within(tile.window, None), tile
        own, part, place = (dask.delayed(one, traverse=False) for one in parts)
        solved = dask.delayed(_core_alone)(own, part, values[tile.extent], place)
        shape = tuple(lines.stop - lines.start for lines in tile.in_result) + channels
        blocks[index] = dask.array.from_delayed(solved, shape, job.scaling.result_type)
    return dask.array.block(blocks.reshape(grid + (1,) * len(channels)).tolist())


def _core_alone(*arguments: Any) -> Array:
    return _core(*arguments)[0].copy()
