"""The one way from a picture or a volume to its result: observe, prepare, execute."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape, is_lazy
from ..core.errors import PnpError
from ..core.machine.heap import reuse_freed_memory
from ..core.operator import Operator, for_layout, in_volume
from ..core.prior import Term
from ..core.solver import DataTerm, Iteration, Solver
from ..core.traits import Setting
from ..estimation.compression import find_blocks
from ..estimation.defects.borders import find_empty_borders
from ..estimation.sampling import picture_bands, sampled
from ..estimation.scale import as_image, as_values
from ..estimation.terms import calibrated
from ..language.data_terms import data_term_of
from ..language.entries import compose
from ..language.noise import NoiseSpec
from ..language.options import Options
from ..language.spec import RecipeSpec
from ..operators import Mask
from ..solvers import Poisson, Transmission
from ..solvers.data_terms.blocks import Blocks
from ..solvers.data_terms.jpeg import Compressed, Jpeg
from ..solvers.data_terms.poisson import Counted
from .bootstrap import error_map
from .corrections import corrected, defects_in, frames_of
from .executor import Callback, Observer, execute
from .job import Job
from .misfit import warn_of_misfit
from .observation import Observation
from .prepare import prepare, survey_of, with_its_operator
from .result import Result


@dataclass(frozen=True)
class Task:
    """The checked arguments of `restore`, and what the source knows of one plane. `planes.run` takes any layout."""

    operator: Operator
    terms: list[Term]
    noise: NoiseSpec
    solver: Solver
    options: Options
    #: None stands for least squares.
    data_term: DataTerm | None = None
    start: Array | None = None
    #: These four are the `Observation`'s.
    hidden: Array | None = None
    keeps_blanks: bool = False
    spacing: tuple[float, ...] | None = None
    blocks: Blocks | None = None
    #: Whether more than three channels begin with red, green and blue.
    rgb_and_bands: bool = False
    #: Each channel's kernel file, or one for all, where a kernel is resampled to the image's pixels.
    kernel_files: tuple[Path, ...] = ()
    #: The sensor's, as several frames show them.
    fixed_defects: Array | None = None

    @classmethod
    def of(cls, spec: RecipeSpec) -> "Task":
        operator, term = compose(spec.operators), data_term_of(spec.options, spec.data_terms)
        files = tuple(path for entry in spec.operators for path in entry.kernel_files if isinstance(term, Poisson))
        parts = operator, spec.terms(), spec.noise, spec.solver.build(), spec.options
        return cls(*parts, term, spec.start, kernel_files=files)

    @property
    def counts_photons(self) -> bool:
        return isinstance(self.data_term, Poisson)

    @property
    def takes_volumes(self) -> bool:
        """Whether the planes along a Z axis are solved together."""
        traits = self.operator.traits
        return (
            traits.wants_depth or (traits.is_pending and self.counts_photons)
            if self.options.volume is None
            else self.options.volume
        )

    def observe(self, image: Any) -> Observation:
        """A volume need only be sliceable."""
        reuse_freed_memory()
        operator, values = self.operator, image
        if self.spacing is None:
            operator = for_layout(operator, as_image(image, picture=False).shape)
            values = as_image(image, picture=operator.traits.period is not None)
            values = values[..., 0] if values.shape[2:] == (1,) and operator.traits.period else values
        options, term = self.options, self.data_term
        if isinstance(term, Transmission):
            frames: dict[str, Any] = {
                key: frames_of(given, key) for key in ("dark", "flat") if (given := getattr(options, key)) is not None
            }
            options, term = replace(options, dark=None, flat=None), replace(term, **frames)
        operator, is_volume = operator.bound(Setting(size=values.shape)), self.spacing is not None
        takes_salt = not (term or self.blocks or (isinstance(self.noise, float) and not self.noise))
        fixed = corrected(values, operator, options, is_volume, takes_salt)
        values, wanted = fixed.values, operator.traits.wants_defects
        operator = operator.bound(Setting(values=self._marked(values, operator) if wanted else values))
        if fixed.holes is not None:
            mask = Mask(missing=fixed.holes)
            operator = (in_volume(mask) if is_volume else mask) @ operator
        if isinstance(self.data_term, Compressed):
            is_picture = operator.traits.period and not self.spacing and values.dtype.kind != "c"
            blocks = self.blocks or (is_picture and find_blocks(sampled(values, picture_bands(values.shape))[0]))
            if not blocks:
                raise PnpError("the data term is 'jpeg', but no file states a JPEG's tables and the pixels show none.")
            return replace(self, data_term=None, blocks=blocks).observe(image)
        found = calibrated(values, operator, term, self.noise, self.options.data_range)
        start = None if self.start is None else as_values(self.start, found.values, self.options.data_range)
        facts = {name: getattr(self, name) for name in ("hidden", "keeps_blanks", "spacing", "blocks")}
        facts |= {"lift": fixed.lift, "stored": fixed.stored, "blocks": self.blocks if fixed.stored is None else None}
        if self.counts_photons and not wanted and (empty := _empty_borders(values, operator, is_volume)) is not None:
            facts |= {"empty": empty, "hidden": empty if self.hidden is None else empty | self.hidden}
        seen = Observation(
            found.values, operator, found.term, found.weights, found.sigma, found.level, **facts, start=start
        )
        return seen if self.spacing else seen.with_blanks()

    def _marked(self, values: Any, operator: Operator) -> Array:
        """An array of the picture's size, with NaN at its defects."""
        planes = [values[z] for z in range(values.shape[0])] if self.spacing else [values]
        found = np.array([defects_in(plane, operator) for plane in planes])
        found |= False if self.fixed_defects is None else self.fixed_defects
        return np.where(found if self.spacing else found[0], np.float16("nan"), np.float16(0))

    def estimated(self, image: Any) -> "Task":
        """With whatever the operator leaves to be found from the picture."""
        is_pending = self.operator.traits.is_pending
        return (
            replace(self, operator=with_its_operator(self.observe(image), self.options).operator)
            if is_pending
            else self
        )

    def full_scale(self, image: Any) -> float:
        """The `data_range` that `run` would find."""
        if self.options.data_range:
            return self.options.data_range
        seen = self.observe(image)
        return seen.stored[1] if seen.stored else survey_of(seen).full_scale(self.noise)

    def prepare(self, observation: Observation) -> Job:
        return prepare(observation, self.terms, self.solver, self.noise, self.options)

    def prepared(self, image: Any) -> tuple[Job, Observation]:
        observation = with_its_operator(self.observe(image), self.options)
        return self.prepare(observation), observation

    def noise_of(self, image: Any) -> tuple[float, str, float]:
        """The `noise`, `noise_kind` and `data_range` that `run` would give."""
        job = self.prepared(image)[0]
        return self._level(job), job.noise.kind, job.scaling.data_range

    def run(
        self,
        image: Any,
        callback: Callback | None = None,
        observe: Observer | None = None,
        spread: bool = False,
        allocate: Callable[[Shape, Any], Any] = np.empty,
    ) -> Result:
        """`spread` and `allocate` are the executor's."""
        channels = () if self.spacing else as_image(image, picture=False).shape[2:]
        if self.rgb_and_bands and channels > (3,):
            task = replace(self, rgb_and_bands=False, options=replace(self.options, data_range=self.full_scale(image)))
            colours, bands = task.run(image[..., :3], callback, observe), np.moveaxis(image[..., 3:], 2, 0)
            parts = [colours, *(task.run(band[..., np.newaxis], callback) for band in bands)]
            whole = {
                key: np.dstack([getattr(part, key) for part in parts])
                for key in ("image", "error")
                if getattr(colours, key) is not None
            }
            return replace(colours, **whole)  # type: ignore[arg-type]
        job, observation = self.prepared(image)
        watch = callback and (lambda iteration, x: callback(iteration, self.shaped(x, image)))
        restored, history = execute(job, observation, watch, observe, spread, allocate)
        return self.finished(job, observation, image, restored, history)

    def finished(self, job: Job, observation: Observation, image: Any, *solved: Any) -> Result:
        """The result for the `image`, from what was `solved` of its observation."""
        result = self.result(job, observation.operator, self.shaped(solved[0], image), solved[1])
        if not self.options.samples:
            return result
        return replace(result, error=self.shaped(error_map(job, observation, solved[0], self.options.samples), image))

    def shaped(self, restored: Array, image: Any) -> Array:
        """With the one channel that the `image` has, if the solve went without it."""
        had_one = np.shape(image)[2:] == (1,) and not self.spacing and self.operator.traits.period is not None
        return restored[..., np.newaxis] if had_one and restored.ndim == 2 else restored

    def result(self, job: Job, operator: Operator, restored: Array, history: tuple[Iteration, ...]) -> Result:
        scaling, term, misfit = job.scaling, job.data_term, history[-1].misfit if history else math.nan
        warn_of_misfit(misfit, job, operator, was_given=not isinstance(self.noise, str))
        return Result(
            restored,
            self._level(job),
            (job.cleaner[0] if job.cleaner else job).noise.kind,
            scaling.data_range,
            history,
            scaling.data_range if scaling.source.kind in "fc" else 1.0,
            jpeg_quality=term.blocks.quality if isinstance(term, Jpeg) else None,
            kernel=operator.traits.kernel,
            background=scaling.offset if isinstance(term, Counted) else None,
            gain=term.gain * scaling.span if isinstance(term, Counted) else None,
            misfit=misfit,
            _may_overflow=scaling.ceiling > 1 and scaling.source.kind not in "fc",
        )

    def _level(self, job: Job) -> float:
        if isinstance(self.noise, float | np.ndarray):
            return float(np.sqrt(np.mean(np.square(self.noise)))) if np.ndim(self.noise) else float(self.noise)
        job = job.cleaner[0] if job.cleaner else job
        return job.noise.level * job.unit / job.scaling.noise_gain


def _empty_borders(values: Any, operator: Operator, is_volume: bool) -> Array | None:
    """To a deconvolution they would be the sharpest edge there is. What a mask covers is filled, as was asked."""
    if operator.traits.period is None or is_lazy(values) or operator.holes(values.shape) is not None:
        return None
    found = (
        [find_empty_borders(np.asarray(values[z])) for z in range(values.shape[0])]
        if is_volume
        else [find_empty_borders(values)]
    )
    if not any(one is not None and not one.all() for one in found):
        return None
    return (
        np.array([np.zeros(values.shape[1:], bool) if one is None else one for one in found]) if is_volume else found[0]
    )
