"""What the report shows of a volume."""

from typing import Any

import numpy as np

from ..core.arrays import Array, describe
from ..core.operator import Operator, with_margin
from ..language.resolved import resolved_recipe
from ..language.spec import RecipeSpec
from .pictures import centre, data_uri, faint_knee
from .section import Outcome, Scorer, Section, View, error_picture, kernel_picture
from .wording import noise_in_words

_SIDE, _DETAIL_SIDE = 1200, 256


def volume_section(
    name: str,
    recipe: RecipeSpec,
    operator: Operator,
    measured: Array,
    result: Outcome,
    frames: dict[int, Array],
    steps: tuple[float, ...] | None,
    score: Scorer | None = None,
) -> Section:
    """Each picture is shown from its own least value to its own peak, since gathered light is many times as bright."""
    after = result.image
    before = measured if measured.dtype.kind == "f" or recipe.options.in_counts else measured / result.data_range
    stretch = max(round(steps[0] / steps[-1]), 1) if steps else 1
    row = int(np.nanmax(after, axis=(0, 2)).argmax())
    cuts: dict[str, Any] = {
        "XY, the brightest along Z": lambda volume: np.nanmax(volume, axis=0),
        f"XZ, through row {row}": lambda volume: volume[:, row].repeat(stretch, 0),
    }
    views = [
        View(title, _shown(cut(before)), _shown(cut(after)), min(after.shape[2], _SIDE)) for title, cut in cuts.items()
    ]
    part = slice(None), *centre(after.shape[1:], _DETAIL_SIDE)
    removed = np.nan_to_num(before[part] - operator.forward(with_margin(np.nan_to_num(after[part]), operator)))
    limit = max(3 * float(removed[len(removed) // 2].std()), 1e-30)
    return Section(
        name,
        describe(after.shape),
        views,
        data_uri(removed[len(removed) // 2], -limit, limit, _DETAIL_SIDE),
        limit / (result.data_range if before is measured else 1),
        {number: _shown(frame) for number, frame in frames.items()},
        noise_in_words(result.noise, result.data_range),
        result.noise_kind,
        None,
        result.history,
        score(after, result.data_range if before is measured else 1.0) if score else {},
        resolved_recipe(recipe, {}, ()),
        None if result.kernel is None else (kernel_picture(result.kernel.max(axis=1)), describe(result.kernel.shape)),
        None if result.error is None else error_picture(result.error[len(after) // 2]),
    )


def _shown(plane: Array) -> str:
    low, high = map(float, np.nanquantile(plane, [0, 0.9995]))
    high = high if high > low else low + 1
    return data_uri(plane, low, high, _SIDE, faint_knee(plane, low, high))
