"""From an input file, of whatever kind, through a recipe to its output file."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from rich.progress import Progress

from ..core.arrays import Array
from ..core.errors import PnpError, naming
from ..files import Picture, check_writable_as, chunked, read_picture, write_image
from ..files.formats import TIFF, by_extension, is_zarr
from ..files.raw import is_raw, read_raw
from ..language.spec import RecipeSpec
from ..report import Recorder, Section
from ..restoration.raw import develop
from ..restoration.result import Result
from ..restoration.task import Task

# A tiled TIFF of more pixels is streamed, not read whole.
_STREAMED_PIXELS = 2**25


@dataclass
class Pipeline:
    recipe: RecipeSpec
    bar: Progress
    overwrite: bool
    on_cluster: bool
    #: Whether raw files come out without the sRGB curve.
    linear: bool
    #: Where each file's part of the report goes, if one is wanted.
    sections: list[Section] | None = None
    reference: Array | None = field(default=None, repr=False)

    @cached_property
    def _task(self) -> Task:
        return Task.of(self.recipe)

    def restore(self, source: Path, target: Path) -> float:
        """Returns the noise level."""
        if is_raw(source):
            return self._restore_raw(source, target)
        if self.linear:
            raise PnpError(f"{source}: --linear is for camera raw files. Others keep the tones that they have.")
        if is_zarr(source):
            return self._stream(chunked.open_zarr(source), source, target)
        streamable = is_zarr(target) or by_extension(target) is TIFF
        streamable = streamable and self.sections is None and self._task.operator.reach is not None
        if streamable and (tiled := chunked.open_tiled_tiff(source, _STREAMED_PIXELS)):
            return self._stream(tiled, source, target)
        return self._restore_picture(source, target)

    def _restore_picture(self, source: Path, target: Path) -> float:
        picture, task = read_picture(source), self._task
        if is_zarr(target):
            if len(picture.pages) > 1 or picture.alphas[0] is not None:
                raise PnpError(f"{target}: Zarr holds one page and no alpha, and {source} has more. Write a .tif file.")
            chunked.require_dask(f"{target}: writing Zarr")
            return self._stream(chunked.Chunked(_lazy(picture.pages[0]), picture), source, target)
        if task.operator.period is not None:
            check_writable_as(target, picture)
        with naming(source):
            if self.on_cluster:
                results = _on_cluster(task, picture.pages)
            else:
                results = []
                with Recorder(self.bar, source.name, len(picture.pages)) as recorder:
                    for page in picture.pages:
                        recorder.keeps_frames = self.sections is not None and not results
                        results.append(task.run(page, observe=recorder.observe))
        restored = picture.with_pages([result.image for result in results], data_range=task.options.data_range)
        write_image(target, restored, overwrite=self.overwrite)
        if self.sections is not None:
            with naming(source):
                name = source.name + (f", page 1 of {len(results)}" if len(results) > 1 else "")
                section = Section.of(name, self.recipe, picture.pages[0], results[0], recorder.frames, self.reference)
            self.sections.append(section)
        return sum(result.noise for result in results) / len(results)

    def _restore_raw(self, source: Path, target: Path) -> float:
        if not any("pattern" in entry.keys for entry in self.recipe.operators):
            raise PnpError(f"{source}: this is a camera raw file, which needs a mosaic. Use pnp demosaic.")
        depth: Any = np.dtype(np.uint8 if by_extension(target).bits == 8 else np.uint16)
        raw = read_raw(source)
        with naming(source), Recorder(self.bar, source.name, 1) as recorder:
            recorder.keeps_frames = self.sections is not None
            result = develop(raw, self.recipe, self.linear, recorder.observe)
        picture = Picture((result.image,), dtypes=(depth,), whites=(np.iinfo(depth).max,))
        write_image(target, picture, overwrite=self.overwrite)
        if self.sections is not None:
            plain = develop(raw, self.recipe.without_priors(), self.linear).image
            section = Section.of(source.name, self.recipe, plain, result, recorder.frames, self.reference, raw=True)
            self.sections.append(section)
        return result.noise

    def _stream(self, opened: chunked.Chunked, source: Path, target: Path) -> float:
        import dask

        if self.sections is not None:
            raise PnpError(f"{source}: --report needs the image in memory, so it does not go with Zarr.")
        # Off a cluster, one tile at a time has all the threads.
        with dask.config.set({} if self.on_cluster else {"scheduler": "synchronous"}):
            with naming(source):
                result = self._task.run(opened.image)
            stored = chunked.as_stored(result.image, opened.image.dtype, result.data_range)
            tags, zoom = opened.tags, stored.shape[0] / opened.image.shape[0]
            if tags.resolution:
                x, y, _ = tags.resolution
                tags = replace(tags, resolution=tags.resolution._replace(x=x * zoom, y=y * zoom))
            with Recorder(self.bar, source.name, None):
                if is_zarr(target):
                    chunked.write_zarr(target, stored)
                elif by_extension(target) is TIFF:
                    chunked.write_tiled_tiff(target, stored, tags)
                else:
                    write_image(target, Picture((stored.compute(),)), overwrite=self.overwrite)
        return result.noise


def _lazy(page: Array) -> Any:
    import dask.array

    return dask.array.from_array(page, (1024, 1024, -1)[: page.ndim], name=False)


def _on_cluster(task: Any, pages: tuple[Array, ...]) -> list[Result]:
    """Each page of a stack is one task. A lone picture is one for each tile, where its operator is local."""
    import dask

    if len(pages) > 1 or task.operator.reach is None:
        return list(dask.compute(*(dask.delayed(task.run)(page) for page in pages)))
    result = task.run(_lazy(pages[0]))
    return [replace(result, image=result.image.compute())]
