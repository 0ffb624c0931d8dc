"""Restoring a file that is not held in memory: each block of pages is read, solved and written in its turn."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..core.arrays import Shape, is_lazy
from ..core.errors import naming
from ..files import Picture, limits
from ..files.deferred import Deferred, loaded, stand_in
from ..files.spilled import Spilled
from ..restoration.executor import in_turn
from ..restoration.planes import Planes
from ..restoration.result import Result, merged
from ..restoration.task import Task


class Stream:
    """A block is a volume's pages, or else all that lies behind the first of the axes Y, X and S: mostly one page."""

    def __init__(self, picture: Picture, task: Task, progress: Callable[[float], object] | None) -> None:
        axes, self._picture, self._task, self._progress = picture.axes or "", picture, task, progress
        numbers = np.arange(len(picture.pages)).reshape(picture.stack)
        self._is_volume = task.takes_volumes and "Z" in axes
        if self._is_volume:
            numbers, lead = np.moveaxis(numbers, axes.index("Z"), -1), numbers.ndim - 1
            self._letters, self._axes = axes.replace("Z", "")[:lead], "ZYX"
            # The volumes whose planes alternate in the file are held together.
            self._capacity = math.prod(picture.stack[axes.index("Z") + 1 :])
        else:
            lead = min((axes.index(letter) for letter in "YXS" if letter in axes), default=numbers.ndim)
            self._letters, self._axes, self._capacity = axes[:lead], axes[lead:], 1
        #: The numbers of each block's pages.
        self._grid, self._pages = numbers.shape[:lead], numbers.reshape(-1, *numbers.shape[lead:])
        shell = Planes.of(stand_in(picture.shape, np.uint8), axes, task) if axes else Planes([], picture.stack)
        self._each = math.prod(shell.grid) // len(self._pages)
        images: Any = _Images(self._images, len(self._pages), self._each)
        self._shell = replace(shell, images=images)
        shell = shell if self._is_volume else self._shell
        self._tasks = replace(
            shell, metadata=picture.metadata, spacing=picture.spacing, alike=not self._is_volume
        ).tasks(task)
        allocate = Spilled if self._is_volume else np.empty
        self._across = self._shell.across(self._tasks, spread=True, allocate=allocate)
        self._held: dict[int, Result] = {}
        self._records: dict[int, Result] = {}
        self._coming: tuple[int, Iterator[Result]] = -1, iter(())
        self._result(0)

    @property
    def first(self) -> Result:
        """The figures of the first block."""
        return self._records[0]

    def restored(self, each_page: Callable[[Any], Any]) -> Picture:
        """The picture, whose pages are restored as they are loaded. `each_page` sees them."""
        first, places = self._result(0), {int(page): place for place, page in np.ndenumerate(self._pages)}
        shape, dtype = first.image.shape[self._pages.ndim - 1 :], first.image.dtype
        pages: list[Any] = [
            Deferred(shape, dtype, partial(self._page, *places[page])).then(each_page) for page in range(len(places))
        ]
        return self._picture.with_pages(pages, data_range=first.data_range)

    def result(self, restored: Picture) -> Result:
        """Of the blocks so far. Its image is restored again if it is asked for."""
        image: Any = Deferred(restored.shape, restored.pages[0].dtype, partial(_whole, restored))
        whole = replace(merged(list(self._records.values())), image=image, axes=restored.axes)
        if (axis := self._letters.find("C")) < 0:
            return whole
        firsts = (self._records.get(n * math.prod(self._grid[axis + 1 :])) for n in range(self._grid[axis]))
        return replace(whole, kernels=tuple(one.kernel for one in firsts if one and one.kernel is not None))

    def _page(self, block: int, *place: int) -> Any:
        return self._result(block).image[place[0] if self._is_volume else place]

    def _result(self, block: int) -> Result:
        if block not in self._held:
            while len(self._held) >= self._capacity:
                del self._held[next(iter(self._held))]
            place = zip(self._letters, np.unravel_index(block, self._grid or 1), strict=False)
            name = ", ".join(f"{letter}={number}" for letter, number in place)
            with naming(f"plane {name}") if name else nullcontext():
                self._held[block] = self._volume(block) if self._is_volume else self._planes(block)
            self._records[block] = replace(self._held[block], image=np.empty(0), _first_plane=None)
            if not is_lazy(self._held[block].image):
                self._observe(None, 0)
        return self._held[block]

    def _observe(self, _: object, share: float, *__: object) -> None:
        if self._progress is not None:
            self._progress(min((len(self._records) + share) / len(self._pages), 1))

    @property
    def planes(self) -> Planes | None:
        """Each is read when it is asked for. Volumes are too large for that."""
        return None if self._is_volume else self._shell

    def _images(self, block: int) -> list[Any]:
        if not self._is_volume:
            return self._reader(block)().images
        pages = [self._picture.pages[page] for page in self._pages[block]]
        source = Spilled((len(pages), *pages[0].shape), pages[0].dtype)
        for plane, page in enumerate(pages):
            source[plane] = np.asarray(loaded(page))
        return [source]

    def _volume(self, block: int) -> Result:
        if self._across:
            return self._across.take(block)
        (volume,) = self._images(block)
        return self._tasks[block].run(volume, None, self._observe, spread=True, allocate=Spilled)

    def _planes(self, block: int) -> Result:
        if self._across:
            return self._reader(block)().result(
                map(self._across.take, range(block * self._each, (block + 1) * self._each))
            )
        expected, results = self._coming
        if block != expected:
            works = (
                partial(_restore, self._reader(index), self._tasks[index * self._each : (index + 1) * self._each])
                for index in range(block, len(self._pages))
            )
            # The tiles of a lazy plane are spread by themselves.
            results = in_turn(works, spread=limits.count_pixels(self._picture.pages[0].shape) < limits.STREAMED_PIXELS)
        self._coming = block + 1, results
        return next(results)

    def _reader(self, block: int) -> Callable[[], Planes]:
        pages = [self._picture.pages[page] for page in self._pages[block].flat]
        return partial(_read, pages, self._pages.shape[1:], self._axes or None, self._task)


def _whole(picture: Picture) -> Any:
    return np.stack([loaded(page) for page in picture.pages]).reshape(picture.shape)


def _read(pages: Sequence[Any], stack: Shape, axes: str | None, task: Task) -> Planes:
    arrays = [loaded(page) for page in pages]
    whole = np.stack(arrays).reshape(stack + arrays[0].shape) if stack else arrays[0]
    return Planes.of(whole, axes, task if axes else None)


def _restore(read: Callable[[], Planes], tasks: list[Task]) -> Result:
    planes = read()
    return planes.result(planes.solve(tasks))


class _Images(Sequence[Any]):
    """All the planes, of which only one block's are held."""

    def __init__(self, read: Callable[[int], list[Any]], blocks: int, each: int) -> None:
        self._read, self._blocks, self._each = lru_cache(maxsize=1)(read), blocks, each

    def __len__(self) -> int:
        return self._blocks * self._each

    def __getitem__(self, index: Any) -> Any:
        block, within = divmod(range(len(self))[index], self._each)
        return self._read(block)[within]
