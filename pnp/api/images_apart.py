"""Restoring the images of one file, such as the positions of a microscope's stage, one after another."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array, is_lazy
from ..core.errors import WorkError, naming
from ..files import Picture
from ..files.deferred import Deferred, loaded
from ..files.disk import cause
from ..files.picture import images_of
from ..restoration.result import Result, merged

#: Takes an image, and the function that is told its progress.
Restorer = Callable[[Picture, Callable[[float], object]], tuple[Picture, Result]]


def restore_apart(
    picture: Picture, restore: Restorer, progress: Callable[[float], object] | None
) -> tuple[Picture, Result]:
    """The restored pages of a streamed file wait on disk, so that only one image is in memory at a time."""
    images, shelf = images_of(picture), _Shelf() if isinstance(picture.pages[0], Deferred) else None
    pages: list[Any] = []
    whites: list[float] = []
    records = []

    def advance(done: int, share: float) -> None:
        if progress is not None:
            progress((done + share) / len(images))

    for index, image in enumerate(images):
        with naming(f"image {index + 1}"):
            restored, result = restore(image, partial(advance, index))
            pages += map(shelf.put, restored.pages) if shelf else restored.pages
        whites += restored.whites
        records.append(replace(result, image=np.empty(0), _first_plane=None))
    whole: Any = Deferred((len(pages), *pages[0].shape), pages[0].dtype, partial(_as_one, pages))
    result = replace(merged(records), image=whole if shelf else whole.load(), axes=None)
    return replace(picture, whites=tuple(whites)).with_pages(pages), result


def _as_one(pages: list[Any]) -> Array:
    arrays = [np.asarray(loaded(page)) for page in pages]
    return np.stack(arrays) if len({one.shape for one in arrays}) == 1 else np.fromiter(arrays, object)


class _Shelf:
    """A file that has no name, and so is gone when the process is, however that ends."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as its pages

    def __del__(self) -> None:
        self._file.close()

    def put(self, deferred: Any) -> Deferred:
        page = loaded(deferred)
        if is_lazy(page):
            return Deferred(page.shape, page.dtype, lambda: page)
        offset = self._file.seek(0, 2)
        try:
            np.save(self._file, page)
        except OSError as error:
            raise WorkError(
                f"cannot keep it in {tempfile.gettempdir()}: {cause(error)}. Set TMPDIR to a larger folder."
            ) from None
        return Deferred(page.shape, page.dtype, partial(self._take, offset))

    def _take(self, offset: int) -> Array:
        self._file.seek(offset)
        page: Array = np.load(self._file)
        return page
