"""From the data term and the noise that a user names, to a term with all its numbers, and each value's weight."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array, as_numbers, describe
from ..core.errors import ArgumentError, PnpError, warn
from ..core.operator import Operator, Structure, noise_sample_of
from ..core.solver import DataTerm
from ..core.values import parse_number
from ..language.noise import NoiseSpec
from ..solvers import Poisson, Transmission
from ..solvers.data_terms.by_frame import ByFrame
from ..solvers.data_terms.poisson import Counted
from ..solvers.data_terms.transmission import Attenuated
from .noise.white import Patches
from .scale import full_scale, value_range

# Estimates of the frames' noise that differ by less than this factor may be the scene's own detail.
_UNLIKE = 1.5
# A σ counts for at least this share of the usual one, and a ray for at least this many photons.
_SUREST, _DARKEST = 0.01, 0.3


@dataclass(frozen=True, eq=False)
class Calibrated:
    values: Any
    term: DataTerm | None
    #: The σ of a value of weight 1, in the values' units, where the term tells it.
    sigma: float | None = None
    weights: Array | None = None
    #: The same as a fraction of full scale, where a map of the noise tells it.
    level: float | None = None


def calibrated(
    values: Any, operator: Operator, term: DataTerm | None, noise: NoiseSpec, scale: float | None
) -> Calibrated:
    """`scale` is the `data_range`, if that was given."""
    if isinstance(term, ByFrame):
        return _by_frame(values, operator, term, noise, scale)
    found = _counted(values, operator, term) if not (isinstance(term, Poisson) and operator.traits.period) else None
    if isinstance(term, Poisson | Transmission) and isinstance(noise, np.ndarray):
        raise PnpError("counted photons take no map of σ. Give 'gain', 'offset' and 'read_noise', or nothing.")
    if found:
        return found
    if isinstance(noise, np.ndarray):
        return _mapped(Calibrated(values, term), operator, noise)
    sigmas = _frames_noise(values, operator) if operator.traits.frames and isinstance(noise, str) else None
    if sigmas is None or not sigmas.max() > _UNLIKE * sigmas.min():
        return Calibrated(values, term)
    return Calibrated(values, term, weights=_weights(_spread_over(sigmas, values.shape, operator))[0])


def in_units(term: Any, span: float) -> DataTerm | None:
    """The term for values that are divided by `span`."""
    if isinstance(term, ByFrame):
        return ByFrame(tuple(in_units(one, span) for one in term.terms))  # type: ignore[misc]
    return term.in_units(span) if isinstance(term, Counted | Attenuated) else term


def _mapped(found: Calibrated, operator: Operator, sigmas: Array) -> Calibrated:
    spread = _spread_over(sigmas, found.values.shape, operator)
    is_pointwise = operator.structure is Structure.DIAGONAL and not operator.traits.is_volume
    if operator.traits.is_identity:
        return found
    # Where no pixel bears on another, the priors are told of the uneven noise too, as multiples of its mean.
    weights, level = _weights(spread, float(np.sqrt(np.mean(sigmas**2))) if is_pointwise else None)
    return replace(found, weights=weights, level=None if is_pointwise else level)


def _weights(sigmas: Array, level: float | None = None) -> tuple[Array | None, float]:
    """And the σ that has weight 1: by default that which makes their mean 1."""
    if not sigmas.any():
        return None, 0.0
    sigmas = np.maximum(sigmas, _SUREST * np.median(sigmas[sigmas > 0]))
    level = level or float(np.mean(sigmas**-2.0) ** -0.5)
    return ((level / sigmas) ** 2).astype(np.float32), level


def _spread_over(given: Array, shape: tuple[int, ...], operator: Operator, key: str = "noise") -> Array:
    """One for each value, from one for each frame, pixel or value."""
    frames = operator.traits.frames
    if frames and given.shape == (frames,):
        return np.broadcast_to(given.reshape(-1, *(1,) * (len(shape) - 1)), shape)
    for first in range(len(shape) - given.ndim + 1):
        if shape[first : first + given.ndim] == given.shape and (given.ndim > 1 or key != "noise" or len(shape) == 1):
            return np.broadcast_to(given.reshape(given.shape + (1,) * (len(shape) - first - given.ndim)), shape)
    each = f", or one for each of the {frames} frames" if frames else ""
    named = "the map of σ" if key == "noise" else f"'{key}'"
    raise ArgumentError(
        f"{named} is {describe(given.shape)}, but the image is {describe(shape)}. Give one for each value{each}.", key
    )


def _white_noise(values: Array, operator: Operator) -> float | None:
    """In the values' units, if the operator knows where it shows."""
    size = float(np.nanmax(np.abs(values))) or 1.0
    picture = noise_sample_of(operator, np.divide(values, size, dtype=np.result_type(values, np.float32)))
    patches = None if picture is None else Patches.of(np.atleast_3d(picture), 1)
    return None if patches is None else size * math.sqrt(patches.variance())


def _frames_noise(values: Array, stack: Any) -> Array | None:
    sigmas = [_white_noise(frame, part) for part, frame in zip(stack.operators, values, strict=True)]
    return None if None in sigmas else np.array(sigmas)


def _by_frame(values: Array, stack: Any, term: ByFrame, noise: NoiseSpec, scale: float | None) -> Calibrated:
    if len(term.terms) != stack.traits.frames:
        count = f"has {stack.traits.frames} operators" if stack.traits.frames else "is no stack"
        raise PnpError(
            f"there are {len(term.terms)} data terms, one for each frame of a stack, but {stack!r:.60} {count}."
        )
    if not isinstance(noise, str | float) and getattr(noise, "shape", None) != (len(values),):
        raise PnpError("with a data term for each frame, 'noise' is auto, one number, or one for each frame.")
    white = scale or full_scale(values, *value_range(values, stack.holes(values.shape)))
    given = [None] * len(values) if isinstance(noise, str) else np.broadcast_to(noise, len(values)) * white  # type: ignore[arg-type]
    frames, terms, sigmas = [], [], []
    for part, own, frame, sigma in zip(stack.operators, term.terms, values, given, strict=True):
        found = _counted(frame, part, own) or Calibrated(frame, own, sigma)
        sigmas.append(_white_noise(own.plain(frame), part) if found.sigma is None else found.sigma)
        frames.append(found.values)
        terms.append(found.term)
    if None in sigmas:
        raise PnpError("pnp cannot estimate the noise of each frame of this stack. Give 'noise' one for each.")
    weights, level = _weights(_spread_over(np.array(sigmas), values.shape, stack))
    return Calibrated(np.stack(frames), ByFrame(tuple(terms)), level, weights)  # type: ignore[arg-type]


def _counted(values: Any, operator: Operator, term: DataTerm | None) -> Calibrated | None:
    if not isinstance(term, Poisson | Transmission):
        return None
    values, holes = np.asarray(values), operator.holes(values.shape)
    value_range(values, holes)
    known = np.True_ if holes is None else ~holes
    dark = term.offset or 0.0 if isinstance(term, Poisson) else _level(term.dark, "dark", values, operator)
    light = np.where(known, values - np.asarray(dark, np.float64), 0)
    if values.dtype.kind == "c" or not (mean := float(light.mean(where=known))) > 0:
        raise PnpError("the measurement holds no light above its dark level, so it cannot be counted photons.")
    is_whole = not np.any(values % 1, where=known)
    if isinstance(term, Poisson):
        gain = term.gain or _gain(light, mean, operator, is_whole)
        floor = max((term.read_noise or 0) ** 2 / gain, _DARKEST * gain)
        sigma = math.sqrt(gain * (mean + floor))
        return Calibrated(light if term.offset else values, Counted(gain, floor, sigma), sigma)
    flat = _brightest(light) if term.flat is None else _level(term.flat, "flat", values, operator) - dark
    if not np.all(np.broadcast_to(flat > 0, light.shape), where=known):
        raise ArgumentError("'flat' must be brighter than 'dark' for every value. Mark dead ones as missing.", "flat")
    flat = np.where(flat > 0, flat, mean)
    # An uneven flat is no noise.
    gain = term.gain or _gain(light * (flat.mean() / flat), mean, operator, is_whole)
    light = np.maximum(light, _DARKEST * gain)
    sums = np.where(known, np.log(flat / light), 0).astype(np.float32)
    if np.median(sums) < -0.5:
        warn("most of the measurement is far brighter than 'flat'. Are they counts of the same exposure?")
    sigma = math.exp(-float(np.log(light / gain).mean(where=known)) / 2)
    return Calibrated(sums, Attenuated(np.asarray(flat / gain, np.float32), sigma), sigma)


def _level(given: Any, key: str, values: Array, operator: Operator) -> Array:
    try:
        level = as_numbers(parse_number(0 if given is None else given), key).astype(np.float64).squeeze()
    except ValueError as error:
        raise ArgumentError(f"'{key}' {error}, or an array.", key) from None
    return _spread_over(level, values.shape, operator, key) if level.ndim else level


def _brightest(light: Array) -> Array:
    """The level of the rays that missed the specimen, less what noise adds to the greatest."""
    from scipy import ndimage

    return np.asarray(np.quantile(ndimage.uniform_filter(light, 5, mode="nearest"), 0.98))


def _gain(light: Array, mean: float, operator: Operator, is_whole: bool) -> float:
    """The variance of counted photons is the gain times their mean."""
    sigma = _white_noise(light, operator)
    if sigma and not (is_whole and 0.6 < sigma**2 / mean < 1.6):
        return sigma**2 / mean
    if is_whole:
        return 1.0
    raise PnpError("pnp cannot tell how many photons this measurement counted. Give 'gain', the counts for one photon.")
