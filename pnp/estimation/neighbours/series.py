"""From the problems of several planes to the `Series` in which their priors see them together."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Array, Shape
from ...core.operator import with_margin, without_margin
from ...core.solver import Problem, Series
from ...solvers.data_terms.misfit import ROUNDING
from ...solvers.data_terms.poisson import Counted
from ..noise.brightness import brightness_of
from .agreement import WHITE, bands
from .blend import Blend, View
from .excess import noise_excess

# After so many blends the predictions stay as they are. Fed back for longer, a rounding of the motion could grow.
_LIVE = 24

#: Takes a plane's number and a measurement, and returns the first estimate from that.
Starter = Callable[[int, Array], Array]


def series_of(
    problems: Sequence[Problem], grid: Shape, kept: Container[int], start: Starter, smoothing: float
) -> Series:
    """The planes lie on the `grid`, and are blended along each of its axes in turn.

    Motion and agreement are read off the first estimates, whose noise is known. That of a later one is not.
    """
    is_volume, middle = problems[0].spacing is not None, len(problems) // 2
    variances = _noise_in_start(problems[middle], lambda b: start(middle, b))
    views = [_views(problem, variances, smoothing) for problem in problems]
    axes = [axis for axis, length in enumerate(grid) if length > 1]
    lines = [
        np.moveaxis(np.arange(len(problems)).reshape(grid), axis, -1).reshape(-1, grid[axis]).tolist() for axis in axes
    ]
    excess = noise_excess([views[plane][len(views[0]) // 2] for plane in lines[0][len(lines[0]) // 2]])
    views = [[view.noisier(excess) for view in own] for own in views]
    # To a prior, noise that is coarser than was thought is as bad as white noise that is stronger.
    shares = [[np.full_like(view.doubt, excess[1:].mean()) for view in own] for own in views]
    stages: list[tuple[list[int], int, Blend]] = []
    for turn, depth in np.ndindex(len(lines), len(views[0])):
        for line in lines[turn]:
            stages.append((line, depth, blend := Blend([views[plane][depth] for plane in line])))
            for plane, view in zip(line, blend.views, strict=True):
                shares[plane][depth] *= np.minimum(view.doubt, 1)
                if not turn and problems[plane].relative_noise is not None:
                    # The blend knows the light, and so the photons' noise, better than one plane does.
                    shares[plane][depth] *= view.light / views[plane][depth].light
                views[plane][depth] = view.as_measured()
            blend.views.clear()
    scenes = [
        np.stack([view.picture for view in own]).view(problems[0].start.dtype).reshape(problems[0].start.shape)
        for own in views
    ]
    roots = [np.sqrt(own if is_volume else own[0]) for own in shares]
    if all(map(_shows_the_scene, problems)):
        blended, roots = zip(*map(_with_blended_data, problems, scenes, roots), strict=True)  # type: ignore[assignment]
        return Series(blended, list, roots, kept)
    return Series(
        tuple(problems), _Replay(stages, is_volume, [problem.start for problem in problems], scenes), roots, kept
    )


@dataclass
class _Replay:
    """The blend of each estimate in turn."""

    stages: list[tuple[list[int], int, Blend]]
    is_volume: bool
    #: The first estimates, and their blend.
    starts: list[Array]
    known: list[Array]
    sources: dict[int, list[Array]] = field(default_factory=dict)
    calls: int = 0

    def __call__(self, x: Array) -> list[Array]:
        known, self.known, self.calls = self.known, [], self.calls + 1
        if known and all(map(np.array_equal, x, self.starts)):
            return known
        pictures = [list(_pictures(one, self.is_volume)) for one in x]
        for number, (line, depth, blend) in enumerate(self.stages):
            own = [pictures[plane][depth] for plane in line]
            if self.calls == _LIVE:
                self.sources[number] = [one.copy() for one in own]
            for plane, picture in zip(line, blend(own, self.sources.get(number, own)), strict=True):
                pictures[plane][depth] = picture
        return [np.stack(own).view(x.dtype).reshape(x.shape[1:]) for own in pictures]


def _shows_the_scene(problem: Problem) -> bool:
    """Whether the measurement is a blurred picture that the first estimate holds as it is."""
    operator, b = problem.operator, problem.measurement
    seen, holes = without_margin(problem.start, operator), operator.holes(b.shape)
    if operator.traits.kernel is None or seen.shape != b.shape:
        return False
    return bool(np.all(seen == b, where=True if holes is None else ~holes))


def _with_blended_data(problem: Problem, scene: Array, shares: Array) -> tuple[Problem, Array]:
    """A blur and a blend may change places. So the data are blended, once, and no data step brings their noise back."""
    operator, holes = problem.operator, problem.operator.holes(problem.measurement.shape)
    b, usual = without_margin(scene, operator), float(np.sqrt(np.square(without_margin(shares, operator)).mean()))
    b = np.ascontiguousarray(b) if holes is None else np.where(holes, 0, b)
    quieter = {"noise": problem.noise * usual, "compression": problem.compression * usual}
    return replace(problem, measurement=b, start=scene, **quieter), shares / np.float32(usual)  # type: ignore[arg-type]


def _pictures(scene: Array, is_volume: bool) -> Array:
    """(N, H, W, C). The parts of complex values are channels."""
    sides = scene.shape[:3] if is_volume else (1, *scene.shape[:2])
    return np.ascontiguousarray(scene).reshape(*sides, -1).view(np.float32)


def _noise_in_start(problem: Problem, start: Callable[[Array], Array]) -> Array:
    """Its variance in each of `bands`, for a measurement whose noise has variance 1."""
    operator, b = problem.operator, problem.measurement
    if operator.traits.is_identity or operator.traits.only_masks:
        if problem.spectrum is None:
            return WHITE
        fine, middling, coarse = np.average(np.square(problem.spectrum), 0, [1, 2 * (b.ndim > 2)])
        return WHITE * [(12 * fine + 3 * middling + coarse) / 16, (3 * middling + coarse) / 4, coarse]
    sigma, rng = max(problem.noise, ROUNDING), np.random.default_rng(0)
    noise = rng.standard_normal((*b.shape, 1 + (b.dtype.kind == "c")), np.float32).view(b.dtype)[..., 0]
    pictures = _pictures(
        (start(b + np.float32(sigma) * noise) - start(b)) / np.float32(sigma), problem.spacing is not None
    )
    found = np.array([energy.mean() for energy in bands(pictures[len(pictures) // 2])])
    return found if found.min() > 0 else WHITE


def _views(problem: Problem, variances: Array, smoothing: float) -> list[View]:
    operator, is_volume = problem.operator, problem.spacing is not None
    pictures, term = _pictures(problem.start, is_volume), problem.data_term
    lights: Sequence[Array | None] = [None] * len(pictures)
    if problem.relative_noise is not None:
        lights = [np.square(problem.relative_noise)]
    elif isinstance(term, Counted) and operator.traits.period:
        scale = np.float32(term.gain / term.noise**2)
        lights = [scale * np.maximum(brightness_of(one) + np.float32(term.dark), term.gain / 8) for one in pictures]
    holes, gaps = problem.holes if problem.holes is not None else operator.holes(problem.measurement.shape), None
    if holes is not None and operator.traits.period == operator.zoom == 1 and holes.any():
        gaps = with_margin(holes if is_volume else np.atleast_3d(holes).max(axis=2), operator).reshape(
            pictures.shape[:3]
        )
    level = (problem.noise / smoothing or ROUNDING) ** 2
    return [
        View.of(picture, level * variances[0], light, None if gaps is None else gaps[depth], variances / variances[0])
        for depth, (picture, light) in enumerate(zip(pictures, lights, strict=True))
    ]
