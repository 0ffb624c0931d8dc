"""The scale, the noise and the data term of a measurement whose photons are counted."""

import math
from dataclasses import astuple, replace

import numpy as np

from ..language import noise as noise_language
from ..language.options import Options
from ..solvers.data_terms.poisson import Counted, Poisson
from .noise import Noise
from .noise.beyond_blur import excess_beyond
from .noise.brightness import brightness_of
from .photons import Camera, Photons, count_photons
from .scale import Scaling
from .survey import Survey

# The solver's 1 is this many times the usual light, so that a picture's peaks lie near it.
_HEADROOM = 4
# Several counts that lie so many σ above the background are equal only if they were clipped.
_PLATEAU, _NEARLY = 12, 0.995


def counted(
    seen: Survey, spec: noise_language.NoiseSpec, term: Poisson, options: Options, scaling: Scaling
) -> tuple[Scaling, Noise, Counted]:
    """The solver's 0 is then the background."""
    sample = seen.sample if seen.holes is None else np.where(seen.holes, np.nan, seen.sample)
    if not seen.is_volume:
        sample = np.moveaxis(np.atleast_3d(sample), 2, 0).reshape(1, -1, sample.shape[1])
    # Squares of the counts must fit in float32, whatever their unit. A power of two changes no digit.
    unit = 2.0 ** math.frexp(scaling.span)[1]
    known = (value and value / unit for value in astuple(_camera(spec, term, options, scaling.data_range)))
    found = count_photons(sample / np.float64(unit), Camera(*known))
    kernel = seen.response.operator.traits.spread
    if (
        not seen.is_volume
        and kernel is not None
        and kernel.ndim == seen.sample.ndim == 2
        and isinstance(spec, str)
        and not term.gain
    ):
        light = (sample[0] / np.float64(unit) - found.background).astype(np.float32)
        variance = found.dark_variance + found.gain * np.maximum(brightness_of(light[..., np.newaxis]), 0)
        excess = excess_beyond(light, variance.astype(np.float32), kernel)
        found = replace(found, gain=excess * found.gain, dark_variance=excess * found.dark_variance)
    photons = Photons(found.background * unit, found.gain * unit, found.dark_variance * unit**2, found.light * unit)
    span = _HEADROOM * photons.light
    scaling = Scaling(scaling.data_range, photons.background, span, scaling.source, scaling.negative)
    likelihood = Counted(photons.gain / span, photons.dark_variance / photons.gain / span, photons.noise / span)
    return scaling, Noise(likelihood.noise, "photon"), likelihood


def saturation_of(seen: Survey, scaling: Scaling, term: Counted, options: Options) -> float | None:
    """In the solver's units: the level from which counts are only lower bounds, if several are at the same peak."""
    if options.saturation:
        return (options.saturation * scaling.data_range - scaling.offset) / scaling.span
    top, kind = (seen.peak - scaling.offset) / scaling.span, seen.sample.dtype
    is_full = kind.kind in "ui" and seen.peak == np.iinfo(kind).max
    is_flat = (
        top > _PLATEAU * math.sqrt(term.gain * (top + term.dark)) and np.count_nonzero(seen.sample == seen.peak) > 3
    )
    return _NEARLY * top if is_full or is_flat else None


def _camera(spec: noise_language.NoiseSpec, term: Poisson, options: Options, full_scale: float) -> Camera:
    background = None if isinstance(options.background, str) else options.background
    if isinstance(spec, float):
        return Camera(background, 1e-9 * full_scale, 0.0, spec * full_scale)
    if isinstance(spec, noise_language.Poisson) and spec.peak:
        return Camera(background, full_scale / spec.peak, term.offset or 0.0, spec.sigma * full_scale)
    return Camera(background, term.gain, term.offset, term.read_noise)
