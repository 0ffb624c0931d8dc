"""Axes: an array of any layout is cut into the planes that are solved, and put together again."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape, is_lazy
from ..core.axes import check_axes
from ..core.errors import naming
from ..core.jpeg import Blocks
from ..core.solver import Iteration
from ..estimation.scale import as_image
from ..files import Picture
from ..files.metadata import Metadata
from .result import Result, merged
from .task import Callback, Task
from .tile_by_tile import Observer

# The axes that one solve sees, in its order. Along any other, the planes are solved one by one.
_SOLVED = "YXS"


def run(task: Task, image: Any, callback: Callback | None = None, observe: Observer | None = None) -> Result:
    """Restore an array of any layout, or a Picture."""
    planes = Planes.of(image, task.options.axes)
    return planes.result(planes.solve(planes.tasks(task), callback, observe))


@dataclass(frozen=True, eq=False)
class Planes:
    #: Each is (H, W) or (H, W, C).
    images: list[Any]
    #: The lengths of the axes along which they lie.
    grid: Shape = ()
    #: The input's, where they are known.
    axes: str | None = None
    metadata: Metadata = field(default_factory=Metadata)
    #: Whether they have one size and type. Else they are unrelated, as the pages of a file may be.
    alike: bool = True
    #: Each page's.
    alphas: tuple[Array | None, ...] = (None,)
    #: Those of the JPEG that a lone plane was read from.
    blocks: Blocks | None = None

    @classmethod
    def of(cls, image: Any, axes: str | None = None) -> "Planes":
        """`axes` override a Picture's own."""
        if isinstance(image, Picture):
            picture = image.with_axes(axes) if axes else image
            planes = cls.of(picture.array, picture.axes) if picture.axes else cls(list(picture.pages), picture.stack)
            return replace(
                planes,
                metadata=picture.metadata,
                alike=picture.is_array,
                alphas=picture.alphas,
                blocks=_blocks(picture),
            )
        if axes is None:
            return cls([image])
        array = as_image(image, picture=False)
        check_axes(axes, array.shape)
        arranged = array.transpose(_solved_last(axes))
        grid = arranged.shape[: len(_stacked(axes))]
        return cls([arranged[place] for place in np.ndindex(grid)], grid, axes)

    def tasks(self, task: Task) -> list[Task]:
        """One for each plane: with its channel's operator, and the full scale that it shares."""
        task = replace(
            task, keeps_blanks=self.metadata.blanks, rgb_and_bands=self.metadata.rgb_and_bands, blocks=self.blocks
        )
        tasks = [task] * len(self.images)
        if (axis := _stacked(self.axes or "").find("C")) >= 0:
            operators = [task.operator.for_channel(index, self.grid[axis]) for index in range(self.grid[axis])]
            tasks = [replace(task, operator=operators[place[axis]]) for place in np.ndindex(self.grid)]
        if any(alpha is not None for alpha in self.alphas) and task.operator.period is not None:
            hidden = list(map(self._hidden, self.alphas))
            tasks = [replace(own, hidden=hidden[index * len(hidden) // len(tasks)]) for index, own in enumerate(tasks)]
        if len(tasks) == 1 or not self.alike or task.options.data_range:
            return tasks
        if (dtype := self.images[0].dtype).kind != "f" and dtype.itemsize <= 2:
            return tasks
        scales = []
        for index, (own, image) in enumerate(zip(tasks, self.images, strict=True)):
            with self._naming(index):
                scales.append(own.full_scale(image))
        pairs = zip(tasks, self.shared(scales), strict=True)
        return [replace(own, options=replace(task.options, data_range=scale)) for own, scale in pairs]

    def _hidden(self, alpha: Array | None) -> Array | None:
        """An alpha that hides everything is one that its writer left unset."""
        if alpha is None or alpha.all() or not alpha.any():
            return None
        return (alpha.T if self.axes and self.axes.index("X") < self.axes.index("Y") else alpha) == 0

    def shared(self, scales: list[float]) -> list[float]:
        """Each plane's full scale, from what it would have alone: the greatest in its channel.

        Integers come back as fractions of it, so there all the channels have the same.
        """
        if self.axes is None:
            return [max(scales)] * len(scales) if self.alike else scales
        apart = "C" if self.images[0].dtype.kind == "f" else ""
        across = tuple(axis for axis, letter in enumerate(_stacked(self.axes)) if letter != apart)
        greatest = np.reshape(scales, self.grid).max(across, keepdims=True)
        return list(map(float, np.broadcast_to(greatest, self.grid).flat))

    def solve(
        self, tasks: list[Task], callback: Callback | None = None, observe: Observer | None = None
    ) -> Iterator[Result]:
        """Each plane's result. `observe` gets the share of all the work, and only the first plane is central."""

        def watch(done: int, iteration: Iteration, share: float, central: bool, picture: Callable[[], Array]) -> None:
            if observe is not None:
                observe(iteration, (done + share) / len(tasks), central and not done, picture)

        for index, (task, image) in enumerate(zip(tasks, self.images, strict=True)):
            with self._naming(index):
                result = task.run(image, callback, partial(watch, index))
            yield result

    def result(self, results: Iterable[Result]) -> Result:
        """One result of the planes' own, which are let go of one by one."""
        records: list[Result] = []

        def images() -> Iterator[Array]:
            for result in results:
                records.append(replace(result, image=np.empty(0)))
                yield result.image

        image, axes = self.join(images())
        return replace(
            merged(records),
            image=image,
            axes=axes,
            _first_plane=_first_plane(image, axes, self.grid) if self.grid or (axes and axes not in _SOLVED) else None,
        )

    def join(self, images: Iterable[Any]) -> tuple[Any, str | None]:
        """New planes in the input's layout, and its axes. Pages that differ in size or type give an array of arrays."""
        rest = iter(images)
        first = next(rest)
        axes = self.axes and _axes_after(self.axes, first.shape)
        order = _solved_last(axes) if axes else list(range(len(self.grid) + first.ndim))
        back = np.argsort(order).tolist()
        if is_lazy(first):
            return _nested([first, *rest], self.grid).transpose(back), axes
        if len(self.images) == 1:
            return np.ascontiguousarray(first.reshape(self.grid + first.shape).transpose(back)), axes
        if len({(image.shape, image.dtype) for image in self.images}) > 1:
            return np.fromiter(chain([first], rest), object), None
        whole = np.empty([(self.grid + first.shape)[axis] for axis in back], first.dtype)
        for place, image in zip(np.ndindex(self.grid), chain([first], rest), strict=True):
            whole.transpose(order)[place] = image
        return whole, axes

    def _naming(self, index: int) -> AbstractContextManager[None]:
        if self.axes is None or len(self.images) == 1:
            return nullcontext()
        place = zip(_stacked(self.axes), np.unravel_index(index, self.grid), strict=True)
        return naming("plane " + ", ".join(f"{letter}={number}" for letter, number in place))


def _blocks(picture: Picture) -> Blocks | None:
    if picture.jpeg is None or picture.axes not in (None, "YX", "YXS"):
        return None
    from ..files.jpeg import blocks_of

    return blocks_of(picture)


def _stacked(axes: str) -> str:
    return "".join(letter for letter in axes if letter not in _SOLVED)


def _solved_last(axes: str) -> list[int]:
    return [axes.index(letter) for letter in _stacked(axes) + _SOLVED if letter in axes]


def _axes_after(axes: str, plane: Shape) -> str | None:
    """An operator may give its scene samples that the measurement lacks, as a mosaic's does, or the reverse."""
    if len(plane) == 3:
        return axes if "S" in axes else axes + "S"
    return axes.replace("S", "") if len(plane) == 2 else None


def _first_plane(image: Any, axes: str | None, grid: Shape) -> Any:
    if image.dtype == object:
        return image[0]
    return (image.transpose(_solved_last(axes)) if axes else image)[(0,) * len(grid)]


def _nested(planes: list[Any], grid: Shape) -> Any:
    if not grid:
        return planes[0]
    size = math.prod(grid[1:])
    return np.stack([_nested(planes[start : start + size], grid[1:]) for start in range(0, len(planes), size)])
