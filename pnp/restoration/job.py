"""One solve, from the user's units to the user's units, of a picture or of a tile of it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.arrays import Array, describe, is_rgb, with_channels
from ..core.errors import PnpError, warn
from ..core.operator import Operator, Structure, Window, with_margin, without_margin
from ..core.prior import Scene, Term
from ..core.solver import DataTerm, Iteration, Problem, Solver
from ..estimation.noise import Noise
from ..estimation.scale import Scaling
from ..solvers.jpeg import Jpeg
from .hidden import mirrored_into, unmeasured, with_holes

#: Called after each iteration, with a function that makes its picture. Returning true stops the solver.
Watcher = Callable[[Iteration, Callable[[], Array]], object]

# Photons are few where the mean is below this many σ, which is about six of them.
_FAINT, _FEW_COUNTS = 2.5, 32

_log = logging.getLogger("pnp")


@dataclass(frozen=True)
class Job:
    """What all the tiles of a picture share."""

    terms: tuple[Term, ...]
    solver: Solver
    scaling: Scaling
    noise: Noise
    #: In the solver's units.
    saturation: float | None
    linear_light: bool
    data_term: DataTerm | None
    #: A factor on the noise.
    smoothing: float
    #: The pixels that hold no data, and whose result nobody sees.
    hidden: Array | None = None
    #: The value of no light above the background, in the solver's units.
    black: float = 0.0

    @property
    def jpeg_quality(self) -> int | None:
        return self.data_term.blocks.quality if isinstance(self.data_term, Jpeg) else None

    def solve(
        self, image: Array, operator: Operator, watch: Watcher | None = None
    ) -> tuple[Array, tuple[Iteration, ...]]:
        problem = self._problem(image, operator)

        def picture(x: Array) -> Array:
            shown = self.scaling.from_solver(without_margin(x, operator))
            if (empty := operator.zero_region(shown.shape)) is not None:
                shown[empty] = 0
            return shown

        x, history = problem.start, []
        for x, iteration in self.solver.iterate(problem):
            history.append(iteration)
            _log.debug("%s", iteration)
            if watch is not None and watch(iteration, partial(picture, x)):
                break
        x = self.noise.without_cast(x, problem.measurement)
        for term in problem.terms:
            x = term.prior.enforced(x)
        restored = picture(self._with_its_photons(x, problem))
        if image.dtype.kind == "f" and history and history[-1].fidelity == np.inf:
            _put_back(restored, image, operator, self.hidden)
        return restored, tuple(history)

    def within(self, window: Window) -> "Job":
        data_term = self.data_term and self.data_term.for_window(window)
        hidden = None if self.hidden is None else self.hidden[np.ix_(*window)]
        return replace(self, noise=self.noise.within(window), data_term=data_term, hidden=hidden)

    def settled(self, sample: Array, window: Window, operator: Operator) -> "Job":
        """With priors that adapt to the image fixed by one solve of its `sample`, so that all tiles agree."""
        job = replace(self, terms=tuple(replace(term, prior=term.prior.for_tiles()) for term in self.terms))
        if any(new.prior is not old.prior for new, old in zip(job.terms, self.terms, strict=True)):
            job.within(window).solve(sample, operator.for_window(window))
        return job

    def _with_its_photons(self, x: Array, problem: Problem) -> Array:
        """Where photons are few, the noise is far from the Gaussian that the priors know, and they shift the total."""
        counted = self.scaling.source.kind in "ui" and self.scaling.span <= _FEW_COUNTS
        if (self.data_term and self.data_term.takes_holes) or problem.spacing:
            return x
        if not (counted or self.noise.kind == "photon") or self.linear_light or problem.operator.period is None:
            return x
        b = problem.measurement
        holes = unmeasured(problem.operator, b.shape, self.hidden)
        known = np.True_ if holes is None else ~holes
        total = float(b.sum(where=known, dtype=np.float64))
        if not 0 < total < _FAINT * self.noise.level * np.broadcast_to(known, b.shape).sum() or b.min() < 0:
            return x
        x = np.maximum(x, 0)
        found = float(problem.operator.forward(x).reshape(b.shape).sum(where=known, dtype=np.float64))
        return x * np.float32(total / found) if found > 0 else x

    def _problem(self, image: Array, operator: Operator) -> Problem:
        holes = unmeasured(operator, image.shape, self.hidden)
        measurement = self.scaling.to_solver(image, holes, operator)
        left_out = None
        if self.hidden is not None and holes is not None and self.hidden.any():
            if holes.all():
                holes = None
            elif self.data_term and self.data_term.takes_holes:
                measurement, left_out = mirrored_into(measurement, holes, operator.period or 1), holes
            elif operator.structure is Structure.DIAGONAL:
                # No pixel bears on another, so the priors need only something likely to look at.
                measurement = mirrored_into(measurement, holes, operator.period or 1)
            else:
                operator = with_holes(operator, self.hidden)
        start = np.ascontiguousarray(operator.start(measurement), np.float32)
        if start.ndim not in (2, 3):
            raise PnpError(f"the adjoint of {operator!r} must give an image, not an array of {describe(start.shape)}.")
        uneven = self.noise.relative(measurement, holes)
        if uneven is not None:
            uneven = with_margin(uneven.repeat(operator.zoom, 0).repeat(operator.zoom, 1), operator)
        # Any other operator's data step reshapes the noise before a prior meets it.
        as_measured = operator.task == "denoise"
        scene = Scene(shape=start.shape, black=self.black, red_site=operator.red_site)
        return Problem(
            measurement,
            operator,
            active_terms(self.terms, scene, operator.task),
            self.noise.total * self.smoothing,
            start,
            relative_noise=uneven if uneven is not None and uneven.shape == start.shape[:2] else None,
            grainy=self.noise.kind == "grain" and as_measured,
            saturation=self.saturation,
            linear_light=self.linear_light,
            data_term=self.data_term,
            spectrum=self.noise.spectrum if as_measured else None,
            compression=self.noise.compression * self.smoothing if as_measured else 0.0,
            holes=left_out,
        )


def active_terms(terms: tuple[Term, ...], scene: Scene, task: str) -> tuple[Term, ...]:
    idle = [term for term in terms if term.prior.needs_colour and (scene.spacing or not is_rgb(scene.shape))]
    for term in idle:
        warn(f"{type(term.prior).__name__} needs an RGB image, so it is left out.")
    return tuple(replace(term, prior=term.prior.for_task(task).for_scene(scene)) for term in terms if term not in idle)


def _put_back(restored: Array, image: Array, operator: Operator, hidden: Array | None) -> None:
    """Exact measurements return to the last bit, which the solver's float32 cannot promise."""
    if operator.structure is Structure.DIAGONAL:
        measured = operator.adjoint(operator.forward(np.ones_like(restored))) == 1
        if hidden is not None:
            measured &= ~with_channels(hidden, measured.ndim)
        np.copyto(restored, operator.adjoint(image), where=measured)
