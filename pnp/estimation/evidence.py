"""A picture as the `Evidence` from which operators are estimated, and the estimators that they may ask for."""

import importlib
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.evidence import Evidence
from .scale import Scaling

# By the name that an operator asks for: a module of this folder, and its function of the `Evidence` and any hints.
_ESTIMATORS: dict[str, tuple[str, str]] = {
    "kernel": ("blur", "find_kernel"),
    "stars": ("stars", "find_in_stars"),
    "star_grid": ("stars", "find_grid_in_stars"),
}


def evidence_of(
    image: Any, holes: Array | None, scaling: Scaling, saturation: float | None, linear_light: bool
) -> Evidence:
    """`image` may be a Dask array. `saturation` is in the solver's units."""

    def read(*part: slice) -> Array:
        values = ((np.asarray(image[part]) - np.float64(scaling.offset)) / scaling.span).astype(np.float32)
        if holes is not None:
            values[holes[part]] = np.nan
        return values

    estimators = {name: partial(_estimate, *home) for name, home in _ESTIMATORS.items()}
    return Evidence(
        shape=image.shape, read=read, saturation=saturation, linear_light=linear_light, estimators=estimators
    )


def _estimate(module: str, function: str, evidence: Evidence, **hints: Any) -> Any:
    """Estimators are imported on first use, since most runs need none."""
    return getattr(importlib.import_module(f".{module}", __package__), function)(evidence, **hints)
