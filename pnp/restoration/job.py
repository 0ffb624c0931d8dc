"""One solve, from the user's units to the user's units, of an observation or of a tile of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array, as_single, describe, dot, is_rgb
from ..core.errors import ArgumentError, warn
from ..core.operator import Operator, Window, scene_shape, with_margin, without_margin
from ..core.prior import Term
from ..core.released import bound_prior, for_all_tiles
from ..core.scene import Blurred, Scene, Takes
from ..core.schedule import Case
from ..core.solver import DataTerm, Iteration, Problem, Solver
from ..estimation.filling import mirrored_into
from ..estimation.noise import Noise
from ..estimation.sampling import picture_bands, sampled
from ..estimation.scale import Scaling, value_range
from ..estimation.survey import as_seen_by
from ..language.options import Options
from ..solvers.data_terms.holes import plain_of
from ..solvers.data_terms.poisson import Counted
from ..solvers.linear.response import Response
from .mixing import mixed, rivals
from .observation import Observation
from .risk import solved
from .solve import Solve, Solved

#: Called after each iteration, with a function that makes its picture. Returning true stops the solver.
Watcher = Callable[[Iteration, Callable[[], Array]], object]


@dataclass(frozen=True, kw_only=True)
class Job:
    """What all the tiles of an observation share. Its numbers are in the solver's units."""

    terms: tuple[Term, ...]
    solver: Solver
    scaling: Scaling
    noise: Noise
    data_term: DataTerm | None
    options: Options
    saturation: float | None
    #: The value of no light above the background.
    black: float
    #: What the operator is, and its gain.
    case: str
    gain: float
    #: What `noise` is to be multiplied by, to be the measurement's.
    unit: float
    #: What was measured of the operator, for an observation that is solved whole.
    response: Response | None
    #: The shipped operator that those measurements have shown it to be like.
    like: Operator | None
    #: Whether the holes are filled by one solve, and the noise is removed by another.
    fills_first: bool = False
    #: What denoises the measurement before it is solved, and the operator that it sees.
    cleaner: "tuple[Job, Operator] | None" = None
    #: What a flat has multiplied the best lit pixels by.
    least_lift: float = 1.0
    #: Each prior's notes, which the tiles share.
    memories: tuple[dict[Any, Any], ...] = ()

    @property
    def tile_size(self) -> int | None:
        return self.options.tile_size

    def within(self, window: Window) -> "Job":
        data_term = self.data_term and self.data_term.for_window(window)
        cleaner = self.cleaner and (self.cleaner[0].within(window), self.cleaner[1].for_window(window))
        return replace(self, noise=self.noise.within(window), data_term=data_term, response=None, cleaner=cleaner)

    def settled(self, observation: Observation) -> "Job":
        """With priors that adapt to the picture fixed by one solve of a sample of it, so that all tiles agree."""
        if observation.spacing or not any(Takes.A_SAMPLE_FIRST in term.prior.takes for term in self.terms):
            return self
        terms = tuple(replace(term, prior=for_all_tiles(term.prior)) for term in self.terms)
        job = replace(self, terms=terms, memories=tuple({} for _ in terms))
        sample, window = sampled(observation.values, picture_bands(observation.values.shape))
        job.within(window).solve(observation.within(window, sample))
        return job

    def begin(self, observation: Observation) -> Solve:
        if observation.spacing:
            observation = observation.with_blanks()
            value_range(observation.values, observation.holes)
        if self.cleaner:
            first = self.cleaner[0].begin(replace(observation, operator=self.cleaner[1], start=None))
            x = solved(first.job.solver, first.problem)
            observation = replace(observation, values=x * np.float64(first.job.scaling.span) + first.job.scaling.offset)
        start_from = partial(self._start, replace(observation, start=None), like=None)
        problem = self._problem(observation)
        if not self.fills_first:
            return Solve(self, observation, problem, start_from)
        filled = solved(self.solver, problem)
        job = replace(self, case=Case.EVEN, response=None, like=None)
        start = np.where(observation.holes, filled, problem.measurement)  # type: ignore[arg-type]
        return Solve(job, observation, job._problem(observation, start), start_from)  # noqa: SLF001

    def solve(self, observation: Observation, watch: Watcher | None = None) -> Solved:
        solve = self.begin(observation)
        x, sets = solve.problem.start, rivals(solve.terms, self.solver)
        for x, iteration in mixed(solve, sets) if sets else self.solver.iterate(solve.problem):
            recorded = solve.record(iteration)
            if watch is not None and watch(recorded, partial(solve.picture, x)):
                break
        return solve.finished(x)

    def _problem(self, observation: Observation, start: Array | None = None) -> Problem:
        operator, holes, weights = observation.operator, observation.holes, observation.weights
        measurement, left_out = self.scaling.to_solver(observation.values, holes, operator), None
        if observation.hidden is not None and holes is not None and observation.hidden.any():
            if holes.all():
                holes = None
            else:
                period, is_volume = operator.traits.period or 1, observation.spacing is not None
                measurement, left_out = mirrored_into(measurement, holes, period, is_volume), holes
                weights = (np.float32(1) if weights is None else weights) * ~holes
        is_whole = self.response is not None and self.response.operator is operator and left_out is None
        like = self.like if is_whole else None
        start = self._start(observation, measurement, like) if start is None else start
        is_complex = start.dtype.kind == "c"
        response = self.response if is_whole else None
        response = response or Response(
            operator, measurement.shape, start.shape, self.gain, self.case, weights, is_complex
        )
        uneven = (
            None
            if like
            else self.noise.relative(measurement.real / self.unit if self.unit != 1 else measurement.real, holes)
        )
        if observation.lift is not None and not observation.spacing:
            # The noise was read where it is weakest. Photon noise has shown half of its rise already.
            lift = np.broadcast_to(observation.lift, measurement.shape[:2]) / np.float32(self.least_lift)
            uneven = (1 if uneven is None else uneven) * (np.sqrt(lift) if self.noise.kind == "photon" else lift)
        if uneven is not None:
            uneven = with_margin(observation.in_result(uneven), operator)
        # Any other operator's data step reshapes the noise before a prior meets it.
        as_measured, factor = self.case == Case.EVEN, self.unit * self.options.smoothing
        return Problem(
            measurement,
            operator,
            self.bound_terms(observation, start),
            self.noise.total * factor,
            start,
            relative_noise=uneven if uneven is not None and uneven.shape == start.shape[:2] else None,
            grainy=self.noise.kind == "grain" and as_measured and not observation.spacing,
            saturation=self.saturation,
            linear_light=self.options.linear_light and not observation.spacing,
            data_term=self.data_term,
            spectrum=self.noise.spectrum if as_measured else None,
            compression=self.noise.compression * factor if as_measured else 0.0,
            holes=left_out,
            spacing=observation.spacing,
            weights=weights,
            is_started=bool(like) or observation.start is not None,
            response=response,
        )

    def _start(self, observation: Observation, measurement: Array, like: Operator | None) -> Array:
        operator = observation.operator
        b = plain_of(self.data_term, measurement, operator.holes(measurement.shape) if self.data_term else None)
        if observation.start is not None:
            start = with_margin((observation.start - self.scaling.offset) / self.scaling.span, operator)
            if start.shape != (scene := scene_shape(operator, b.shape)):
                wanted = describe(without_margin(np.broadcast_to(0, scene), operator).shape)
                raise ArgumentError(
                    f"'start' is {describe(observation.start.shape)}, but the result is {wanted}.", "start"
                )
        elif like and self.response:
            start = like.start(as_seen_by(like, self.response, b))
        else:
            start = operator.start(b)
            if self.gain != 1 and operator.traits.period is not None:
                # A first estimate that is the measured picture itself is off by the operator's gain.
                seen = operator.forward(start).reshape(b.shape) / np.float64(self.gain)
                share = dot(seen, b / np.float64(self.gain)) / (dot(seen, seen) or 1)
                start = start if 0.9 < share < 1.1 else start * share
        return as_single(start + 0j if self.scaling.source.kind == "c" else start.real)

    def _blurred(self, observation: Observation, start: Array, noise_share: float) -> Blurred | None:
        term, kernel = self.data_term, observation.operator.traits.spread
        if not isinstance(term, Counted) or self.case != Case.BLURRED or observation.start is not None:
            return None
        if kernel is None or kernel.ndim != start.ndim or start.ndim != observation.axes:
            return None
        from scipy import ndimage

        # A first estimate repeats the edge's noise all through the margin.
        picture = with_margin(without_margin(start, observation.operator), observation.operator)
        light = np.maximum(ndimage.uniform_filter(picture, 5, axes=(-2, -1)), 0) + np.float32(term.dark)
        given = isinstance(self.options.background, float)
        variance, margin = light * np.float32(term.gain * noise_share**2), observation.operator.margin
        return Blurred(picture=picture, variance=variance, kernel=kernel, margin=margin, knows_background=given)

    def bound_terms(
        self, observation: Observation, start: Array, terms: Sequence[Term] | None = None, noise_share: float = 1.0
    ) -> tuple[Term, ...]:
        """Fresh ones, for one solve. `start` has that share of the measurement's noise."""
        is_whole = self.response is not None and self.response.operator is observation.operator
        operator = (self.like if is_whole else None) or observation.operator
        scene = Scene(
            shape=start.shape,
            black=self.black,
            spacing=observation.spacing,
            red_site=operator.traits.red_site,
            case=self.case,
            blurred=self._blurred(observation, start, noise_share),
        )
        bound, memories = [], dict(zip(self.terms, self.memories, strict=False))
        for term in self.terms if terms is None else terms:
            if Takes.ONLY_COLOUR in term.prior.takes and (scene.spacing or not is_rgb(scene.shape)):
                warn(f"{type(term.prior).__name__} needs an RGB image, so it is left out.")
            else:
                own = replace(scene, memory=memories.get(term))
                bound.append(replace(term, prior=bound_prior(term.prior, operator, own)))
        return tuple(bound)
