"""One (D, H, W) volume around the solver's loop: its statistics once, and then tile by tile."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape, is_lazy
from ..core.errors import PnpError
from ..core.operator import Operator
from ..core.prior import Scene
from ..core.schedule import Case
from ..core.solver import Iteration, Problem
from ..estimation.evidence import evidence_of
from ..estimation.noise import Noise
from ..estimation.scale import Scaling, as_image, value_range
from ..operators import Identity
from .job import Job, active_terms
from .result import Result, merged_history
from .task import Callback, Task
from .tile_by_tile import Observer

Box = tuple[slice, ...]
Solved = tuple[Array, tuple[Iteration, ...]]
#: Like `map`, for a function that may run elsewhere.
Mapper = Callable[[Callable[..., Solved], Iterable[Array], Iterable[Box]], Iterator[Solved]]

# With its halo. A solve takes about 130 bytes a voxel.
_TILE_VOXELS, _TILE_DEPTH = 12_000_000, 160
_SAMPLE_VOXELS, _SAMPLE_BANDS, _SAMPLE_DEPTH = 6_000_000, 4, 96
# A voxel's depth over its width, where the file does not say: about what resolution asks for.
_USUAL_SPACING = 2.5, 1.0, 1.0


@dataclass(frozen=True)
class _VolumeJob(Job):
    spacing: tuple[float, ...] = _USUAL_SPACING
    keeps_blanks: bool = False

    def tile(self, operator: Operator, volume: Array, kept: Box, watch: Any = None) -> Solved:
        restored, history = self.solve(volume, operator, watch)
        return np.where(np.isfinite(volume[kept]), restored[kept], np.nan), history

    def _problem(self, image: Array, operator: Operator) -> Problem:
        holes = ~np.isfinite(image) if self.keeps_blanks else None
        value_range(image, holes)
        measurement = np.nan_to_num(((image - np.float64(self.scaling.offset)) / self.scaling.span).astype(np.float32))
        start = operator.start(measurement)
        case = Case.EVEN if operator.is_identity else Case.BLURRED
        terms = active_terms(
            self.terms, Scene(shape=start.shape, black=self.black, spacing=self.spacing, case=case), case
        )
        noise = self.noise.total * self.smoothing
        return Problem(
            measurement, operator, terms, noise, start, data_term=self.data_term, holes=holes, spacing=self.spacing
        )


@dataclass(frozen=True)
class VolumeTask(Task):
    #: The size of a voxel, if it is known.
    steps: tuple[float, ...] | None = None

    def estimated(self, image: Any) -> "VolumeTask":
        if not self.operator.needs_estimate:
            return self
        sample = _sample(image, bands=1)
        evidence = evidence_of(sample, None, Scaling(1, 0, 1, sample.dtype, False), None, False)
        return replace(self, operator=self.operator.estimated(replace(evidence, is_volume=True)))

    def run(
        self,
        image: Any,
        callback: Callback | None = None,
        observe: Observer | None = None,
        out: Any = None,
        mapper: Mapper | None = None,
    ) -> Result:
        """`image` need only be sliceable. `out` takes the result, in place of a new array."""
        task, volume = self.estimated(image), image
        operator, job = task.operator, _job(task, volume)
        if not (operator.is_volume or operator.is_identity):
            raise PnpError(f"{operator!r} acts on planes. On a volume, the only operator is one convolution.")
        halos = [before + 4 for before, _ in operator.margin[:-2]] or [8]
        halos += [(operator.reach or 0) + max((term.prior.reach for term in job.terms), default=0)] * 2
        cuts = _cuts(volume.shape, halos, task.options.tile_size, whole=callback is not None)
        tiles = [tuple(zip(*parts, strict=True)) for parts in itertools.product(*cuts)]
        extents, kept = [extent for extent, _ in tiles], [_within(*tile) for tile in tiles]
        if is_lazy(volume):
            if callback:
                raise PnpError("a callback needs the whole volume at once. Pass volume.compute(), not a Dask array.")
            return task.result(job, _lazily(job, operator, volume, extents, kept, cuts), ())

        def watch(done: int, iteration: Iteration, picture: Callable[[], Array]) -> object:
            if observe is not None:
                share = (done + iteration.number / iteration.total) / len(tiles)
                observe(iteration, share, done == len(tiles) // 2, lambda: picture()[kept[done]].max(axis=0))
            return callback is not None and callback(iteration, picture())

        parts = (np.asarray(volume[extent]) for extent in extents)
        if mapper is None:
            watchers = (partial(watch, done) for done in range(len(tiles)))
            solved: Iterator[Solved] = map(partial(job.tile, operator), parts, kept, watchers)
        else:
            solved = mapper(partial(job.tile, operator), parts, kept)
        out, histories = np.empty(volume.shape, job.scaling.result_type) if out is None else out, []
        for (_, core), (restored, history) in zip(tiles, solved, strict=True):
            out[core] = restored
            histories.append(history)
        return task.result(job, out, merged_history(histories))

    def full_scale(self, image: Any) -> float:
        return super().full_scale(image.reshape(-1, image.shape[-1]))


def _job(task: VolumeTask, volume: Any) -> _VolumeJob:
    sample = as_image(_sample(volume, _SAMPLE_BANDS), picture=False)
    value_range(sample, ~np.isfinite(sample) if task.keeps_blanks else None)
    # Its planes, one below another, are a picture with the same values and noise.
    planes = sample.reshape(-1, sample.shape[2])
    flat = replace(task, operator=Identity(), options=replace(task.options, jpeg=False), hidden=None).for_image(planes)
    job = flat.job_for(planes, depth=len(sample))[0]
    facts = vars(replace(job, noise=Noise(job.noise.level, job.noise.kind), hidden=None, response=None))
    return _VolumeJob(**facts, spacing=task.steps or _USUAL_SPACING, keeps_blanks=task.keeps_blanks)


def _sample(volume: Any, bands: int) -> Array:
    """The volume if it is small, and else a patchwork of evenly spread columns through its middle planes."""
    depth = min(volume.shape[0], _SAMPLE_DEPTH)
    planes = slice((volume.shape[0] - depth) // 2, (volume.shape[0] + depth) // 2)
    side = math.isqrt(_SAMPLE_VOXELS * (4 if bands == 1 else 1) // depth) // bands

    def spread(length: int) -> list[slice]:
        if length <= side * bands:
            return [slice(None)]
        starts = np.linspace(0, length - side, bands) if bands > 1 else [(length - side) // 2]
        return [slice(int(start), int(start) + side) for start in starts]

    rows, columns = spread(volume.shape[1]), spread(volume.shape[2])
    return np.block([[np.asarray(volume[planes, down, across]) for across in columns] for down in rows])


def _cuts(shape: Shape, halos: list[int], tile_size: int | None, whole: bool) -> list[list[tuple[slice, slice]]]:
    """Along each axis, the extents that are solved and the cores of them that are kept."""

    def cut(length: int, most: int, halo: int) -> list[tuple[slice, slice]]:
        count = 1 if whole or length <= most + 2 * halo else math.ceil(length / max(most, halo))
        edges = [length * index // count for index in range(count + 1)]
        return [
            (slice(max(start - halo, 0), min(stop + halo, length)), slice(start, stop))
            for start, stop in itertools.pairwise(edges)
        ]

    deep = cut(shape[0], _TILE_DEPTH - 2 * halos[0], halos[0])
    side = tile_size or math.isqrt(_TILE_VOXELS // min(shape[0], _TILE_DEPTH)) - 2 * halos[1]
    return [deep, cut(shape[1], side, halos[1]), cut(shape[2], side, halos[2])]


def _within(extent: Box, core: Box) -> Box:
    return tuple(
        slice(part.start - whole.start, part.stop - whole.start) for whole, part in zip(extent, core, strict=True)
    )


def _lazily(
    job: _VolumeJob, operator: Operator, volume: Any, extents: list[Box], kept: list[Box], cuts: list[list[Any]]
) -> Any:
    import dask
    import dask.array

    solve, dtype, blocks = partial(job.tile, operator), job.scaling.result_type, np.empty(len(extents), object)
    for index, (extent, own) in enumerate(zip(extents, kept, strict=True)):
        solved = dask.delayed(solve)(volume[extent], own)[0]
        blocks[index] = dask.array.from_delayed(solved, [part.stop - part.start for part in own], dtype)
    return dask.array.block(blocks.reshape(list(map(len, cuts))).tolist())
