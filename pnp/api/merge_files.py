"""From the files of a burst to one."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import PnpError
from ..core.solver import Iteration
from ..files import Picture, check_writable_as
from ..files.deferred import loaded
from ..files.formats import FITS
from ..files.picture import first_page
from ..files.raw import is_raw, read_raw
from ..files.reading import format_of, open_picture
from ..operators import Downsample
from ..report import Recorder
from ..restoration.executor import Observer
from ..restoration.merging import merge
from ..restoration.raw import Encoder
from ..restoration.result import Result
from ..restoration.stated import demosaics, with_pattern
from ..restoration.task import Task
from .file_to_file import FileToFile

_log = logging.getLogger("pnp")


@dataclass(frozen=True)
class FilesToFile(FileToFile):
    """Each page of each file is a frame, unless the pages are its colours. The output has the first one's metadata."""

    sources: tuple[Path, ...] = ()
    factor: int = 1

    def run(self) -> Result:
        if len(set(map(is_raw, self.sources))) > 1:
            raise PnpError("some of the frames are camera raw files, and some are not. Frames must be alike.")
        if is_raw(self.source):
            return self._from_raws()
        if self.linear or self.exposure:
            raise PnpError("--linear and --exposure are for camera raw files. Others keep their tones.")
        first = self._opened(self.source)
        recipe, shell = self.recipe, self._shell(first)
        if first.metadata.mosaic and not demosaics(recipe):
            recipe = with_pattern(recipe, first.metadata.mosaic)
            _log.info("The frames are mosaics (%s), and are merged into colour.", first.metadata.mosaic)
        check_writable_as(self.target, shell)
        task, recorder = Task.of(recipe), Recorder(keeps_frames=self.report is not None)
        result = merge(task, self._counted(self._frames), self.factor, self._watching(recorder.observe))
        image = np.moveaxis(result.image, 2, 0) if shell.stack else result.image
        restored = shell.with_array(image, data_range=result.data_range)
        self._write(restored, f"{(result.frames or '?')[0]} frames merged")
        self._write_error(restored, result)
        if self.report is not None:
            before = next(self._frames(self.source))[1]
            seen = (
                task.observe(before).operator @ Downsample(self.factor, "box")
                if self.factor > 1
                else task.observe(before).operator
            )
            self._show(self.report, ", merged", replace(task, operator=seen), before, result, recorder)
        return result

    def _from_raws(self) -> Result:
        if self.factor > 1 and self.target.suffix.lower() == ".dng":
            raise PnpError(f"{self.target}: a DNG keeps the sensor's own pixels, and --factor enlarges them.")
        pattern = read_raw(self.source).pattern

        def solve(task: Task, encode: Encoder, observe: Observer | None) -> Result:
            def frames(source: Path) -> Iterator[tuple[str, Array]]:
                if (raw := read_raw(source)).pattern != pattern:
                    raise PnpError(f"{source}: its mosaic is {raw.pattern}, and the first frame's {pattern}.")
                yield str(source), encode(raw.mosaic)

            return merge(task, self._counted(frames), self.factor, self._watching(observe))

        return replace(self, recipe=with_pattern(self.recipe, pattern))._from_raw(solve, progress=False)  # noqa: SLF001

    def _counted(self, frames: Callable[[Path], Iterator[tuple[str, Array]]]) -> Iterator[tuple[str, Array]]:
        for done, source in enumerate(self.sources, 1):
            yield from frames(source)
            if self.progress:
                self.progress(done / len(self.sources) / 2)

    def _watching(self, observe: Observer | None) -> Observer:
        def watch(iteration: Iteration, share: float, central: bool, picture: Callable[[], Array]) -> None:
            if observe:
                observe(iteration, share, central, picture)
            if self.progress:
                self.progress((1 + share) / 2)

        return watch

    def _opened(self, source: Path) -> Picture:
        picture = open_picture(source, self.task.options.axes, defer=True)
        # FITS has no name for colour. Several files of three planes each are colour frames.
        is_colour = (
            self.sources[1:] and picture.stack == (3,) and format_of(source) is FITS and not self.task.options.axes
        )
        return picture.with_axes("CYX") if is_colour else picture

    def _frames(self, source: Path) -> Iterator[tuple[str, Array]]:
        picture = self._opened(source)
        pages = _by_frame(picture)
        for number, own in enumerate(pages, 1):
            planes = [np.asarray(loaded(picture.pages[page])) for page in own]
            yield (
                f"{source}, page {number}" if len(pages) > 1 else str(source),
                np.dstack(planes) if planes[1:] else planes[0],
            )

    def _shell(self, first: Picture) -> Picture:
        """The first frame, with a page for each colour if it has that."""
        shell, own = first_page(first), _by_frame(first)[0]
        if len(own) == 1:
            return shell
        pages = {name: getattr(shell, name) * len(own) for name in ("pages", "alphas", "dtypes")}
        return replace(shell, **pages, whites=(), stack=(len(own),), axes="CYX")


def _by_frame(picture: Picture) -> Array:
    """The numbers of each frame's pages."""
    numbers, axes = np.arange(len(picture.pages)).reshape(picture.stack), (picture.axes or "")[: len(picture.stack)]
    colours = [axis for axis, letter in enumerate(axes) if letter in "CS"]
    if not colours:
        return numbers.reshape(-1, 1)
    return np.moveaxis(numbers, colours[0], -1).reshape(-1, picture.stack[colours[0]])
