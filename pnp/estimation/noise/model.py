"""From what the user said, and the measurement, to the noise that the solver works with."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from ...core.arrays import OPPONENT, Array, Shape, describe, mix_channels
from ...core.errors import PnpError, warn
from ...core.operator import Operator, Window
from ...language.noise import NoiseSpec, Poisson
from ..scale import Scaling
from .grain import grain_by_brightness
from .white import Patches

# Noise counts as photon noise if a line fits its variance this well and rises by this factor.
_LINE_MISFIT, _LINE_RISE = 0.2, 1.45
# What JPEG and a camera's sharpening add to the misfit of any blur.
_PROCESSED = 2.3 / 255


@dataclass(frozen=True)
class Noise:
    """In the solver's units. `level` is σ, or its root mean square where it is uneven."""

    level: float
    kind: Literal["white", "photon", "grain", "map"] = "white"
    #: σ at each measured pixel, or as a function of brightness.
    sigmas: Array | None = None
    sigma_at: Callable[[Array], Array] | None = None

    def within(self, window: Window) -> "Noise":
        return self if self.sigmas is None else replace(self, sigmas=self.sigmas[np.ix_(*window)])

    def relative(self, measurement: Array, holes: Array | None) -> Array | None:
        """Each pixel's σ over `level`, unless all are 1."""
        sigmas = self.sigma_at(_brightness(_with_holes(measurement, holes))) if self.sigma_at else self.sigmas
        return None if sigmas is None or not self.level else (sigmas / self.level).astype(np.float32, copy=False)


def model_noise(
    spec: NoiseSpec, shape: Shape, sample: Array, holes: Array | None, operator: Operator, scaling: Scaling
) -> Noise:
    """The noise of a measurement of `shape`, of which `sample`, with its `holes`, is in the solver's units."""
    gain, period = scaling.noise_gain, operator.period
    if isinstance(spec, float):
        return Noise(spec * gain)
    if period is None:
        if not isinstance(spec, str):
            raise PnpError("where the measurement is no picture, 'noise' must be one number.")
        message = "noise cannot be estimated on what is no picture; taking 0. Give 'noise'."
        warn(message)
        return Noise(0.0)
    if isinstance(spec, np.ndarray):
        if spec.shape != shape[:2]:
            raise PnpError(f"the map of σ is {describe(spec.shape)}, but the image is {describe(shape[:2])}.")
        return Noise(_root_mean_square(spec) * gain, "map", sigmas=spec * gain)
    if holes is not None and holes.all():
        return Noise(0.0)
    image = _with_holes(sample, holes)
    if isinstance(spec, Poisson) and spec.peak:
        slope = gain / spec.peak
        return _photon_noise(image, slope, slope * scaling.offset / scaling.span + (spec.sigma * gain) ** 2)
    noise = _estimate(image, period, photons=isinstance(spec, Poisson))
    least = operator.model_error
    if least and image.shape[2] == 3:
        # The operator's error is the same in each channel, so all of it falls on the luminance.
        least = 3**0.5 * max(least, _PROCESSED if scaling.source == np.uint8 else 0)
    return Noise(least) if noise.level < least and spec == "auto" else noise


def _estimate(image: Array, period: int, photons: bool) -> Noise:
    if image.shape[2] == 3 and not (image[..., 1:] != image[..., :1])[np.isfinite(image[..., 1:])].any():
        image = image[..., :1]
    patches = Patches.of(image, period)
    if patches is None:
        return Noise(0.0)
    slope, intercept, misfit = patches.variance_by_brightness()
    dark, bright = np.maximum(slope * np.quantile(patches.brightness, [0.05, 0.95]) + intercept, 0)
    rising = misfit < _LINE_MISFIT and bright > _LINE_RISE * dark
    grain = None if photons or period > 1 else grain_by_brightness(image)
    variance = patches.variance()
    if grain is not None and grain[1].max() ** 2 > variance * patches.is_white():
        curve: Callable[..., Any] = partial(np.interp, xp=grain[0], fp=grain[1])
        return _following_brightness(image, "grain", curve)
    if photons or rising:
        return _photon_noise(image, slope, intercept)
    if image.shape[2] == 3 and not patches.is_white():
        # Texture is nearly the same in each channel, and white noise is not.
        differences = Patches.of(mix_channels(image, OPPONENT[1:]), period)
        variance = min(variance, differences.variance()) if differences else variance
    return Noise(float(np.sqrt(variance)))


def _photon_noise(image: Array, slope: float, intercept: float) -> Noise:
    return _following_brightness(image, "photon", partial(_photon_sigma, slope=slope, intercept=intercept))


def _photon_sigma(brightness: Array, slope: float, intercept: float) -> Array:
    # Even where no photon was seen, a fraction of one may have been due.
    return np.sqrt(np.maximum(slope * brightness + intercept, slope**2 / 8))


def _following_brightness(image: Array, kind: Literal["photon", "grain"], sigma_at: Callable[[Array], Array]) -> Noise:
    return Noise(_root_mean_square(sigma_at(_brightness(image)[::2, ::2])), kind, sigma_at=sigma_at)


def _root_mean_square(sigmas: Array) -> float:
    return float(np.sqrt(np.mean(np.square(sigmas), dtype=np.float64)))


def _with_holes(measurement: Array, holes: Array | None) -> Array:
    """(H, W, C), with NaN where nothing was measured."""
    return np.atleast_3d(measurement if holes is None else np.where(holes, np.nan, measurement))


def _brightness(image: Array) -> Array:
    """Smoothed, so that the noise does not steer its own estimate."""
    from scipy import ndimage

    grey = sum(np.moveaxis(image, 2, 0), np.float32(0)) / image.shape[2]
    known = np.isfinite(grey)
    brightness = ndimage.gaussian_filter(np.where(known, grey, 0), 1.2)
    if known.all():
        return brightness
    weight = ndimage.gaussian_filter(known.astype(np.float32), 1.2)
    return (brightness + 1e-3 * grey[known].mean()) / (weight + 1e-3)
