"""From an input file, of whatever kind, through a recipe to its output file."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.errors import PnpError, naming
from ..files import Picture, check_writable_as, write_image
from ..files.deferred import Deferred, has_dask, stand_in
from ..files.formats import DNG, EXR, by_extension
from ..files.kernels import check_sampling
from ..files.picture import first_page, images_of, in_floats
from ..files.raw import is_raw, read_raw
from ..files.reading import open_picture
from ..files.writing import magnitude
from ..language.spec import RecipeSpec
from ..operators.rays.tomograph import Tomograph
from ..report import Recorder, Report, Section, noise_in_words
from ..report.volumes import volume_section
from ..restoration.executor import active_client
from ..restoration.kspace import takes_kspace
from ..restoration.planes import Planes, with_depth
from ..restoration.raw import Solve
from ..restoration.result import Result
from ..restoration.stated import as_mosaic, demosaics, for_mosaic, with_blanks
from ..restoration.task import Task
from .advice import ADVICE_LOG, helpful_flags
from .images_apart import restore_apart
from .raw_files import RawJob
from .rounding import Rounding
from .scan_files import from_kspace, open_sinograms

Progress = Callable[[float], object] | None

_ADVICE = {
    "--across": "neighbouring planes are alike, so {} would remove more noise.",
    "--stripes": "its lines have offsets of their own, which {} would take off.",
    "--missing": "it has hot or dead pixels, which {} would fill in.",
}


class Restored(NamedTuple):
    """The pages of a streamed picture are restored as they are loaded, so its result is complete only then."""

    picture: Picture
    result: Callable[[], Result]
    rounding: Rounding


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
    as_float: bool
    progress: Progress
    report: Report | None
    #: The stops by which a raw file is brightened.
    exposure: float = 0.0
    #: Whether a mosaic is restored in colour, and written as a mosaic again.
    stays_mosaic: bool = False
    #: The types of the pages, where they were made floats to hold NaN for no data.
    stored_types: tuple[np.dtype[Any], ...] = ()
    error_map: Path | None = None

    def run(self) -> Result:
        source, operator = self.source, self.task.operator
        if is_raw(source):
            return self._from_raw()
        if self.linear:
            raise PnpError(f"{source}: --linear (linear=True) is for camera raw files. Others keep their tones.")
        if self.exposure:
            raise PnpError(f"{source}: --exposure (exposure=) is for camera raw files. Others keep their tones.")
        if takes_kspace(operator):
            return self._from_kspace()
        may_stream = not (by_extension(self.target).bits or self.report or self.task.options.samples)
        if isinstance(operator, Tomograph):
            picture, task = open_sinograms(source, self.task, may_stream)
            return replace(self, task=task).restore(picture)
        streamable = may_stream and operator.reach is not None
        picture = open_picture(source, self.task.options.axes, defer=streamable)
        work = self
        if picture.metadata.mosaic:
            recipe, stays_mosaic = for_mosaic(self.recipe, picture.metadata.mosaic)
            work = replace(self, recipe=recipe, task=Task.of(recipe), stays_mosaic=stays_mosaic)
        elif picture.metadata.no_data is not None:
            task, blanked = with_blanks(self.task, picture)
            work, picture = replace(self, task=task, stored_types=picture.dtypes), blanked
        return work.restore(picture)

    def restore(self, picture: Picture) -> Result:
        """Check, restore and write."""
        if self.task.operator.traits.frames and picture.stack:
            # Its pages are one measurement, of one picture.
            with naming(self.source):
                done = self._in_memory(first_page(picture), self.progress, replace(picture, axes=None).array)
            return self._finish(*done)
        images = images_of(picture)
        picture = picture if images[1:] else with_depth(picture, self.task)
        self._check(picture, images[0] if images[1:] else picture)
        with ExitStack() as stack:
            if isinstance(picture.pages[0], Deferred) and has_dask() and active_client() is None:
                import dask

                # Off a cluster, one tile at a time has all the threads.
                stack.enter_context(dask.config.set(scheduler="synchronous"))
            if images[1:]:
                return self._apart(picture)
            with naming(self.source):
                done = self._one_image(picture, self.progress)
                if isinstance(picture.pages[0], Deferred):  # most of the work is done while writing
                    return self._finish(*done)
            return self._finish(*done)

    def _apart(self, picture: Picture) -> Result:
        if self.task.options.samples:
            raise PnpError(f"{self.source}: an error map is for one image, and this file holds several.")
        roundings = []

        def restore(image: Picture, progress: Callable[[float], object]) -> tuple[Picture, Result]:
            restored, result, rounding = self._one_image(image, progress)
            roundings.append(rounding)
            return restored, result()

        with naming(self.source):
            restored, result = restore_apart(picture, restore, self.progress)
        return self._finish(restored, lambda: result, roundings[0])

    def _finish(self, restored: Picture, result: Callable[[], Result], rounding: Rounding) -> Result:
        found = result()
        streamed = isinstance(restored.pages[0], Deferred)
        self._write(restored, *([] if streamed else [f"noise {noise_in_words(found.noise, found.data_range)}"]))
        self._write_error(restored, found)
        rounding.warn(self.target)
        return result()

    def _check(self, picture: Picture, image: Picture) -> None:
        """Refuse now what would fail after the work. `image` is the picture's first."""
        operator = self.task.operator
        if operator.traits.period is not None and picture.pages[0].ndim > 1:
            shapes = [
                (page.shape[0] * operator.zoom, page.shape[1] * operator.zoom, *page.shape[2:])
                for page in picture.pages
            ]
            pages = tuple(stand_in(shape, page.dtype) for shape, page in zip(shapes, picture.pages, strict=True))
            check_writable_as(self.target, replace(picture, pages=pages))
        zoom = operator.zoom
        for entry in self.recipe.operators:
            if "kernel" in entry.files:
                # A deconvolution resamples its kernel.
                for path in () if self.task.kernel_files or "kernel_spacing" in entry.arguments else entry.kernel_files:
                    with naming(self.source):
                        check_sampling(path, image, zoom)
            elif zoom > 1:
                zoom //= entry.build().zoom

    def _one_image(self, picture: Picture, progress: Progress) -> Restored:
        if not isinstance(picture.pages[0], Deferred):
            return self._in_memory(picture, progress)
        from .streaming import Stream

        in_depth = self.task.takes_volumes and "Z" in (picture.axes or "")
        if in_depth and not str(picture.axes).endswith("YX"):
            return self._in_memory(replace(picture, pages=tuple(np.asarray(page) for page in picture.pages)), progress)
        stream = Stream(picture, self.task, progress)
        self._advise(stream.planes, stream.first)
        rounding = Rounding(picture, stream.first, self.as_float)
        restored = stream.restored(rounding.see)
        return Restored(restored, partial(stream.result, restored), rounding)

    def _in_memory(self, picture: Picture, progress: Progress, measurement: Array | None = None) -> Restored:
        recorder = Recorder(progress, keeps_frames=self.report is not None)
        planes = Planes.of(picture if measurement is None else measurement, task=self.task)
        tasks = planes.tasks(self.task)
        if self.report is not None:
            tasks[0] = tasks[0].estimated(planes.images[0])
        results = planes.solve(tasks, None, recorder.observe, spread=self.report is None)
        first = next(results)
        result = planes.result(chain([first], results))
        self._advise(planes, result)
        result = as_mosaic(result, self.recipe) if self.stays_mosaic else result
        if not planes.alike:
            whites = (task.full_scale(page) for task, page in zip(tasks, picture.pages, strict=True))
            picture = replace(picture, whites=tuple(whites))
        white = result.data_range
        if picture.pages[0].dtype.kind in "ui" and not self.as_float and not self.task.options.data_range:
            # A scene may be brighter than its measurement's type allows.
            white = min(white, np.iinfo(picture.pages[0].dtype).max)
        restored = picture.with_array(result.image, data_range=white if planes.alike else None)
        rounding = Rounding(picture, result, self.as_float)
        for page in restored.pages:
            rounding.see(page)
        if self.report is not None:
            note = f", page 1 of {len(tasks)}" if len(tasks) > 1 else ""
            self._show(self.report, note, tasks[0], planes.images[0], first, recorder)
        return Restored(restored, lambda: result, rounding)

    def _advise(self, planes: Planes | None, result: Result) -> None:
        """Name the flags that would help."""
        if planes is None or not ADVICE_LOG.isEnabledFor(logging.INFO) or not self.task.terms:
            return
        for flag in helpful_flags(planes, self.task, result.noise):
            ADVICE_LOG.info("%s: %s", self.source, _ADVICE[flag.split()[0]].format(flag))

    def _from_kspace(self) -> Result:
        if self.report is not None:
            raise PnpError("--report compares pictures, and k-space is none. Write a .png file to look at.")
        picture, result = from_kspace(self.source, self.target, self.task, self.progress)
        replace(self, as_float=False)._write(magnitude(picture) if self.as_float else picture)  # noqa: SLF001
        self._write_error(picture, result)
        return result

    def _from_raw(self, solve: Solve | None = None, progress: bool = True) -> Result:
        if not demosaics(self.recipe):
            raise PnpError(f"{self.source}: this is a camera raw file, which needs a mosaic. Use pnp demosaic.")
        if self.task.options.samples or self.task.options.corrects:
            raise PnpError(f"{self.source}: a camera raw file takes no error map, dark, flat or stripes.")
        if (axes := self.task.options.axes) not in (None, "YX"):
            raise PnpError(f"{self.source}: a camera raw file is one mosaic, so its axes are YX, not {axes}.")
        raw, recorder = (
            read_raw(self.source),
            Recorder(self.progress if progress else None, keeps_frames=self.report is not None),
        )
        format = by_extension(self.target)
        if format is DNG:
            if self.task.operator.zoom != 1:
                raise PnpError(f"{self.target}: a DNG keeps the sensor's own pixels, and this recipe enlarges them.")
        else:
            self._check(*[Picture((raw.mosaic,))] * 2)
        job = RawJob(raw, self.recipe, format, self.linear or format is EXR, self.exposure, self.as_float, solve)
        with naming(self.source):
            result = job.restore(recorder.observe)
        job.write(self.target, result, self.overwrite, self._history())
        if self.report is not None:
            plain = replace(
                job,
                recipe=self.recipe.without_priors(),
                solve=solve if result.image.size > 3 * raw.mosaic.size else None,
            )
            self._show(self.report, "", self.task, plain.shown(plain.restore()).image, job.shown(result), recorder)
        return result

    def _history(self, *found: str) -> str:
        parts = (entry.cls.__name__ for entry in (*self.recipe.operators, *self.recipe.prior_entries()))
        return ", ".join([f"{Path(self.recipe.document.name).name} with {' and '.join(parts) or 'no prior'}", *found])

    def _write(self, restored: Picture, *found: str) -> None:
        restored = replace(restored, metadata=replace(restored.metadata, history=self._history(*found)))
        if self.stored_types:
            restored = replace(restored, dtypes=self.stored_types, whites=(1,) * len(restored.pages))
        if self.task.options.in_counts:
            restored = replace(restored, dtypes=(np.dtype(np.float32),) * len(restored.pages))
        write_image(self.target, in_floats(restored) if self.as_float else restored, overwrite=self.overwrite)

    def _write_error(self, restored: Picture, result: Result) -> None:
        """As float32, in the units that the output has."""
        if self.error_map is not None and result.error is not None:
            error = (
                restored.with_array(result.error)
                if restored.shape == result.error.shape
                else restored.with_array(np.moveaxis(result.error, 2, 0))
            )
            error = in_floats(
                replace(error, dtypes=(np.dtype(np.float32),) * len(error.pages))
                if self.task.options.in_counts
                else error
            )
            metadata = replace(error.metadata, history=self._history("the σ of each pixel"))
            write_image(
                self.error_map, replace(error, metadata=metadata, icc=None, alphas=()), overwrite=self.overwrite
            )

    def _show(self, report: Report, note: str, task: Task, before: Array, result: Result, recorder: Recorder) -> None:
        name, raw = self.source.name + note, is_raw(self.source)
        with naming(self.source):
            if task.spacing:
                section = volume_section(
                    name, self.recipe, task.operator, before, result, recorder.frames, task.spacing, report.score
                )
            else:
                section = Section.of(
                    name, self.recipe, task.operator, before, result, recorder.frames, report.score, raw
                )
        report.sections.append(section)
