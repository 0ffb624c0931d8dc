"""A burst as a source: its frames are summed, and the sums are solved once."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.arrays import Array, describe
from ..core.errors import PnpError, naming
from ..core.operator import Composition, Operator, Structure
from ..core.schedule import Case
from ..estimation.burst.bins import Bins
from ..estimation.burst.frames import Frame
from ..estimation.burst.sampled import Sampled
from ..estimation.burst.sums import Burst, Light, summed
from ..estimation.noise import Noise
from ..estimation.scale import as_image
from ..files.samples import full_scale
from ..operators import Bayer, Identity, Mask, Mosaic
from .bootstrap import error_map
from .executor import Observer, execute
from .job import Job
from .observation import Observation
from .prepare import survey_of
from .result import Result
from .task import Task

_MOST_FACTOR = 4
# What pooling values that lay a little apart costs, as a σ in the solver's units.
_MISPLACED = 0.001


def merge(task: Task, frames: Iterable[tuple[str, Array]], factor: int, observe: Observer | None = None) -> Result:
    """On the first frame's grid, or one `factor` times as fine. Each frame comes with its name in messages."""
    if not isinstance(factor, int | np.integer) or not 1 <= factor <= _MOST_FACTOR:
        raise PnpError(f"'factor' must be a whole number from 1 to {_MOST_FACTOR}, not {factor!r:.60}.")
    mosaic = _mosaic_of(task.operator)
    if task.data_term or task.options.across:
        raise PnpError("merging is under least squares, and gives one picture. Leave out 'data_term' and 'across'.")
    source = _Source(replace(task, keeps_blanks=True), mosaic)
    rest = source.frames(frames)
    if (first := next(rest, None)) is None:
        raise PnpError("there are no frames to merge.")
    sites = mosaic.adjoint(np.ones(source.shape, np.float32)) if mosaic else None
    burst = summed(_before([first], rest), int(factor), sites, source.noise_of)
    job, observation = _binned(source, burst, burst.bins) if burst.bins else _averaged(source, burst)
    job = replace(job, data_term=None, response=None, like=None, fills_first=False)
    restored, history = execute(job, observation, observe=observe)
    error = error_map(job, observation, restored, task.options.samples) if task.options.samples else None
    restored = restored.reshape(restored.shape[:2] + ((3,) if mosaic else source.shape[2:]))
    result = replace(task, noise="auto").result(job, Identity(), restored, history)
    return replace(
        result,
        error=None if error is None else error.reshape(restored.shape),
        frames=(len(burst.shifts), len(burst.shifts) + burst.left_out),
    )


def _before(first: list[Frame], rest: Iterator[Frame]) -> Iterator[Frame]:
    yield first.pop()
    yield from rest


def _mosaic_of(operator: Operator) -> Operator | None:
    if isinstance(operator, Composition) and isinstance(operator.outer, Mask):
        return _mosaic_of(operator.inner)
    if isinstance(operator, Bayer | Mosaic) and operator.structure is Structure.DIAGONAL:
        return operator
    if operator.traits.is_identity or isinstance(operator, Mask):
        return None
    raise PnpError("merging finds its own operators. Give it a recipe that has none, or a mosaic and a mask.")


@dataclass
class _Source:
    task: Task
    mosaic: Operator | None
    shape: tuple[int, ...] = ()
    #: Squares of the values must fit in float32, whatever their unit. A power of two changes no digit.
    unit: float = 0.0
    #: What was observed of the frames, until it is known which is the first that counts.
    _seen: dict[str, Observation] | None = field(default_factory=dict)
    job: Job = field(init=False)

    def frames(self, named: Iterable[tuple[str, Array]]) -> Iterator[Frame]:
        like = ""
        for name, frame in named:
            with naming(name):
                frame = as_image(frame)
                if not like:
                    like, self.shape, kind = (
                        f"{name} is {describe(frame.shape)} {frame.dtype.name}",
                        frame.shape,
                        _kind(frame),
                    )
                if frame.shape != self.shape or _kind(frame) != kind or frame.dtype.kind == "c":
                    raise PnpError(
                        f"it is {describe(frame.shape)} {frame.dtype.name}, but {like}. Frames must be alike, and real."
                    )
                seen = self.task.observe(frame)
                holes = np.zeros(seen.values.shape, bool) if seen.holes is None else seen.holes
                values = np.where(holes, 0, seen.values)
                self.unit = self.unit or 2.0 ** math.frexp(float(np.abs(values).max()))[1]
                white = full_scale(frame) / self.unit if frame.dtype.kind in "ui" else math.inf
                if self._seen is not None:
                    self._seen[name] = seen
                made = Frame.of(name, (values / np.float64(self.unit)).astype(np.float32), holes, white, self.mosaic)
            yield made

    def noise_of(self, first: Frame) -> tuple[float, Light]:
        """The scale and the noise are read off that frame, which no interpolation has touched."""
        assert self._seen is not None
        self.job, self._seen = self.task.prepare(self._seen[first.name]), None
        level = self.job.noise.total * self.job.scaling.span / self.unit
        return level, lambda picture: np.maximum(np.square(self.relative(picture)), np.float32(0.02))

    def relative(self, picture: Array) -> Array:
        found = self.job.noise.relative(
            self.job.scaling.to_solver(picture * np.float32(self.unit), None, Identity()), None
        )
        return np.ones(picture.shape[:2], np.float32) if found is None else found


def _kind(frame: Array) -> str:
    """Floats keep their units, whatever their width. Integers of another type have another scale."""
    return "float" if frame.dtype.kind == "f" else frame.dtype.name


def _plain(picture: Array) -> Array:
    return picture[..., 0] if picture.shape[2] == 1 else picture


def _averaged(source: _Source, burst: Burst) -> tuple[Job, Observation]:
    noise = source.job.noise
    sigmas = source.relative(burst.mean) * noise.total * burst.underrated / np.sqrt(np.maximum(burst.weights, 1))
    level = float(np.sqrt(np.square(sigmas).mean()))
    job = replace(
        source.job, noise=Noise(level, noise.kind, sigmas=sigmas, spectrum=noise.spectrum), case=Case.EVEN, gain=1.0
    )
    return job, Observation(_plain(burst.mean) * np.float32(source.unit), Identity())


def _binned(source: _Source, burst: Burst, bins: Bins) -> tuple[Job, Observation]:
    def finer(picture: Array) -> Array:
        return picture.repeat(burst.factor, 0).repeat(burst.factor, 1)

    used = np.s_[: max(np.count_nonzero(bins.counts.any(axis=(1, 2, 3))), 1)]
    counts = np.maximum(bins.counts[used], 1e-12)
    means, offsets = bins.totals[used] / counts * np.float32(source.unit), bins.ways[used] / counts[..., np.newaxis]
    counts = bins.counts[used] / finer(np.square(source.relative(burst.mean)))[..., np.newaxis]
    usual = max(float(counts.sum(axis=0).mean()), 1e-6)
    shares, start = np.sqrt(counts / np.float32(usual)), _plain(finer(burst.mean)) * np.float32(source.unit)
    observation = Observation(np.dstack(list(means * shares)), Sampled(shares, offsets, burst.factor), start=start)
    noise = Noise(math.hypot(source.job.noise.total / usual**0.5, _MISPLACED))
    return replace(source.job, noise=noise, case=Case.OTHER, gain=survey_of(observation).response.gain), observation
