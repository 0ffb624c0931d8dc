"""A recipe with nothing left to defaults or estimates."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import yaml

from ..core.solver import Iteration
from .document import FORMAT_VERSION
from .entries import Entry
from .noise import spell_noise
from .spec import RecipeSpec


def resolved_recipe(recipe: RecipeSpec, found: dict[str, Any], history: Sequence[Iteration]) -> str:
    """YAML that makes a result again, from the keys whose values were `found` and the solver's `history`."""
    data: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "operators": [entry.spelled_out() for entry in recipe.operators],
        "noise": _noise(recipe),
        **{
            key: list(value) if isinstance(value, tuple) else value
            for key, value in vars(recipe.options).items()
            if value is not None and not isinstance(value, np.ndarray)
        },
        "priors": [entry.spelled_out() for entry in recipe.prior_entries()],
        "solver": recipe.solver.spelled_out(),
    }
    if terms := [one.spelled_out() if isinstance(one, Entry) else repr(one) for one in recipe.data_terms]:
        data["data_term"] = terms if terms[1:] else terms[0]
    data |= found | ({"start": str(recipe.start_file)} if recipe.start_file else {})
    if (
        history
        and not history[0].is_mixed
        and recipe.solver.keys.keys() >= {"iterations", "rho", "fidelity", "growth", "fidelity_scale"}
    ):
        first, second = history[0], history[:2][-1]
        data["solver"] |= {"iterations": first.total, "rho": first.rho, "growth": second.rho / first.rho}
        data["solver"] |= {key: value for key in ("momentum", "lead_in", "tolerance") if (value := getattr(first, key))}
        if math.isfinite(first.fidelity):
            data["solver"] |= {"fidelity": first.fidelity, "fidelity_scale": 1.0}
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True)


def _noise(recipe: RecipeSpec) -> Any:
    if not isinstance(recipe.noise, np.ndarray):
        return spell_noise(recipe.noise)
    return recipe.noise.tolist() if recipe.noise.ndim == 1 and not recipe.noise_file else str(recipe.noise_file)
