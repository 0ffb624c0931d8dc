"""Restoring a file that is not held in memory: each block of planes is read, solved and written in its turn."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Shape, is_lazy
from ..core.errors import naming
from ..files import Picture, limits
from ..files.deferred import Deferred, loaded, stand_in
from ..restoration.planes import Planes
from ..restoration.result import Result, merged
from ..restoration.task import Task
from .cluster import active_client


class Stream:
    """A block is all that lies behind the first of the axes Y, X and S. It is most often one page, and one plane."""

    def __init__(self, picture: Picture, task: Task, progress: Callable[[float], object] | None) -> None:
        axes, self._picture, self._progress = picture.axes, picture, progress
        lead = min(axes.index(letter) for letter in "YXS" if letter in axes) if axes else len(picture.stack)
        self._grid, self._inner = picture.stack[:lead], picture.stack[lead:]
        self._letters, self._axes = (axes or "")[:lead], axes and axes[lead:]
        self._count = math.prod(self._grid)
        self._in_tiles = limits.count_pixels(picture.pages[0].shape) >= limits.STREAMED_PIXELS
        shell = Planes.of(stand_in(picture.shape, np.uint8), axes, task) if axes else Planes([], picture.stack)
        grid, self._task = shell.grid, task
        self._planes = math.prod(grid) // self._count
        images: Any = _Images(self._read, self._count, self._planes)
        self._tasks = replace(shell, images=images, metadata=picture.metadata, spacing=picture.spacing).tasks(task)
        self._client = active_client()
        self._ahead: dict[int, Any] = {}
        self._latest: tuple[int, Result] | None = None
        self._records: dict[int, Result] = {}
        self._result(0)

    @property
    def first(self) -> Result:
        """The figures of the first block."""
        return self._records[0]

    def restored(self, each_page: Callable[[Any], Any]) -> Picture:
        """The picture, whose pages are restored as they are loaded. `each_page` sees them."""
        first, places = self._result(0), list(np.ndindex(self._inner))
        shape, dtype = first.image.shape[len(self._inner) :], first.image.dtype
        pages: list[Any] = [
            Deferred(shape, dtype, partial(self._page, block, place)).then(each_page)
            for block in range(self._count)
            for place in places
        ]
        return self._picture.with_pages(pages, data_range=first.data_range)

    def result(self, restored: Picture) -> Result:
        """Of the blocks so far. Its image is restored again if it is asked for."""
        image: Any = Deferred(restored.shape, restored.pages[0].dtype, partial(_whole, restored))
        return replace(merged(list(self._records.values())), image=image, axes=restored.axes)

    def _page(self, block: int, place: Shape) -> Any:
        return self._result(block).image[place]

    def _result(self, block: int) -> Result:
        if self._latest is None or self._latest[0] != block:
            self._latest = None
            place = zip(self._letters, np.unravel_index(block, self._grid or 1), strict=False)
            name = ", ".join(f"{letter}={number}" for letter, number in place)
            with naming(f"plane {name}") if name else nullcontext():
                self._latest = block, self._solve(block)
            self._records[block] = replace(self._latest[1], image=np.empty(0), _first_plane=None)
            if self._progress and not is_lazy(self._latest[1].image):
                self._progress(len(self._records) / self._count)
        return self._latest[1]

    def _solve(self, block: int) -> Result:
        # The tiles of a lazy plane are spread by themselves.
        if self._client is None or self._in_tiles:
            return self._work(block)()
        window = range(block, min(block + 2 * sum(self._client.nthreads().values()) + 1, self._count))
        self._ahead = {
            index: self._ahead.get(index) or self._client.submit(self._work(index), pure=False) for index in window
        }
        result: Result = self._ahead.pop(block).result()
        return result

    def _work(self, block: int) -> Callable[[], Result]:
        tasks = self._tasks[block * self._planes : (block + 1) * self._planes]
        return partial(_restore, self._reader(block), tasks)

    def _reader(self, block: int) -> Callable[[], Planes]:
        size = math.prod(self._inner)
        return partial(
            _planes, self._picture.pages[block * size : (block + 1) * size], self._inner, self._axes, self._task
        )

    def _read(self, block: int) -> list[Any]:
        return self._reader(block)().images


def _whole(picture: Picture) -> Any:
    return np.stack([loaded(page) for page in picture.pages]).reshape(picture.shape)


def _planes(pages: Sequence[Any], stack: Shape, axes: str | None, task: Task) -> Planes:
    arrays = [loaded(page) for page in pages]
    return Planes.of(
        np.stack(arrays).reshape(stack + arrays[0].shape) if stack else arrays[0], axes, task if axes else None
    )


def _restore(read: Callable[[], Planes], tasks: list[Task]) -> Result:
    planes = read()
    return planes.result(planes.solve(tasks))


class _Images(Sequence[Any]):
    """All the planes, of which only one block's are held."""

    def __init__(self, read: Callable[[int], list[Any]], blocks: int, each: int) -> None:
        self._read, self._blocks, self._each = read, blocks, each
        self._held: tuple[int, list[Any]] = -1, []

    def __len__(self) -> int:
        return self._blocks * self._each

    def __getitem__(self, index: Any) -> Any:
        block, within = divmod(range(len(self))[index], self._each)
        if self._held[0] != block:
            self._held = block, self._read(block)
        return self._held[1][within]
