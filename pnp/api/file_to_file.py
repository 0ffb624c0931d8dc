"""From an input file, of whatever kind, through a recipe to its output file."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import PnpError, naming
from ..files import Picture, check_writable_as, chunked, read_picture, write_image
from ..files.formats import TIFF, by_extension, is_zarr
from ..files.raw import is_raw, read_raw
from ..language.spec import RecipeSpec
from ..report import Recorder, Report, Section
from ..restoration.planes import Planes
from ..restoration.raw import develop
from ..restoration.result import Result
from ..restoration.task import Task

# A tiled TIFF of more pixels is streamed, not read whole.
_STREAMED_PIXELS = 2**25


@dataclass(frozen=True)
class FileToFile:
    """One input's way to its output, which has been found writable."""

    source: Path
    target: Path
    recipe: RecipeSpec
    task: Task
    overwrite: bool
    #: Whether a raw file comes out without the sRGB curve.
    linear: bool
    progress: Callable[[float], object] | None
    report: Report | None

    def run(self) -> Result:
        source, axes = self.source, self.task.options.axes
        if is_raw(source):
            return self._develop()
        if self.linear:
            raise PnpError(f"{source}: --linear (linear=True) is for camera raw files. Others keep their tones.")
        if is_zarr(source):
            return self._stream(chunked.open_zarr(source, axes), axes)
        streamable = is_zarr(self.target) or by_extension(self.target) is TIFF
        streamable = streamable and self.report is None and self.task.operator.reach is not None
        if streamable and _is_one_page(axes) and (tiled := chunked.open_tiled_tiff(source, _STREAMED_PIXELS)):
            return self._stream(tiled, axes)
        picture = read_picture(source, axes=axes)
        return self._to_zarr(picture) if is_zarr(self.target) else self._in_memory(picture)

    def _in_memory(self, picture: Picture) -> Result:
        if self.task.operator.period is not None:
            check_writable_as(self.target, picture)
        recorder = Recorder(self.progress, keeps_frames=self.report is not None)
        with naming(self.source):
            planes = Planes.of(picture)
            tasks = planes.tasks(self.task)
            here = self.report is not None or not _has_cluster()
            results = planes.solve(tasks, None, recorder.observe) if here else iter(_spread(planes, tasks))
            first = next(results)
            result = planes.result(chain([first], results))
        restored = picture.with_array(result.image, data_range=tasks[0].options.data_range)
        write_image(self.target, restored, overwrite=self.overwrite)
        if self.report is not None:
            note = f", page 1 of {len(tasks)}" if len(tasks) > 1 else ""
            self._show(self.report, note, tasks[0], planes.images[0], first, recorder)
        return result

    def _develop(self) -> Result:
        if not any("pattern" in entry.keys for entry in self.recipe.operators):
            raise PnpError(f"{self.source}: this is a camera raw file, which needs a mosaic. Use pnp demosaic.")
        if (axes := self.task.options.axes) not in (None, "YX"):
            raise PnpError(f"{self.source}: a camera raw file is one mosaic, so its axes are YX, not {axes}.")
        depth: Any = np.dtype(np.uint8 if by_extension(self.target).bits == 8 else np.uint16)
        raw, recorder = read_raw(self.source), Recorder(self.progress, keeps_frames=self.report is not None)
        with naming(self.source):
            result = develop(raw, self.recipe, self.linear, recorder.observe)
        picture = Picture((result.image,), dtypes=(depth,), whites=(np.iinfo(depth).max,))
        write_image(self.target, picture, overwrite=self.overwrite)
        if self.report is not None:
            plain = develop(raw, self.recipe.without_priors(), self.linear).image
            self._show(self.report, "", self.task, plain, result, recorder)
        return result

    def _show(self, report: Report, note: str, task: Task, before: Array, result: Result, recorder: Recorder) -> None:
        name, raw = self.source.name + note, is_raw(self.source)
        with naming(self.source):
            section = Section.of(name, self.recipe, task.operator, before, result, recorder.frames, report.score, raw)
        report.sections.append(section)

    def _to_zarr(self, picture: Picture) -> Result:
        if picture.alphas[0] is not None:
            raise PnpError(f"{self.target}: Zarr holds no alpha, and {self.source} has one. Write a .tif file.")
        if picture.pages[1:] and not picture.axes:
            raise PnpError(
                f"{self.target}: Zarr holds one array, and {self.source} does not say what its pages are. "
                "Say so with axes= or --axes, such as ZYX, or write a .tif file."
            )
        chunked.require_dask(f"{self.target}: writing Zarr")
        image = chunked.in_chunks(picture.array if picture.axes else picture.pages[0], picture.axes)
        return self._stream(chunked.Chunked(image, picture), picture.axes)

    def _stream(self, opened: chunked.Chunked, axes: str | None) -> Result:
        import dask

        if self.report is not None:
            raise PnpError(f"{self.source}: --report (report=) needs the image in memory, which rules out Zarr.")
        # Off a cluster, one tile at a time has all the threads.
        with dask.config.set({} if _has_cluster() else {"scheduler": "synchronous"}):
            with naming(self.source):
                planes = Planes.of(opened.image, axes)
                result = planes.result(planes.solve(planes.tasks(self.task)))
            stored = chunked.as_stored(result.image, opened.image.dtype, result.data_range)
            if is_zarr(self.target):
                chunked.write_zarr(self.target, stored)
            elif by_extension(self.target) is TIFF and _is_one_page(result.axes):
                tags, zoom = replace(opened.tags, axes=result.axes), stored.shape[0] / opened.image.shape[0]
                if tags.resolution:
                    x, y, _ = tags.resolution
                    tags = replace(tags, resolution=tags.resolution._replace(x=x * zoom, y=y * zoom))
                chunked.write_tiled_tiff(self.target, stored, tags)
            else:
                blank = np.broadcast_to(np.zeros((), stored.dtype), stored.shape)
                check_writable_as(self.target, Picture((blank,), axes=result.axes))
                write_image(self.target, Picture((stored.compute(),), axes=result.axes), overwrite=self.overwrite)
        return result


def _is_one_page(axes: str | None) -> bool:
    return axes is None or (axes.startswith("YX") and len(axes) <= 3)


def _has_cluster() -> bool:
    """Whether a `dask.distributed` client is active. Without its module loaded, none can be."""
    try:
        return "distributed" in sys.modules and sys.modules["distributed"].default_client() is not None
    except ValueError:
        return False


def _spread(planes: Planes, tasks: list[Task]) -> list[Result]:
    """Each plane of a stack is one Dask task. A lone picture is one for each tile, if its operator is local."""
    import dask

    if len(tasks) > 1 or tasks[0].operator.reach is None:
        pairs = zip(tasks, planes.images, strict=True)
        return list(dask.compute(*(dask.delayed(task.run)(image) for task, image in pairs)))
    result = tasks[0].run(chunked.in_chunks(planes.images[0]))
    return [replace(result, image=dask.compute(result.image)[0])]
