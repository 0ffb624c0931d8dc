"""What the report shows of one restoration. It holds no full-size array."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from ..core.arrays import Array, describe
from ..core.operator import Operator, with_margin
from ..core.solver import Iteration
from ..language.resolved import resolved_recipe
from ..language.spec import RecipeSpec
from .pictures import centre, data_uri, faint_knee, tones
from .wording import noise_in_words

_OVERVIEW_SIDE, _DETAIL_SIDE = 1200, 512


#: Takes a restored picture and its white, and returns figures by their names.
Scorer = Callable[[Array, float], dict[str, str]]


class Outcome(Protocol):
    """What the pages show of a `Result`."""

    @property
    def image(self) -> Array: ...
    @property
    def noise(self) -> float: ...
    @property
    def noise_kind(self) -> str: ...
    @property
    def jpeg_quality(self) -> int | None: ...
    @property
    def data_range(self) -> float: ...
    @property
    def history(self) -> tuple[Iteration, ...]: ...
    @property
    def kernel(self) -> Array | None: ...
    @property
    def error(self) -> Array | None: ...


@dataclass(frozen=True)
class View:
    title: str
    before: str
    after: str
    width: int


@dataclass(frozen=True)
class Section:
    name: str
    size: str
    views: list[View]
    removed: str
    #: The difference, as a fraction of full scale, that `removed` shows as white.
    removed_scale: float
    frames: dict[int, str]
    noise: str
    noise_kind: str
    jpeg_quality: int | None
    history: tuple[Iteration, ...]
    scores: dict[str, str]
    recipe: str
    #: Its picture and its size.
    kernel: tuple[str, str] | None
    #: Its picture, and the σ that is white in that.
    error: tuple[str, float] | None = None
    is_stretched: bool = False

    @classmethod
    def of(
        cls,
        name: str,
        recipe: RecipeSpec,
        operator: Operator,
        measured: Array,
        result: Outcome,
        frames: dict[int, Array],
        score: Scorer | None,
        raw: bool = False,
    ) -> Self:
        """For a `raw` file, `measured` is the picture developed with no prior."""
        after = result.image
        in_units = measured.dtype.kind == "f" or recipe.options.in_counts
        white = result.data_range if in_units and not raw else 1.0
        unit = 1.0 if in_units else result.data_range
        before = measured if operator.traits.period else operator.start(measured)
        after, before = (np.abs(one) if one.dtype.kind == "c" else one for one in (after, before))
        low, high = tones(after, white)
        knee = None if raw or measured.dtype == np.uint8 else faint_knee(after, low, high)

        def view(title: str, first: Array, second: Array) -> View:
            pair = (
                data_uri(first, low * unit, high * unit, _OVERVIEW_SIDE, knee),
                data_uri(second, low, high, _OVERVIEW_SIDE, knee),
            )
            return View(title, *pair, min(second.shape[1], _OVERVIEW_SIDE))

        part = centre(before.shape, _DETAIL_SIDE // operator.zoom)
        zoomed = tuple(slice(lines.start * operator.zoom, lines.stop * operator.zoom) for lines in part)
        views = [view("Before and after", before, after)]
        if max(after.shape[:2]) > _OVERVIEW_SIDE:
            views.append(view("The centre, pixel for pixel", before[part], after[zoomed]))
        if raw:
            removed = before[part] - after[part]
        elif operator.reach is None:
            removed = _unexplained(measured / unit, after, operator)[part]
        else:
            removed = _unexplained(measured[part] / unit, after[zoomed], operator.for_window(_window(part)))
        limit = max(3 * float(removed.std()), 1e-4 * white)
        return cls(
            name,
            describe(after.shape),
            views,
            data_uri(removed, -limit, limit, _DETAIL_SIDE),
            limit / white,
            {number: data_uri(frame, low, high, _DETAIL_SIDE, knee) for number, frame in frames.items()},
            noise_in_words(result.noise, result.data_range),
            result.noise_kind,
            result.jpeg_quality,
            result.history,
            score(after, white) if score else {},
            resolved_recipe(recipe, {}, ())
            if raw or recipe.counts_photons
            else resolved_recipe(recipe, _found(result), result.history),
            None if result.kernel is None else (kernel_picture(result.kernel), describe(result.kernel.shape)),
            None if result.error is None else error_picture(result.error),
            knee is not None,
        )


def error_picture(error: Array) -> tuple[str, float]:
    white = float(np.nanquantile(error, 0.995)) or 1.0
    return data_uri(np.atleast_3d(error).mean(axis=2), 0, white, _DETAIL_SIDE), white


def kernel_picture(kernel: Array) -> str:
    # The square root shows the faint parts of a path.
    return data_uri(np.sqrt(np.maximum(kernel, 0) / np.abs(kernel).max()), 0, 1, _DETAIL_SIDE)


def _found(result: Outcome) -> dict[str, float]:
    """Uneven noise, and that beside a JPEG's, is left to be estimated, which always finds the same."""
    return {"data_range": result.data_range} | (
        {"noise": min(result.noise, 1.0)} if result.noise_kind == "white" and not result.jpeg_quality else {}
    )


def _window(part: tuple[slice, ...]) -> tuple[Array, Array]:
    return np.r_[part[0]], np.r_[part[1]]


def _unexplained(measured: Array, restored: Array, operator: Operator) -> Array:
    """b − A x, as a picture."""
    residual = measured - operator.forward(with_margin(np.nan_to_num(restored), operator)).reshape(measured.shape)
    residual[~np.isfinite(residual)] = 0
    if (holes := operator.holes(residual.shape)) is not None:
        residual[holes] = 0
    return residual if operator.traits.period else operator.adjoint(residual)
