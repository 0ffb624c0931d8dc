"""A recipe with nothing left to defaults or estimates."""

import math
from typing import Any

import numpy as np
import yaml

from ..restoration.result import Result
from .document import FORMAT_VERSION
from .noise import spell_noise
from .spec import RecipeSpec


def resolved_recipe(recipe: RecipeSpec, result: Result | None) -> str:
    """YAML that makes the `result` again. Uneven noise is left to be estimated, which always finds the same."""
    data: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "operators": [entry.spelled_out() for entry in recipe.operators],
        "noise": str(recipe.noise_file) if isinstance(recipe.noise, np.ndarray) else spell_noise(recipe.noise),
        **{key: value for key, value in vars(recipe.options).items() if value is not None},
        "priors": [entry.spelled_out() for entry in recipe.prior_entries()],
        "solver": recipe.solver.spelled_out(),
    }
    if result is not None:
        data["data_range"] = result.data_range
        if result.noise_kind == "white":
            data["noise"] = min(result.noise, 1.0)
        if recipe.solver.keys.keys() >= {"iterations", "rho", "fidelity", "growth", "fidelity_scale"}:
            first, second = result.history[0], result.history[:2][-1]
            data["solver"] |= {"iterations": first.total, "rho": first.rho, "growth": second.rho / first.rho}
            if math.isfinite(first.fidelity):
                data["solver"] |= {"fidelity": first.fidelity, "fidelity_scale": 1.0}
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True)
