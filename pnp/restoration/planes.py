"""Axes: an array of any layout is cut into the planes that are solved, and put together again."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape, from_tensor, is_lazy
from ..core.axes import check_axes
from ..core.errors import naming
from ..core.instrument import Instrument, Optics
from ..core.operator import in_volume
from ..core.solver import Iteration
from ..core.traits import Setting
from ..estimation.scale import as_image
from ..files import Picture
from ..files.kernels import kernel_steps
from ..files.metadata import Metadata
from ..solvers.data_terms.blocks import Blocks
from .across import Across, guessed_axes, joined_axes
from .corrections import fixed_defects, frames_of
from .executor import Callback, Observer, active_client, in_turn
from .kspace import KspaceTask, slices_of, takes_kspace
from .result import Result, merged
from .sinograms import scan_tasks, takes_sinograms
from .stated import each_image
from .task import Task

# The axes that one solve sees, in its order. Along any other, the planes are solved one by one.
_SOLVED = "YXS"
_MOST_COLOURS = 4
_OVERSHOOT = 1.25
_WITNESSES = 12
# A voxel's depth over its width, where the file does not say: about what resolution asks for.
_USUAL_SPACING = 2.5, 1.0, 1.0


def run(task: Task, image: Any, callback: Callback | None = None, observe: Observer | None = None) -> Result:
    """Restore an array of any layout, or a Picture."""

    def whole(task: Task, image: Any) -> Result:
        planes = Planes.of(image, task.options.axes, task)
        return planes.result(planes.solve(planes.tasks(task), callback, observe))

    return each_image(task, image, whole) if isinstance(image, Picture) else whole(task, from_tensor(image))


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
    #: The axes that one solve sees, in its order. With Z among them, each of the `images` is a volume.
    solved: str = _SOLVED
    spacing: dict[str, float] | None = None

    @classmethod
    def of(cls, image: Any, axes: str | None = None, task: Task | None = None) -> "Planes":
        """`axes` override a Picture's own. The `task` may ask for volumes, or for each colour by itself."""
        if task and takes_kspace(task.operator):
            values, axes = (image.array, axes or image.axes) if isinstance(image, Picture) else (image, axes)
            return cls(*slices_of(values, axes, task.operator), solved="YX")
        if isinstance(image, Picture):
            picture = image.with_axes(axes) if axes else image
            picture = with_depth(picture, task)
            if picture.axes or (task and (_by_colour(task) or task.options.across) and not picture.stack):
                planes = cls.of(picture.array, picture.axes, task)
            else:
                planes = cls(list(picture.pages), picture.stack)
            return replace(
                planes,
                metadata=picture.metadata,
                alike=picture.is_array,
                alphas=picture.alphas,
                blocks=_blocks(picture),
                spacing=picture.spacing,
            )
        if task and task.takes_volumes and task.operator.traits.period is None and (task.options.volume or axes):
            array = as_image(image, picture=False)
            if not axes or task.operator.traits.frames or len(axes) != array.ndim:
                # The axes are those of the scene, and the measurement has none.
                return cls([array], solved="ZYX")
        if (
            axes is None
            and task
            and _by_colour(task)
            and as_image(image).ndim == 3
            and np.shape(image)[2] <= _MOST_COLOURS
        ):
            axes = "YXC"
        if axes is None and task and task.options.across:
            axes = guessed_axes(task.options.across, as_image(image, picture=False).shape)
        if axes is None:
            return cls([image])
        array = as_image(image, picture=False)
        check_axes(axes, array.shape)
        solved = (
            "ZYX" if task and task.takes_volumes and "Z" in axes else "YX" if task and _by_colour(task) else _SOLVED
        )
        arranged = array.transpose(_solved_last(axes, solved))
        grid = arranged.shape[: len(_stacked(axes, solved))]
        return cls([arranged[place] for place in np.ndindex(grid)], grid, axes, solved=solved)

    def tasks(self, task: Task) -> list[Task]:
        """One for each plane: with its channel's operator, and the full scale that it shares."""
        task = replace(
            task, keeps_blanks=self.metadata.blanks, rgb_and_bands=self.metadata.rgb_and_bands, blocks=self.blocks
        )
        stacked = _stacked(self.axes or "", self.solved)
        if (axis := stacked.find("C" if "C" in stacked else "S")) >= 0:
            own = [self._for_channel(task, index, self.grid[axis]) for index in range(self.grid[axis])]
            tasks = [own[place[axis]] for place in np.ndindex(self.grid)]
        else:
            tasks = [self._for_channel(task, 0, None)] * len(self.images)
        if any(alpha is not None for alpha in self.alphas) and task.operator.traits.period is not None:
            hidden = list(map(self._hidden, self.alphas))
            tasks = [replace(one, hidden=hidden[index * len(hidden) // len(tasks)]) for index, one in enumerate(tasks)]
        if self.axes and (self.grid or self.axes not in ("YX", "YXS", "ZYX")):
            tasks = self._with_their_parts(tasks)
        if task.operator.traits.wants_defects and len(tasks) > 2 and self.alike and "Z" not in self.solved:
            tasks = self._with_fixed_defects(tasks)
        if takes_kspace(task.operator):
            tasks = [KspaceTask(**vars(one)) for one in tasks]
            if isinstance(task.noise, str):
                return tasks
        elif takes_sinograms(task) and "Z" not in self.solved:
            tasks = scan_tasks(tasks, self.images)
        if len(tasks) == 1 or not self.alike or tasks[0].options.data_range:
            return tasks
        if (dtype := self.images[0].dtype).kind not in "fc" and dtype.itemsize <= 2:
            return tasks
        scales = []
        for index, (one, image) in enumerate(zip(tasks, self.images, strict=True)):
            with self._naming(index):
                scales.append(one.full_scale(image))
        pairs = zip(tasks, self.shared(scales), strict=True)
        return [replace(one, options=replace(one.options, data_range=scale)) for one, scale in pairs]

    def _with_fixed_defects(self, tasks: list[Task]) -> list[Task]:
        """From some frames of each channel."""
        stacked, numbers = _stacked(self.axes or "", self.solved), np.arange(len(tasks)).reshape(self.grid)
        for own in np.moveaxis(numbers, stacked.index("C"), 0) if "C" in stacked else [numbers]:
            if own.size > 2:
                some = [np.asarray(self.images[index]) for index in own.ravel()[:: -(-own.size // _WITNESSES)]]
                found = fixed_defects(some, tasks[0].operator)
                for index in own.flat:
                    tasks[index] = replace(tasks[index], fixed_defects=found)
        return tasks

    def _with_their_parts(self, tasks: list[Task]) -> list[Task]:
        """A first estimate or a map of the noise that has all the input's axes is cut as the input is."""
        for key in "start", "noise":
            whole = getattr(tasks[0], key)
            if isinstance(whole, np.ndarray) and self.axes and whole.ndim == len(self.axes):
                parts = whole.transpose(_solved_last(self.axes, self.solved))
                if parts.shape[: len(self.grid)] == self.grid:
                    places = zip(tasks, np.ndindex(self.grid), strict=True)
                    tasks = [replace(one, **{key: parts[place]}) for one, place in places]  # type: ignore[arg-type]
        return tasks

    def _for_channel(self, task: Task, index: int, count: int | None) -> Task:
        """With the operator of that channel, if there are any, on this instrument."""
        operator = task.operator if count is None else task.operator.bound(Setting(channel=(index, count)))
        for key in ("dark", "flat") if count else ():
            if (given := getattr(task.options, key)) is not None and (own := frames_of(given, key)).ndim == 3:
                # One for each channel, and no frames to average.
                axis = next((axis for axis in (0, 2) if own.shape[axis] == count), None)
                task = (
                    task
                    if axis is None
                    else replace(task, options=replace(task.options, **{key: own.take(index, axis)}))
                )
        is_volume, optics, files = "Z" in self.solved, self.metadata.optics, task.kernel_files
        steps = _steps(task.options.spacing, self.spacing, self.metadata.arcseconds, is_volume)
        on_the_sky = bool(self.metadata.arcseconds) and not self.spacing
        instrument = Instrument(
            shape=np.shape(self.images[0]) if operator.traits.wants_depth else (),
            is_volume=is_volume,
            steps=steps,
            kernel_steps=kernel_steps(files[index % len(files)], steps, on_the_sky) if files and steps else None,
            optics=optics[index] if len(optics) == (count or 1) else Optics(),
        )
        operator = operator.bound(Setting(instrument=instrument))
        if not is_volume:
            return replace(task, operator=operator)
        return replace(task, operator=in_volume(operator), spacing=steps or _USUAL_SPACING)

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
        apart = "C" if self.images[0].dtype.kind in "fc" else ""
        across = tuple(axis for axis, letter in enumerate(_stacked(self.axes, self.solved)) if letter != apart)
        greatest = np.reshape(scales, self.grid).max(across, keepdims=True)
        return list(map(float, np.broadcast_to(greatest, self.grid).flat))

    def solve(
        self, tasks: list[Task], callback: Callback | None = None, observe: Observer | None = None, spread: bool = False
    ) -> Iterator[Result]:
        """Each plane's result. `observe` gets the share of all the work, and only the first plane is central."""
        if together := self.across(tasks, callback=callback, observe=observe, spread=spread):
            yield from map(together.take, range(len(tasks)))
            return

        def watch(done: int, iteration: Iteration, share: float, central: bool, picture: Callable[[], Array]) -> None:
            if observe is not None:
                observe(iteration, (done + share) / len(tasks), central and not done, picture)

        # On a cluster each plane is one task, but a lone picture is one for each of its tiles.
        whole = spread and active_client() is not None and (len(tasks) > 1 or tasks[0].operator.reach is None)
        calls = (
            partial(task.run, image) if whole else partial(task.run, image, callback, partial(watch, index), spread)
            for index, (task, image) in enumerate(zip(tasks, self.images, strict=True))
        )
        results = in_turn(calls, whole)
        for index in range(len(tasks)):
            with self._naming(index):
                result = next(results)
            yield result

    def across(self, tasks: list[Task], **keys: Any) -> Across | None:
        """What solves the planes together, if the tasks ask for that."""
        letters, stacked = tasks[0].options.across, _stacked(self.axes or "", self.solved)
        axes = joined_axes(letters, self.axes, stacked, self.grid) if letters else None
        return Across(self.images, tasks, self.grid, axes, self._naming, **keys) if axes else None

    @property
    def letters(self) -> str:
        """Those of the axes along which the planes lie, if they are known."""
        return _stacked(self.axes or "", self.solved)

    def result(self, results: Iterable[Result]) -> Result:
        """One result of the planes' own, which are let go of one by one."""
        records: list[Result] = []

        def images() -> Iterator[Array]:
            for result in results:
                records.append(replace(result, image=np.empty(0)))
                yield result.image

        image, axes = self.join(images())
        whole, stacked = merged(records), _stacked(self.axes or "", self.solved)
        if whole.kernel is not None and (axis := stacked.find("C" if "C" in stacked else "S")) >= 0:
            firsts = records[:: math.prod(self.grid[axis + 1 :])][: self.grid[axis]]
            whole = replace(whole, kernels=tuple(one.kernel for one in firsts if one.kernel is not None))
        whole = whole if whole.error is None else replace(whole, error=self.join(one.error for one in records)[0])
        if whole._may_overflow and isinstance(image, np.ndarray) and image.dtype != object:  # noqa: SLF001
            # Full scale is the type's, unless the scene is brighter than that.
            peak = float(np.nanquantile(image, 0.9999))
            over = peak if peak > _OVERSHOOT else 1.0
            image = np.minimum(image / over, 1)
            whole = whole if whole.error is None else replace(whole, error=whole.error / over)
            whole = replace(whole, data_range=whole.data_range * over, noise=whole.noise / over, _may_overflow=False)
        return replace(
            whole,
            image=image,
            axes=axes,
            _first_plane=_first_plane(image, axes, self.grid, self.solved)
            if self.grid or (axes and axes not in _SOLVED)
            else None,
        )

    def join(self, images: Iterable[Any]) -> tuple[Any, str | None]:
        """New planes in the input's layout, and its axes. Pages that differ in size or type give an array of arrays."""
        rest = iter(images)
        first = next(rest)
        axes = self.axes and _axes_after(self.axes, first.shape) if self.solved == _SOLVED else self.axes
        order = _solved_last(axes, self.solved) if axes else list(range(len(self.grid) + first.ndim))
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
        place = zip(_stacked(self.axes, self.solved), np.unravel_index(index, self.grid), strict=True)
        return naming("plane " + ", ".join(f"{letter}={number}" for letter, number in place))


def _blocks(picture: Picture) -> Blocks | None:
    if picture.jpeg is None or picture.axes not in (None, "YX", "YXS"):
        return None
    from ..files.photo.jpeg import blocks_of

    return blocks_of(picture)


def with_depth(picture: Picture, task: Task | None) -> Picture:
    """The pages of a file that names no axes are planes in depth, to a deconvolution that has a use for that."""
    deep = task and task.takes_volumes and (task.options.volume or (task.counts_photons and not task.options.across))
    is_plain_stack = not picture.axes and picture.stack and picture.is_array and len(picture.shape) == 3
    return picture.with_axes("ZYX") if deep and is_plain_stack else picture


def _by_colour(task: Task) -> bool:
    """Each colour has a background of its own."""
    return task.counts_photons and task.operator.traits.period == 1


def _steps(
    given: tuple[float, ...] | None, stated: dict[str, float] | None, arcseconds: float | None, is_volume: bool
) -> tuple[float, ...] | None:
    """What the user gives comes before what the file states."""
    steps = dict.fromkeys("YX", arcseconds) | (stated or {})
    steps |= dict(zip("XYZ", (given * 2 if len(given) == 1 else given)[::-1], strict=False)) if given else {}
    found = tuple(step for axis in "ZYX"[not is_volume :] if (step := steps.get(axis)))
    return found if len(found) == 2 + is_volume else None


def _stacked(axes: str, solved: str) -> str:
    return "".join(letter for letter in axes if letter not in solved)


def _solved_last(axes: str, solved: str) -> list[int]:
    return [axes.index(letter) for letter in _stacked(axes, solved) + solved if letter in axes]


def _axes_after(axes: str, plane: Shape) -> str | None:
    """An operator may give its scene samples that the measurement lacks, as a mosaic's does, or the reverse."""
    if len(plane) == 3:
        return axes if "S" in axes else axes + "S"
    return axes.replace("S", "") if len(plane) == 2 else None


def _first_plane(image: Any, axes: str | None, grid: Shape, solved: str) -> Any:
    if image.dtype == object:
        return image[0]
    first = (image.transpose(_solved_last(axes, solved)) if axes else image)[(0,) * len(grid)]
    return first[len(first) // 2] if "Z" in solved else first


def _nested(planes: list[Any], grid: Shape) -> Any:
    if not grid:
        return planes[0]
    size = math.prod(grid[1:])
    return np.stack([_nested(planes[start : start + size], grid[1:]) for start in range(0, len(planes), size)])
