"""Restoring the volumes of a file that is not held in memory.

A file gives and takes planes, and a tile is a column through all of them. So a volume waits in temporary files.
"""

import math
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape
from ..core.errors import WorkError
from ..files import Picture
from ..files.deferred import Deferred, loaded, stand_in
from ..files.disk import cause
from ..restoration.planes import Planes
from ..restoration.result import Result, merged
from ..restoration.task import Task
from ..restoration.volume import VolumeTask
from .cluster import active_client


class VolumeStream:
    """What `Stream` is for planes. The picture's axes end in YX."""

    def __init__(self, picture: Picture, task: Task, progress: Callable[[float], object] | None) -> None:
        self._picture, self._progress = picture, progress
        self._axis = (picture.axes or "").index("Z")
        shell = Planes.of(stand_in(picture.shape, picture.pages[0].dtype), picture.axes, task)
        self._tasks = replace(shell, metadata=picture.metadata, spacing=picture.spacing, alike=False).tasks(task)
        numbers = np.arange(len(picture.pages)).reshape(picture.stack)
        #: The pages of each volume.
        self._pages = np.moveaxis(numbers, self._axis, -1).reshape(len(self._tasks), -1)
        self._held: dict[int, _Spilled] = {}
        self._records: dict[int, Result] = {}
        self._solved(0)

    @property
    def first(self) -> Result:
        return self._records[0]

    def restored(self, each_page: Callable[[Any], Any]) -> Picture:
        places = {int(page): place for place, page in np.ndenumerate(self._pages)}
        shape, dtype = self._picture.pages[0].shape, self._held[0].dtype
        pages: list[Any] = [
            Deferred(shape, dtype, partial(self._page, *places[page])).then(each_page) for page in range(len(places))
        ]
        return self._picture.with_pages(pages, data_range=self.first.data_range)

    def result(self, restored: Picture) -> Result:
        image: Any = Deferred(restored.shape, restored.pages[0].dtype, lambda: restored.array)
        return replace(merged(list(self._records.values())), image=image, axes=restored.axes)

    def _page(self, index: int, plane: int) -> Array:
        return self._solved(index)[plane]

    def _solved(self, index: int) -> "_Spilled":
        if index not in self._held:
            # The volumes whose planes alternate in the file are held together.
            while len(self._held) >= math.prod(self._picture.stack[self._axis + 1 :]):
                del self._held[next(iter(self._held))]
            pages, task = [self._picture.pages[page] for page in self._pages[index]], self._tasks[index]
            source = _Spilled((len(pages), *pages[0].shape), pages[0].dtype)
            for plane, page in enumerate(pages):
                source[plane] = np.asarray(loaded(page))
            out, client = _Spilled(source.shape, np.dtype(np.float32)), active_client()
            mapper = None if client is None else partial(_on_cluster, client)
            assert isinstance(task, VolumeTask)
            result = task.run(source, None, self._observe, out, mapper)
            self._held[index], self._records[index] = out, replace(result, image=np.empty(0))
        return self._held[index]

    def _observe(self, _: object, share: float, *__: object) -> None:
        if self._progress is not None:
            self._progress(min((len(self._records) + share) / len(self._tasks), 1))


def _on_cluster(client: Any, solve: Callable[..., Any], *arguments: Iterable[Any]) -> Iterator[Any]:
    """`map`, with only as many tiles under way as keep the workers busy."""
    waiting = []
    for own in zip(*arguments, strict=True):
        waiting.append(client.submit(solve, *own, pure=False))
        if len(waiting) > sum(client.nthreads().values()):
            yield waiting.pop(0).result()
    yield from (future.result() for future in waiting)


class _Spilled:
    """A volume in a file that has no name, and so is gone when the process is, however that ends."""

    def __init__(self, shape: Shape, dtype: np.dtype[Any]) -> None:
        self.shape, self.dtype = shape, dtype
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - it lives as long as the volume
        self._row = shape[2] * dtype.itemsize

    def __del__(self) -> None:
        self._file.close()

    def __getitem__(self, index: Any) -> Array:
        planes, rows, columns = self._box(index)
        return np.stack([self._rows(plane, rows)[:, columns].copy() for plane in planes])[self._dropped(index)]

    def __setitem__(self, index: Any, values: Array) -> None:
        planes, rows, columns = self._box(index)
        for plane, part in zip(planes, values.reshape(len(planes), len(rows), -1), strict=True):
            whole = self._rows(plane, rows)
            whole[:, columns] = part
            self._file.seek((plane * self.shape[1] + rows.start) * self._row)
            try:
                whole.tofile(self._file)
            except OSError as error:
                raise WorkError(
                    f"cannot keep a volume in {tempfile.gettempdir()}: {cause(error)}. Set TMPDIR to a larger folder."
                ) from None

    def _rows(self, plane: int, rows: range) -> Array:
        """What is yet to be written is zero."""
        whole = np.zeros((len(rows), self.shape[2]), self.dtype)
        self._file.seek((plane * self.shape[1] + rows.start) * self._row)
        self._file.readinto(whole.view(np.uint8).data)
        return whole

    def _box(self, index: Any) -> tuple[range, range, slice]:
        box: tuple[slice, ...] = index if isinstance(index, tuple) else np.s_[index : index + 1, :, :]
        planes, rows, columns = box
        return range(self.shape[0])[planes], range(self.shape[1])[rows], columns

    def _dropped(self, index: Any) -> Any:
        return ... if isinstance(index, tuple) else 0
