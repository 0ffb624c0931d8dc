"""A search for better weights, splits and fidelity."""

import copy
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import yaml

from ..core.errors import WorkError
from ..language.document import FORMAT_VERSION
from ..language.spec import RecipeSpec, load_spec
from .protocols import Case, score

# Less than this is within the luck of the sample.
_WORTHWHILE = 0.005
_FACTORS = (2.0, 2**0.5, 2**0.25)


#: Values by their place in the recipe, such as `priors.0.weight`.
Values = dict[str, float]


def search(
    recipe: RecipeSpec, cases: list[Case], budget: int, report: Callable[[float], None]
) -> tuple[Values, float, float]:
    """Scale one value at a time for as long as it helps, in ever finer steps, for at most `budget` trials.

    Returns the best values, and the mean PSNR before and after.
    """
    scores: dict[tuple[float, ...], float] = {}

    def measure(values: Values) -> float:
        key = tuple(values.values())
        if key not in scores and len(scores) < budget:
            try:
                changed = _changed(recipe, values)
                scores[key] = float(np.mean([score(changed, case).psnr for case in cases]))
            except WorkError:
                if not scores:
                    raise
                scores[key] = -np.inf
            report(max(scores.values()))
        return scores.get(key, -np.inf)

    best = _tunable(_changed(recipe, {}))
    before = measure(best)
    for factor in _FACTORS:
        for path in [*best, *best]:
            for step in (factor, 1 / factor):
                while measure(trial := best | {path: float(f"{best[path] * step:.3g}")}) > measure(best) + _WORTHWHILE:
                    best = trial
    return best, before, measure(best)


def _changed(recipe: RecipeSpec, values: Values) -> RecipeSpec:
    document = recipe.document
    if document.data.get("priors") is None:
        document = document.with_setting(f"priors={load_spec('default').document.data['priors']}")
    for path, value in values.items():
        document = document.with_setting(f"{path}={value!r}")
    return RecipeSpec.of(document)


def _tunable(recipe: RecipeSpec) -> Values:
    values = {}
    for index, term in enumerate(recipe.terms()):
        if term.weight > 0:
            values[f"priors.{index}.weight"] = term.weight
            # A lone prior's split does nothing that its weight and the fidelity cannot.
            if len(recipe.priors) > 1:
                values[f"priors.{index}.split"] = term.split
    if "fidelity_scale" in recipe.solver.keys:
        values["solver.fidelity_scale"] = recipe.solver.build().fidelity_scale
    return values


def as_yaml(recipe: RecipeSpec, values: Values, folder: Path) -> str:
    """The changed recipe's text for a file in `folder`, from where it still finds the files that it names."""
    recipe = _changed(recipe, values)
    data = copy.deepcopy(recipe.document.data)

    def seen_from_folder(path: Path) -> str:
        return Path(os.path.relpath(path, folder) if path.drive == folder.absolute().drive else path).as_posix()

    for entry in [*recipe.operators, *recipe.priors]:
        for name, path in entry.files.items():
            data[entry.place[0]][entry.place[1]][name] = seen_from_folder(path)
    if recipe.noise_file:
        data["noise"] = seen_from_folder(recipe.noise_file)
    return yaml.safe_dump({"version": FORMAT_VERSION} | data, sort_keys=False, allow_unicode=True)
