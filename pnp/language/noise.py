"""The ways to say what the noise is."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..core.arrays import Array, as_numbers, describe
from ..core.errors import ArgumentError, PnpError
from ..core.values import parse_number
from ..files import read_image

_MAP_FILES = (".npy", ".tif", ".tiff", ".png", ".fits")


@dataclass(frozen=True)
class Poisson:
    """Variance x / peak + sigma², for x as a fraction of full scale. With no peak, both are to be estimated."""

    peak: float | None = None
    sigma: float = 0.0


#: A σ, one for each value or frame, Poisson–Gaussian noise, or nothing known.
NoiseSpec = float | Array | Poisson | Literal["auto"]


def parse_noise(noise: Any, folder: Path = Path(), of_sums: bool = False) -> NoiseSpec:
    """Read `auto`, `25/255`, `poisson`, `poisson:PEAK,SIGMA`, or a σ map: an array, or a file in `folder`.

    The noise `of_sums` over many pixels may exceed 1.
    """
    if isinstance(noise, Poisson):
        return noise
    text = str(noise).strip().lower() if isinstance(noise, str | Path) else ""
    if text == "auto":
        return "auto"
    if text.endswith(_MAP_FILES):
        return _sigma_map(_read_map(folder / Path(noise).expanduser()), of_sums)
    if text.startswith("poisson"):
        return _poisson(text)
    if isinstance(noise, list | tuple) and not any(np.ndim(one) for one in noise):
        return _sigma_map(np.array([parse_level(one, of_sums) for one in noise]), of_sums)
    if isinstance(noise, list | np.ndarray) and as_numbers(noise, "noise").ndim:
        return _sigma_map(np.asarray(noise), of_sums)
    return parse_level(noise, of_sums)


def spell_noise(noise: NoiseSpec) -> str:
    if isinstance(noise, Poisson):
        return f"poisson:{noise.peak!r},{noise.sigma!r}" if noise.peak else "poisson"
    return f"a map of {describe(noise.shape)}" if isinstance(noise, np.ndarray) else str(noise)


def parse_level(noise: Any, of_sums: bool = False) -> float:
    try:
        level = float(parse_number(noise))
    except (TypeError, ValueError) as error:
        reason = error if isinstance(noise, str) else "must be a number"
        raise ArgumentError(f"'noise' {reason}, or auto, not {noise!r:.60}.", "noise") from None
    if 1 < level < np.inf:
        if of_sums:
            return level
        raise ArgumentError(
            f"'noise' is a fraction of full scale, so {level:g} is too large. Did you mean {level:g}/255?", "noise"
        )
    if not 0 <= level <= 1:
        raise ArgumentError(f"'noise' must lie between 0 and 1, not {level:g}.", "noise")
    return level


def _poisson(text: str) -> Poisson:
    if text == "poisson":
        return Poisson()
    name, _, numbers = text.partition(":")
    peak, _, sigma = numbers.partition(",")
    try:
        if name.strip() == "poisson" and 0.01 <= parse_number(peak) <= 1e15:
            return Poisson(parse_number(peak), parse_level(sigma or 0))
    except ValueError:
        pass
    raise ArgumentError(f"write poisson, or poisson:PEAK,SIGMA with the photons at full scale, not '{text}'.", "noise")


def _read_map(path: Path) -> Array:
    try:
        sigmas = read_image(path)
    except PnpError as error:
        raise ArgumentError(str(error), "noise") from None
    return sigmas / np.iinfo(sigmas.dtype).max if sigmas.dtype.kind == "u" else sigmas


def _sigma_map(sigmas: Array, of_sums: bool) -> Array:
    as_numbers(sigmas, "noise")
    for extreme in (sigmas.min(), sigmas.max()):
        parse_level(float(extreme), of_sums)
    return sigmas.astype(np.float32)
