"""`restore`: everything that happens around the solver's loop."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape
from ..core.errors import PnpError, PnpWarning
from ..core.operator import Operator, Structure, Window
from ..core.part import Key, Part
from ..core.prior import Prior, Term
from ..core.solver import Iteration, Solver
from ..core.values import Count, Positive
from ..estimation.noise import model_noise
from ..estimation.scale import Scaling, as_image, is_lazy, value_range
from ..language.noise import NoiseSpec, parse_noise
from ..operators import Identity
from ..solvers import HQS
from .job import Job
from .result import Result
from .tile_by_tile import Observer, solve_in_tiles, solve_lazily
from .tiles import Tile, lay_tiles, survey, tile_side

Callback = Callable[[Iteration, Array], object]

_OPERATOR, _SOLVER = Key("operator", Operator), Key("solver", Solver)


class Options(Part):
    """The plain arguments of `restore`, which are keys of a recipe too."""

    data_range: Positive | None = None
    saturation: Positive | None = None
    linear_light: bool = False
    tile_size: Count | None = None


def restore(
    image: Any,
    operator: Operator | None = None,
    priors: Iterable[Prior | Term] | Prior | Term | None = None,
    *,
    noise: Any = "auto",
    solver: Solver | None = None,
    data_range: float | None = None,
    saturation: float | None = None,
    linear_light: bool = False,
    tile_size: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Find the scene x that minimises λ/2 ‖image − operator x‖² + Σ τᵢ Rᵢ(x).

    Args:
        image: (H, W) or (H, W, C), from NumPy or Dask. Integers come back as floats on [0, 1]; floats keep their units.
        operator: What the camera did. By default, it only added noise.
        priors: Priors, or `Term`s that weigh them. By default, those of the recipe `default`.
        noise: A standard deviation as a fraction of `data_range`; one for each pixel; "poisson:PEAK,SIGMA";
            or, to estimate it, "poisson" or "auto".
        solver: By default, `HQS()`.
        data_range: Full scale, in the image's units.
        saturation: The fraction of full scale from which a blurred pixel counts as clipped.
        linear_light: Whether the image is in sRGB and the operator acted on the light behind it.
        tile_size: The side of the tiles in which a large image is solved.
        callback: Called as `callback(iteration, image)` after each iteration. It stops the solver by
            returning true. Since it sees the whole image, that is then solved in one piece.
    """
    task = Task(
        _OPERATOR.check(Identity() if operator is None else operator),
        _as_terms(priors),
        parse_noise(noise),
        _SOLVER.check(HQS() if solver is None else solver),
        Options(data_range, saturation, linear_light, tile_size),
    )
    return task.run(image, callback)


@dataclass(frozen=True)
class Task:
    """The checked arguments of `restore`."""

    operator: Operator
    terms: list[Term]
    noise: NoiseSpec
    solver: Solver
    options: Options

    def run(self, image: Any, callback: Callback | None = None, observe: Observer | None = None) -> Result:
        operator = self.operator
        image = as_image(image, picture=operator.period is not None)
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

        job, sample, window = self._job(image)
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
        level = self.noise if isinstance(self.noise, float) else job.noise.level / job.scaling.noise_gain
        white = job.scaling.data_range if image.dtype.kind == "f" else 1.0
        return Result(shaped(restored), level, job.noise.kind, job.scaling.data_range, history, white)

    def _job(self, image: Array) -> tuple[Job, Array, Window]:
        """Find, once for the whole picture, its scale and its noise. Also returns the sample that showed them."""
        operator, options = self.operator, self.options
        holes = operator.unmeasured(image.shape)
        low, high = value_range(image, holes)
        if operator.period is None:
            # Such measurements have no scale of their own, so take that of a first picture.
            sample, window = image, (np.arange(0), np.arange(0))
            low, high = value_range(operator.start(image), None)
        else:
            sample, window = survey(image)
        scaling = Scaling.of(sample, low, high, options.data_range, stretch=not options.linear_light)
        if sample.shape != image.shape:
            holes = None if holes is None else holes[np.ix_(*window)]
            operator = operator._within(window) if operator.reach is not None else Identity()
        measurement = scaling.to_solver(sample, holes, operator)
        noise = model_noise(self.noise, image.shape, measurement, holes, self.operator, scaling)
        # Values beyond full scale show that nothing was clipped.
        clips = options.saturation and options.saturation * scaling.data_range <= high <= scaling.data_range
        saturation = None
        if options.saturation and clips and self.operator.structure is not Structure.DIAGONAL:
            saturation = (options.saturation * scaling.data_range - scaling.offset) / scaling.span
        terms = tuple(term for term in self.terms if term.weight > 0)
        return Job(terms, self.solver, scaling, noise, saturation, options.linear_light), sample, window

    def _tiles(self, shape: Shape, job: Job, lazy: bool) -> list[list[Tile]] | None:
        """None where the image is solved whole."""
        side = tile_side(shape, self.operator, self.options.tile_size)
        small = max(shape[:2]) <= side or (not self.options.tile_size and math.prod(shape[:2]) <= side**2)
        if self.operator.reach is None:
            if not small and (self.operator.period or self.options.tile_size):
                message = f"{self.operator!r} is not local, so the image is solved whole, not in tiles."
                warnings.warn(message, PnpWarning, stacklevel=4)
            return None
        if small and not lazy:
            return None
        return lay_tiles(shape, max(shape[:2]) if small else side, self.operator, job.terms)


def _as_terms(priors: Any) -> list[Term]:
    if priors is None:
        from ..api.recipe import default_terms

        return default_terms()
    given = list(priors) if isinstance(priors, Iterable) and not isinstance(priors, str) else [priors]
    for prior in given:
        if not isinstance(prior, Prior | Term):
            raise PnpError(f"{prior!r:.60} is no prior. Pass instances, such as DTL(), or Denoiser(function).")
    return [prior if isinstance(prior, Term) else Term(prior) for prior in given]
