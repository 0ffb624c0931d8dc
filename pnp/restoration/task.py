"""Everything that happens to one (H, W) or (H, W, C) picture around the solver's loop."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape, is_lazy, with_channels
from ..core.errors import PnpError, warn
from ..core.jpeg import Blocks
from ..core.operator import Operator, Structure, Window, for_layout
from ..core.prior import Term
from ..core.released import overrides
from ..core.schedule import Case
from ..core.solver import DataTerm, Iteration, Solver
from ..estimation.compression import find_blocks
from ..estimation.evidence import evidence_of
from ..estimation.noise import Noise, model_noise
from ..estimation.scale import Scaling, as_image, bright_level, full_scale, value_range
from ..estimation.unexplained import unexplained_noise
from ..language.entries import compose
from ..language.noise import NoiseSpec, parse_level
from ..language.options import Options
from ..language.spec import RecipeSpec
from ..solvers.cases import with_noise
from ..solvers.data_terms.jpeg import Jpeg
from ..solvers.data_terms.poisson import Poisson
from .counts import counted
from .hidden import unmeasured
from .job import Job
from .misfit import warn_of_misfit
from .result import Result
from .survey import Survey, as_seen_by, familiar, surveyed
from .tile_by_tile import Observer, solve_in_tiles, solve_lazily
from .tiles import Tile, lay_tiles, survey, tile_side

Callback = Callable[[Iteration, Array], object]

_DIM = 0.25


@dataclass(frozen=True)
class Task:
    """The checked arguments of `restore`. It solves one plane; `planes.run` takes any layout."""

    operator: Operator
    terms: list[Term]
    noise: NoiseSpec
    solver: Solver
    options: Options
    #: None stands for least squares.
    data_term: DataTerm | None = None
    #: The pixels that hold no data, and whose result nobody sees.
    hidden: Array | None = None
    #: Whether NaN marks such pixels, and is to be there in the result too.
    keeps_blanks: bool = False
    #: Whether more than three channels begin with red, green and blue.
    rgb_and_bands: bool = False
    #: What the file says of its JPEG coding.
    blocks: Blocks | None = None
    #: Each channel's kernel file, or one for all, where a kernel is resampled to the image's pixels.
    kernel_files: tuple[Path, ...] = ()

    @classmethod
    def of(cls, spec: RecipeSpec) -> "Task":
        files = tuple(path for entry in spec.operators for path in entry.kernel_files if spec.options.counts_photons)
        return cls(
            compose(spec.operators), spec.terms(), spec.noise, spec.solver.build(), spec.options, kernel_files=files
        )

    @property
    def takes_volumes(self) -> bool:
        """Whether the planes along a Z axis are solved together."""
        return self.operator.has_depth if self.options.volume is None else self.options.volume

    def run(self, image: Any, callback: Callback | None = None, observe: Observer | None = None) -> Result:
        if (operator := for_layout(self.operator, np.shape(as_image(image, picture=False)))) is not self.operator:
            return replace(self, operator=operator).run(image, callback, observe)
        image = as_image(image, picture=self.operator.period is not None)
        if self.rgb_and_bands and image.shape[2:] > (3,):
            task = replace(self, rgb_and_bands=False, options=replace(self.options, data_range=self.full_scale(image)))
            colours, bands = task.run(image[..., :3], callback, observe), np.moveaxis(image[..., 3:], 2, 0)
            parts = [colours, *(task.run(band[..., np.newaxis], callback) for band in bands)]
            return replace(colours, image=np.concatenate([part.image for part in parts], axis=2))
        task = self.estimated(image)
        result = task.run_as_is(image, callback, observe)
        if self.keeps_blanks and task.hidden is not None:
            blanks = task.hidden.repeat(task.operator.zoom, 0).repeat(task.operator.zoom, 1)
            return replace(result, image=np.where(with_channels(blanks, result.image.ndim), np.nan, result.image))
        return result

    def for_image(self, image: Any) -> "Task":
        """With the holes that the image's own values show."""
        operator, hidden = self.operator.for_size(image.shape).for_measurement(image), self.hidden
        if self.keeps_blanks and image.dtype.kind == "f" and operator.period is not None:
            blanks, holes = np.asarray(~np.isfinite(image)), operator.unmeasured(image.shape)
            # Those that a mask covers are to be filled.
            blanks = np.asarray(np.atleast_3d(blanks if holes is None else blanks & ~holes).any(axis=2))
            hidden = hidden if not blanks.any() else blanks if hidden is None else blanks | hidden
        return replace(self, operator=operator, hidden=hidden)

    def estimated(self, image: Any) -> "Task":
        """`for_image`, and with whatever the operator leaves to be found from the picture."""
        task = self.for_image(image)
        if not task.operator.needs_estimate:
            return task
        image = as_image(image, picture=task.operator.period is not None)
        image = image[..., 0] if image.shape[2:] == (1,) and task.operator.period is not None else image
        holes = unmeasured(task.operator, image.shape, task.hidden)
        low, high = value_range(image, holes)
        sample, window = survey(image)
        if holes is not None and sample.dtype.kind == "f":
            sample = np.where(holes[np.ix_(*window)], np.nan, sample)
        scaling = Scaling.of(sample, low, high, self.options.data_range, stretch=not self.options.linear_light)
        evidence = evidence_of(image, holes, scaling, self._saturation(scaling, high), self.options.linear_light)
        return replace(task, operator=task.operator.estimated(evidence))

    def noise_of(self, image: Any) -> tuple[float, str, float]:
        """The `noise`, `noise_kind` and `data_range` that `run` would give."""
        job = self.estimated(image).job_for(image)[0]
        return self._level(job), job.noise.kind, job.scaling.data_range

    def _level(self, job: Job) -> float:
        return self.noise if isinstance(self.noise, float) else job.noise.level * job.unit / job.scaling.noise_gain

    def run_as_is(self, image: Any, callback: Callback | None, observe: Observer | None) -> Result:
        operator = self.operator
        if is_lazy(image) and (callback or operator.reach is None):
            reason = "a callback needs" if callback else f"{operator!r} is not local, so it needs"
            raise PnpError(f"{reason} the whole image at once. Pass image.compute(), not a Dask array.")
        single_channel = image.shape[2:] == (1,) and operator.period is not None
        image = image[..., 0] if single_channel else image

        def shaped(picture: Array) -> Array:
            return picture[..., np.newaxis] if single_channel and picture.ndim == 2 else picture

        def watch(iteration: Iteration, picture: Callable[[], Array]) -> object:
            if observe is not None:
                observe(iteration, iteration.number / iteration.total, True, picture)
            return callback is not None and callback(iteration, shaped(picture()))

        job, sample, window = self.job_for(image)
        tiles = None if callback else self._tiles(image.shape, job, is_lazy(image))
        history: tuple[Iteration, ...] = ()
        if tiles is None:
            restored, history = job.solve(image, operator, watch)
        else:
            job = job.settled(sample, window, operator) if len(tiles) * len(tiles[0]) > 1 else job
            if is_lazy(image):
                restored = solve_lazily(job, image, operator, tiles)
            else:
                restored, history = solve_in_tiles(job, image, operator, tiles, observe)
        return self.result(job, shaped(restored), history)

    def result(self, job: Job, restored: Array, history: tuple[Iteration, ...]) -> Result:
        white = job.scaling.data_range if job.scaling.source.kind == "f" else 1.0
        misfit = history[-1].misfit if history else math.nan
        warn_of_misfit(misfit, job, self.operator, was_given=not isinstance(self.noise, str))
        photons = job.data_term if isinstance(job.data_term, Poisson) else None
        return Result(
            restored,
            self._level(job),
            job.noise.kind,
            job.scaling.data_range,
            history,
            white,
            jpeg_quality=job.jpeg_quality,
            kernel=self.operator.point_spread,
            background=job.scaling.offset if photons else None,
            gain=photons.gain * job.scaling.span if photons else None,
            misfit=misfit,
            _may_overflow=job.scaling.ceiling > 1 and job.scaling.source.kind != "f",
        )

    def full_scale(self, image: Any) -> float:
        """The `data_range` that `run` would find."""
        if self.options.data_range:
            return self.options.data_range
        task = self.for_image(image)
        return self._scale_of(surveyed(image, task.operator, unmeasured(task.operator, image.shape, task.hidden)))

    def _scale_of(self, seen: Survey) -> float:
        if seen.sample.dtype.kind != "f":
            return full_scale(seen.sample, seen.low, seen.high)
        is_dim = 0 < max(seen.high, -seen.low) < _DIM and isinstance(self.noise, float)
        # Noise that the measurement is too faint to hold was meant as a fraction of the scene's own scale.
        if is_dim and self.noise > 1.5 * np.nanstd(seen.sample, dtype=np.float64):
            return bright_level(seen.scene) or 1.0
        return full_scale(seen.scene, seen.low, seen.high)

    def job_for(self, image: Array, depth: int = 1) -> tuple[Job, Array, Window]:
        """Find, once for the whole picture, its scale and its noise. Also returns the sample that showed them.

        A picture with a `depth` is that many planes of a volume, one below another.
        """
        options = self.options
        seen = surveyed(image, self.operator, unmeasured(self.operator, image.shape, self.hidden))
        sample, holes, response = seen.sample, seen.holes, seen.response
        data_range = options.data_range or self._scale_of(seen)
        scaling = Scaling.of(seen.scene, seen.low, seen.high, data_range, stretch=not options.linear_light)
        scaling = replace(scaling, source=np.dtype(np.float32) if options.in_counts else sample.dtype)
        if not seen.brightness:
            # A scene that is not as bright as its measurement need not fit the measurement's type.
            ceiling = 1.0 if options.data_range or is_lazy(image) else math.inf
            scaling = replace(scaling, negative=False, ceiling=ceiling)
        case, gain, unit = seen.case, response.gain, seen.brightness or response.gain
        data_term: DataTerm | None
        if options.counts_photons:
            if depth > 1:
                sample, holes = image, unmeasured(self.operator, image.shape, self.hidden)
            scaling, noise, data_term = counted(self._as_counts(sample, holes, depth), self.noise, options, scaling)
            is_blur = self.operator.point_spread is not None and self.operator.zoom == self.operator.period == 1
            case, gain, unit = Case.BLURRED if is_blur else case, 1.0, 1.0
        else:
            blocks = self._blocks(sample)
            of_values = replace(scaling, span=scaling.span * unit, source=sample.dtype)
            noise = self._noise(seen, image.shape, of_values, blocks)
            data_term = self.data_term if blocks is None else Jpeg(blocks, 1 / scaling.span)
        like = familiar(response)
        if not options.counts_photons and not self.operator.is_identity:
            case = with_noise(response, noise.total * options.smoothing)
        black = options.background if isinstance(options.background, float) else 0.0
        saturation = None if self.operator.structure is Structure.DIAGONAL else self._saturation(scaling, seen.peak)
        job = Job(
            tuple(term for term in self.terms if term.weight > 0),
            self.solver,
            scaling,
            noise,
            saturation,
            options.linear_light,
            data_term,
            options.smoothing,
            self.hidden,
            0.0 if options.counts_photons else (black - scaling.offset) / scaling.span,
            case,
            gain,
            unit,
            None if options.counts_photons else response.as_case(case),
            like,
        )
        return job, sample, seen.window

    def _noise(self, seen: Survey, shape: Shape, scaling: Scaling, blocks: Blocks | None) -> Noise:
        """`scaling` takes the operator's gain out of the measurement."""
        response, operator, holes = seen.response, self.operator, seen.holes
        if isinstance(self.noise, float) and seen.brightness:
            parse_level(self.noise / seen.brightness if self.noise > 1 else 0)
        measurement = scaling.to_solver(seen.sample, holes, response.operator)
        if isinstance(self.noise, str) and not seen.shows_its_noise:
            b = measurement * np.float32(response.gain)
            if like := familiar(response):
                operator, measurement = like, as_seen_by(like, response, b)
                holes = like.unmeasured(measurement.shape)
            elif not seen.has_noise_sample or operator.noise_sample(measurement) is None:
                start = ((seen.scene - scaling.offset) / (scaling.span / response.gain)).astype(np.float32)
                least = operator.model_error if overrides(operator, "model_error") else 0.0
                return Noise(max(unexplained_noise(response, b, start), least))
        return model_noise(self.noise, shape, measurement, holes, operator, scaling, blocks)

    def _as_counts(self, sample: Array, holes: Array | None, depth: int) -> Array:
        if self.operator.period is None:
            raise PnpError(f"the Poisson data term needs a picture of counts, which {self.operator!r} does not give.")
        values = np.atleast_3d(sample if holes is None else np.where(holes, np.nan, sample))
        return np.moveaxis(values, 2, 0).reshape(depth, -1, sample.shape[1])

    def _saturation(self, scaling: Scaling, high: float) -> float | None:
        """In the solver's units, if the picture's greatest value reaches it."""
        level = (self.options.saturation or 0) * scaling.data_range
        # Values beyond full scale show that nothing was clipped.
        return (level - scaling.offset) / scaling.span if 0 < level <= high <= scaling.data_range else None

    def _blocks(self, sample: Array) -> Blocks | None:
        """Those of the JPEG that the solve allows for."""
        # No noise, beside a mask or a mosaic, is the promise that measured pixels stay as they are.
        exact = isinstance(self.noise, float) and not self.noise and not self.operator.is_identity
        if not self.options.jpeg or self.data_term or exact or self.operator.period is None:
            return None
        return self.blocks or (find_blocks(sample) if isinstance(self.noise, str) else None)

    def _tiles(self, shape: Shape, job: Job, lazy: bool) -> list[list[Tile]] | None:
        """None where the image is solved whole."""
        side = tile_side(shape, self.operator, self.options.tile_size)
        small = max(shape[:2]) <= side or (not self.options.tile_size and math.prod(shape[:2]) <= side**2)
        if self.operator.reach is None:
            if not small and (self.operator.period or self.options.tile_size):
                message = f"{self.operator!r} is not local, so the image is solved whole, not in tiles."
                warn(message)
            return None
        if small and not lazy:
            return None
        return lay_tiles(shape, max(shape[:2]) if small else side, self.operator, job.terms)
