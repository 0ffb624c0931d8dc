"""From the files of a burst to one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import PnpError
from ..files import Picture, check_writable_as, write_image
from ..files.deferred import loaded
from ..files.picture import first_page, in_floats
from ..files.raw import is_raw
from ..files.reading import open_picture
from ..restoration.merging import merge
from ..restoration.result import Result
from ..restoration.task import Task


def merge_files(
    task: Task,
    sources: list[Path],
    target: Path,
    factor: int,
    as_float: bool,
    progress: Callable[[float], object],
    overwrite: bool,
) -> Result:
    """Each page of each file is a frame. The output has the first one's metadata."""
    first = first_page(_opened(sources[0]))
    check_writable_as(target, first)

    def frames() -> Iterator[tuple[str, Array]]:
        for done, source in enumerate(sources):
            pages = _opened(source).pages
            for number, page in enumerate(pages, 1):
                yield f"{source}, page {number}" if pages[1:] else str(source), np.asarray(loaded(page))
                progress((done + number / len(pages)) / len(sources) / 2)

    def observe(_: object, share: float, *__: object) -> None:
        progress((1 + share) / 2)

    task = replace(task, keeps_blanks=first.metadata.blanks)
    result = merge(task, frames(), factor, observe)
    restored = first.with_array(result.image, data_range=result.data_range)
    restored = replace(restored, metadata=replace(restored.metadata, history="merged with the rest of its burst"))
    write_image(target, in_floats(restored) if as_float else restored, overwrite=overwrite)
    return result


def _opened(source: Path) -> Picture:
    if is_raw(source):
        raise PnpError(f"{source}: a raw file is a mosaic. Develop the burst first: pnp demosaic FILES -o FOLDER.")
    picture = open_picture(source, None, defer=True)
    if set((picture.axes or "")[: len(picture.stack)]) - {"T", "Z"}:
        raise PnpError(f"{source}: its pages are channels ({picture.axes}), not the frames of a burst.")
    return picture
