"""What a camera would measure of a clean image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, as_single, describe, with_channels
from ..core.errors import PnpError
from ..core.operator import Operator, with_margin
from ..language.entries import Entry, compose
from ..language.noise import NoiseSpec, Poisson
from ..operators import Coils, Fourier
from ..solvers.data_terms.light import from_linear, to_linear
from .scanners import ring_of_coils


@dataclass(frozen=True)
class Simulation:
    #: The picture that a perfect restoration would give.
    truth: Array
    measurement: Array
    operator: Operator
    #: The root mean square of σ.
    noise: float


def simulate(
    clean: Array,
    entries: list[Entry],
    noise: NoiseSpec,
    rng: np.random.Generator,
    redraw: bool = False,
    linear_light: bool = False,
) -> Simulation:
    """Apply the operators and add the noise, with no clipping. Beyond its frame the scene is mirrored.

    With `redraw`, random kernels and masks get new seeds.
    """
    entries = [entry.filled(_open_keys(entry, clean, rng, redraw)) for entry in entries]
    operator = compose(entries)
    if clean.ndim > 2 and any(entry.cls in (Coils, Fourier) for entry in entries):
        raise PnpError("k-space is simulated from a grey picture, and this one has colours.")
    truth = clean[: len(clean) // operator.zoom * operator.zoom, : clean.shape[1] // operator.zoom * operator.zoom]
    if truth.size == 0:
        raise PnpError(f"the image is too small to shrink by {operator.zoom}.")
    if (region := operator.traits.zero_region) and (empty := region(truth.shape)) is not None:
        truth = truth * ~with_channels(empty, truth.ndim)
    scene = with_margin(truth, operator)
    exact = from_linear(operator.forward(to_linear(scene))) if linear_light else operator.forward(scene)
    measurement = _with_noise(exact, noise, rng)
    level = float(noise if isinstance(noise, float) else np.std(measurement - exact))
    if (holes := operator.holes(measurement.shape)) is not None:
        measurement[holes] = 0
    return Simulation(truth, as_single(measurement), operator, level)


def _with_noise(exact: Array, noise: NoiseSpec, rng: np.random.Generator) -> Array:
    if isinstance(noise, Poisson) and noise.peak:
        return _with_noise(rng.poisson(np.maximum(exact, 0) * noise.peak) / noise.peak, noise.sigma, rng)
    if isinstance(noise, Poisson | str):
        raise PnpError("to simulate photon noise, say how many photons make full scale, as in poisson:30.")
    if np.shape(noise) not in ((), exact.shape[:2]):
        raise PnpError(f"the map of σ is {describe(np.shape(noise))}, but the image is {describe(exact.shape[:2])}.")
    if exact.dtype.kind == "c":
        return _with_noise(exact.real, noise, rng) + 1j * _with_noise(exact.imag, noise, rng)
    return exact + with_channels(np.asarray(noise, np.float32), exact.ndim) * rng.standard_normal(
        exact.shape, np.float32
    )


def _open_keys(entry: Entry, clean: Array, rng: np.random.Generator, redraw: bool) -> dict[str, Any]:
    keys: dict[str, Any] = {"shape": clean.shape[:2]} if "shape" in entry.unfilled else {}
    if entry.cls is Fourier and "trajectory" in entry.arguments and "shape" not in entry.arguments:
        keys["shape"] = clean.shape[:2]
    if entry.cls is Coils and not entry.build().are_known:
        keys["maps"] = ring_of_coils(clean.shape[:2])
    return keys | {"seed": int(rng.integers(2**31))} if redraw else keys
