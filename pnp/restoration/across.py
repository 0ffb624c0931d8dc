"""Solving neighbouring planes together, a window of them at a time."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape, describe
from ..core.errors import ArgumentError, PnpError
from ..core.solver import Iteration
from ..estimation.scale import seems_a_stack
from ..solvers import ADMM, HQS
from .executor import Callback, Observer, in_turn
from .job import Job
from .observation import Observation
from .result import Result, merged_history
from .solve import Solved
from .task import Task
from .tiles import Tile, lay_tiles

# Along each axis: the planes whose results one window gives, and the further ones that it sees on each side.
_WINDOWS = {"T": (12, 6), "Z": (12, 6), "C": (48, 8)}
_BESIDE_OTHERS = 6, 3
# The values in one tile of all a window's planes. A solve takes about 100 bytes for each.
_VALUES, _LEAST_SIDE = 7_000_000, 192


def guessed_axes(across: str, shape: Shape) -> str | None:
    """Those of an array that has only the axes which `across` names, beside a picture's."""
    if across == "C" and len(shape) == 3 and not seems_a_stack(shape):
        return "YXC"
    rest = shape[len(across) :]
    return across + "YX" if len(rest) == 2 else across + "YXS" if rest[2:] == (3,) else None


def joined_axes(across: str, axes: str | None, stacked: str, grid: Shape) -> dict[int, str]:
    """Of the `stacked` axes, which have the lengths `grid`: those that `across` names, by their places."""
    if axes is None and len(grid) == len(across):
        return {axis: letter for axis, letter in enumerate(across) if grid[axis] > 1}
    if lacking := set(across) - set(axes or ""):
        found = f"its axes are {axes}" if axes else f"it is {f'a stack of {describe(grid)}' if grid else 'one picture'}"
        raise ArgumentError(f"'across' names {min(lacking)}, but {found}. 'axes' says what each axis is.", "across")
    return {axis: letter for axis, letter in enumerate(stacked) if letter in across and grid[axis] > 1}


@dataclass
class Across:
    """Each plane's result, on demand. It holds those of a window until they are taken."""

    images: Sequence[Any]
    tasks: Sequence[Task]
    grid: Shape
    axes: dict[int, str]
    naming: Callable[[int], AbstractContextManager[None]]
    callback: Callback | None = None
    observe: Observer | None = None
    spread: bool = False
    allocate: Callable[[Shape, Any], Any] = np.empty
    _held: dict[int, Result] = field(default_factory=dict)
    _done: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.tasks[0].solver, HQS | ADMM):
            raise PnpError(f"'across' needs the solver hqs or admm, not {self.tasks[0].solver!r}.")

    def take(self, index: int) -> Result:
        if index not in self._held:
            self._solve(*self._window(index))
        return self._held.pop(index)

    def _window(self, index: int) -> tuple[Array, set[int]]:
        """The numbers of the planes that are solved with this one, and of those whose results are kept."""
        seen: list[Any] = list(np.unravel_index(index, self.grid))
        kept = list(seen)
        for axis, letter in self.axes.items():
            (core, halo), length = _BESIDE_OTHERS if len(self.axes) > 1 else _WINDOWS[letter], self.grid[axis]
            core = length if length <= core + 2 * halo else math.ceil(length / math.ceil(length / core))
            first = seen[axis] // core * core
            kept[axis], seen[axis] = slice(first, first + core), slice(max(first - halo, 0), first + core + halo)
        numbers = np.arange(len(self.tasks)).reshape(self.grid)
        return numbers[*seen], set(numbers[*kept].ravel().tolist())

    def _solve(self, window: Array, kept: set[int]) -> None:
        numbers, prepared = window.ravel().tolist(), []
        for index in numbers:
            with self.naming(index):
                prepared.append(self.tasks[index].prepared(self.images[index]))
        if len({(observation.values.shape, observation.values.dtype) for _, observation in prepared}) > 1:
            raise PnpError("'across' needs planes of one size and type, and these pages differ.")
        places = [place for place, index in enumerate(numbers) if index in kept]
        for place, solved in zip(places, self._in_tiles(prepared, window.shape, places), strict=True):
            (job, observation), index = prepared[place], numbers[place]
            with self.naming(index):
                self._held[index] = self.tasks[index].finished(job, observation, self.images[index], *solved)
        self._done += len(kept)

    def _in_tiles(self, prepared: list[tuple[Job, Observation]], grid: Shape, kept: list[int]) -> list[Solved]:
        job, first = prepared[0]
        deep = math.prod(first.values.shape) // math.prod(first.values.shape[first.axes - 2 : first.axes])
        side = job.tile_size or max(math.isqrt(_VALUES // (len(prepared) * deep)), _LEAST_SIDE)
        is_whole = self.callback or any(observation.operator.reach is None for _, observation in prepared)
        widest = max((one for _, one in prepared), key=lambda one: one.operator.reach or 0)
        tiles = [] if is_whole else lay_tiles(widest, job.terms, side)[0]

        def watch(done: int, iteration: Iteration, picture: Callable[[], Array]) -> object:
            if self.observe is not None:
                share = (done + iteration.number / iteration.total) / max(len(tiles), 1)
                shown = picture if first.spacing is None else lambda: picture().max(axis=0)
                is_central = not self._done and done == len(tiles) // 2
                self.observe(iteration, (self._done + share * len(kept)) / len(self.tasks), is_central, shown)
            return self.callback is not None and self.callback(iteration, picture())

        if not tiles[1:]:
            whole = [(job, replace(one, values=np.asarray(one.values))) for job, one in prepared]
            return _together(whole, grid, kept, partial(watch, 0))
        prepared = [(job.settled(one), one) for job, one in prepared]

        def call(done: int, tile: Tile) -> Callable[[], list[Solved]]:
            window = tile.window
            parts = [
                (job.within(window), one.within(window, np.asarray(one.values[tile.extent]))) for job, one in prepared
            ]
            return partial(_together, parts, grid, kept, None if self.spread else partial(watch, done))

        results: list[Any] = []
        histories = []
        for tile, solved in zip(tiles, in_turn(map(call, range(len(tiles)), tiles), self.spread), strict=True):
            shape = (*(part.stop for part in tiles[-1].in_result), *solved[0][0].shape[first.axes :])
            results = results or [self.allocate(shape, restored.dtype) for restored, _ in solved]
            for result, (restored, _) in zip(results, solved, strict=True):
                result[tile.in_result] = restored[tile.in_solution]
            histories.append([history for _, history in solved])
        return list(zip(results, map(merged_history, zip(*histories, strict=True)), strict=True))


def _together(prepared: list[tuple[Job, Observation]], grid: Shape, kept: list[int], watch: Any) -> list[Solved]:
    from ..estimation.neighbours.series import series_of  # it loads SciPy's filters and Numba

    solves = [job.begin(observation) for job, observation in prepared]
    job, problems = prepared[0][0], [solve.problem for solve in solves]
    series = series_of(problems, grid, kept, lambda index, b: solves[index].start_from(b), job.options.smoothing)
    solves = [solve.on_blended(problem) for solve, problem in zip(solves, series.problems, strict=True)]
    series = replace(series, problems=tuple(solve.problem for solve in solves))
    x: Any = [problem.start for problem in problems]
    for x, iteration in job.solver.iterate(replace(problems[0], terms=solves[0].problem.terms, series=series)):
        own = [solve.record(one) for solve, one in zip(solves, iteration.planes, strict=True)]
        if watch is not None and watch(own[kept[0]], partial(solves[kept[0]].picture, x[kept[0]])):
            break
    return [solves[place].finished(x[place]) for place in kept]
