"""One solve, from the user's units to the user's units, of a picture or of a tile of it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.arrays import Array, Shape, describe, is_rgb
from ..core.errors import PnpError, warn
from ..core.operator import Operator, Structure, Window, with_margin, without_margin
from ..core.prior import Term
from ..core.solver import DataTerm, Iteration, Problem, Solver
from ..estimation.noise import Noise
from ..estimation.scale import Scaling

#: Called after each iteration, with a function that makes its picture. Returning true stops the solver.
Watcher = Callable[[Iteration, Callable[[], Array]], object]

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

    def solve(
        self, image: Array, operator: Operator, watch: Watcher | None = None
    ) -> tuple[Array, tuple[Iteration, ...]]:
        problem = self._problem(image, operator)

        def picture(x: Array) -> Array:
            return self.scaling.from_solver(without_margin(x, operator))

        x, history = problem.start, []
        for x, iteration in self.solver.iterate(problem):
            history.append(iteration)
            _log.debug("%s", iteration)
            if watch is not None and watch(iteration, partial(picture, x)):
                break
        restored = picture(x)
        if image.dtype.kind == "f" and history and history[-1].fidelity == np.inf:
            _put_back(restored, image, operator)
        return restored, tuple(history)

    def within(self, window: Window) -> "Job":
        data_term = self.data_term and self.data_term.for_window(window)
        return replace(self, noise=self.noise.within(window), data_term=data_term)

    def settled(self, sample: Array, window: Window, operator: Operator) -> "Job":
        """With priors that adapt to the image fixed by one solve of its `sample`, so that all tiles agree."""
        job = replace(self, terms=tuple(replace(term, prior=term.prior.for_tiles()) for term in self.terms))
        if any(new.prior is not old.prior for new, old in zip(job.terms, self.terms, strict=True)):
            job.within(window).solve(sample, operator.for_window(window))
        return job

    def _problem(self, image: Array, operator: Operator) -> Problem:
        holes = operator.unmeasured(image.shape)
        measurement = self.scaling.to_solver(image, holes, operator)
        start = np.ascontiguousarray(operator.start(measurement), np.float32)
        if start.ndim not in (2, 3):
            raise PnpError(f"the adjoint of {operator!r} must give an image, not an array of {describe(start.shape)}.")
        uneven = self.noise.relative(measurement, holes)
        if uneven is not None:
            uneven = with_margin(uneven.repeat(operator.zoom, 0).repeat(operator.zoom, 1), operator)
        return Problem(
            measurement,
            operator,
            _active(self.terms, start.shape, operator.task),
            self.noise.level,
            start,
            relative_noise=uneven if uneven is not None and uneven.shape == start.shape[:2] else None,
            grainy=self.noise.kind == "grain" and operator.task == "denoise",
            saturation=self.saturation,
            linear_light=self.linear_light,
            data_term=self.data_term,
        )


def _active(terms: tuple[Term, ...], scene: Shape, task: str) -> tuple[Term, ...]:
    idle = [term for term in terms if term.prior.needs_colour and not is_rgb(scene)]
    for term in idle:
        warn(f"{type(term.prior).__name__} needs an RGB image, so it is left out.")
    return tuple(replace(term, prior=term.prior.for_task(task)) for term in terms if term not in idle)


def _put_back(restored: Array, image: Array, operator: Operator) -> None:
    """Exact measurements return to the last bit, which the solver's float32 cannot promise."""
    if operator.structure is Structure.DIAGONAL:
        measured = operator.adjoint(operator.forward(np.ones_like(restored))) == 1
        np.copyto(restored, operator.adjoint(image), where=measured)
