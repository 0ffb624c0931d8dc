"""The scale, the noise and the data term of a measurement whose photons are counted."""

import math
from dataclasses import astuple

import numpy as np

from ..core.arrays import Array
from ..core.errors import PnpError
from ..estimation.noise import Noise
from ..estimation.photons import Camera, Photons, count_photons
from ..estimation.scale import Scaling
from ..language import noise as noise_language
from ..language.options import Options
from ..solvers.data_terms.poisson import Poisson

# The solver's 1 is this many times the usual light, so that a picture's peaks lie near it.
_HEADROOM = 4


def counted(
    sample: Array, spec: noise_language.NoiseSpec, options: Options, scaling: Scaling
) -> tuple[Scaling, Noise, Poisson]:
    """`sample` is (D, H, W) in the input's units, with NaN for its holes. The solver's 0 is then the background."""
    # Squares of the counts must fit in float32, whatever their unit. A power of two changes no digit.
    unit = 2.0 ** math.frexp(scaling.span)[1]
    known = (value and value / unit for value in astuple(_camera(spec, options, scaling.data_range)))
    found = count_photons(sample / np.float64(unit), Camera(*known))
    photons = Photons(found.background * unit, found.gain * unit, found.dark_variance * unit**2, found.light * unit)
    span = _HEADROOM * photons.light
    scaling = Scaling(scaling.data_range, photons.background, span, scaling.source, scaling.negative)
    term = Poisson(photons.gain / span, photons.dark_variance / photons.gain / span, photons.noise / span)
    return scaling, Noise(term.noise, "photon"), term


def _camera(spec: noise_language.NoiseSpec, options: Options, full_scale: float) -> Camera:
    background = None if isinstance(options.background, str) else options.background
    if isinstance(spec, np.ndarray):
        raise PnpError("the Poisson data term takes no map of σ. Give 'gain', 'offset' and 'read_noise', or nothing.")
    if isinstance(spec, float):
        return Camera(background, 1e-9 * full_scale, 0.0, spec * full_scale)
    if isinstance(spec, noise_language.Poisson) and spec.peak:
        return Camera(background, full_scale / spec.peak, options.offset or 0.0, spec.sigma * full_scale)
    return Camera(background, options.gain, options.offset, options.read_noise)
