"""What the report shows of one restoration. It holds no full-size array."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..core.arrays import Array, describe
from ..core.operator import Operator, with_margin
from ..estimation.scale import as_image, as_unit_floats
from ..evaluation.scores import psnr, ssim
from ..language.resolved import resolved_recipe
from ..language.spec import RecipeSpec
from ..restoration.result import Result
from ..restoration.task import Task
from .pictures import centre, data_uri, tones

_OVERVIEW_SIDE, _DETAIL_SIDE = 1200, 512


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
    result: Result
    scores: dict[str, str]
    recipe: str

    @classmethod
    def of(
        cls,
        name: str,
        recipe: RecipeSpec,
        measured: Array,
        result: Result,
        frames: dict[int, Array],
        reference: Array | None,
        raw: bool = False,
    ) -> Self:
        """For a `raw` file, `measured` is the picture developed with no prior."""
        operator, after = Task.of(recipe).operator, result.image
        white = result.data_range if measured.dtype.kind == "f" else 1.0
        unit = 1.0 if measured.dtype.kind == "f" else result.data_range
        before = measured if operator.period else operator.start(measured)
        low, high = tones(after, white)

        def view(title: str, first: Array, second: Array) -> View:
            pair = data_uri(first, low * unit, high * unit, _OVERVIEW_SIDE), data_uri(second, low, high, _OVERVIEW_SIDE)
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
            {number: data_uri(frame, low, high, _DETAIL_SIDE) for number, frame in frames.items()},
            replace(result, image=np.empty(0)),
            _scores(after, white, reference),
            resolved_recipe(recipe, None if raw else result),
        )


def _window(part: tuple[slice, ...]) -> tuple[Array, Array]:
    return np.r_[part[0]], np.r_[part[1]]


def _unexplained(measured: Array, restored: Array, operator: Operator) -> Array:
    """b − A x, as a picture."""
    residual = measured - operator.forward(with_margin(restored, operator)).reshape(measured.shape)
    if (holes := operator.unmeasured(residual.shape)) is not None:
        residual[holes] = 0
    return residual if operator.period else operator.adjoint(residual)


def _scores(restored: Array, white: float, reference: Array | None) -> dict[str, str]:
    if reference is None:
        return {}
    truth = as_image(reference) / white if reference.dtype.kind == "f" else as_unit_floats(as_image(reference))
    return {"PSNR": f"{psnr(restored / white, truth):.2f} dB", "SSIM": f"{ssim(restored / white, truth):.4f}"}
