"""What a camera would measure of a clean image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._entries import Entry, compose
from .core.arrays import Array
from .core.errors import PnpError
from .core.operator import Operator, with_margin


@dataclass(frozen=True)
class Simulation:
    #: The picture that a perfect restoration would give.
    truth: Array
    measurement: Array
    operator: Operator
    noise: float


def simulate(
    clean: Array, entries: list[Entry], noise: float, rng: np.random.Generator, redraw: bool = False
) -> Simulation:
    """Apply the operators and add Gaussian noise, with no clipping. Beyond its frame the scene is mirrored.

    With `redraw`, random kernels and masks get new seeds.
    """
    entries = [entry.filled(_open_keys(entry, clean, rng, redraw)) for entry in entries]
    operator = compose(entries)
    truth = clean[: len(clean) // operator.zoom * operator.zoom, : clean.shape[1] // operator.zoom * operator.zoom]
    if truth.size == 0:
        raise PnpError(f"the image is too small to shrink by {operator.zoom}.")
    measurement = operator.forward(with_margin(truth, operator))
    measurement = measurement + noise * rng.standard_normal(measurement.shape, np.float32)
    if (holes := operator.unmeasured(measurement.shape)) is not None:
        measurement[holes] = 0
    return Simulation(truth, measurement.astype(np.float32, copy=False), operator, noise)


def _open_keys(entry: Entry, clean: Array, rng: np.random.Generator, redraw: bool) -> dict[str, Any]:
    keys: dict[str, Any] = {"shape": clean.shape[:2]} if "shape" in entry.unfilled else {}
    return keys | {"seed": int(rng.integers(2**31))} if redraw else keys
