"""From what the user said, and the measurement, to the noise that the solver works with."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from ...core.arrays import OPPONENT, Array, Shape, describe, mix_channels
from ...core.errors import PnpError
from ...core.jpeg import Blocks, rounding_sigma
from ...core.operator import Operator, Window, noise_sample_of
from ...language.noise import NoiseSpec, Poisson
from ..scale import Scaling
from .brightness import brightness_of, sampled_brightness
from .counts import photon_step
from .reader import KNOTS, Reading, read_noise
from .spectrum import equivalent_sigma
from .spots import is_spotted
from .under_blur import most_noise
from .white import Patches

# Noise counts as photon noise if a line fits its variance this well and rises by this factor.
_LINE_MISFIT, _LINE_RISE = 0.2, 1.45
# Grain is this many times as strong as its highest frequencies, in grey and in colour. Less is white noise on texture.
_COARSER = 2.5, 1.5
# What JPEG and a camera's sharpening add to the misfit of any blur.
_PROCESSED = 2.3 / 255
# Most cosines round to zero with less error than a whole step would give.
_THROUGH_OPERATOR = 0.5


@dataclass(frozen=True)
class Noise:
    """In the solver's units. `level` is σ, or its root mean square where it is uneven.

    For grain it is that of the white noise that calls for as much smoothing.
    """

    level: float
    kind: Literal["white", "photon", "grain", "map"] = "white"
    #: σ at each measured pixel, or as a function of brightness.
    sigmas: Array | None = None
    sigma_at: Callable[[Array], Array] | None = None
    #: That of grain, over `level`.
    spectrum: Array | None = None
    #: The σ that stands for a JPEG's rounding, which came after the noise.
    compression: float = 0.0

    @property
    def total(self) -> float:
        return math.hypot(self.level, self.compression)

    def within(self, window: Window) -> "Noise":
        return self if self.sigmas is None else replace(self, sigmas=self.sigmas[np.ix_(*window)])

    def relative(self, measurement: Array, holes: Array | None) -> Array | None:
        """Each pixel's σ, the JPEG's included, over `total`; unless all are 1."""
        sigmas = self.sigma_at(brightness_of(_with_holes(measurement, holes))) if self.sigma_at else self.sigmas
        if sigmas is None or not self.level:
            return None
        sigmas = sigmas.astype(np.float32, copy=False)
        return (np.sqrt(sigmas**2 + self.compression**2) if self.compression else sigmas) / self.total


def model_noise(
    spec: NoiseSpec,
    shape: Shape,
    sample: Array,
    holes: Array | None,
    operator: Operator,
    scaling: Scaling,
    blocks: Blocks | None = None,
) -> Noise:
    """The noise of a measurement of `shape`, of which `sample`, with its `holes`, is in the solver's units.

    `blocks` are those of the JPEG that it then went through.
    """
    compression = 0.0
    if blocks is not None:
        channels = _without_copies(np.atleast_3d(sample)).shape[2]
        compression = rounding_sigma(blocks.steps[0], channels) * 255 / scaling.span
    noise = _before_compression(spec, shape, sample, holes, operator, scaling, compression)
    return replace(noise, compression=compression * (1 if operator.traits.is_identity else _THROUGH_OPERATOR))


def _before_compression(
    spec: NoiseSpec,
    shape: Shape,
    sample: Array,
    holes: Array | None,
    operator: Operator,
    scaling: Scaling,
    compression: float,
) -> Noise:
    gain, period = scaling.noise_gain, operator.traits.period
    if isinstance(spec, float):
        return Noise(spec * gain)
    if period is None:
        if not isinstance(spec, str):
            raise PnpError("where the measurement is no picture, 'noise' must be one number.")
        picture = noise_sample_of(operator, sample)
        patches = None if picture is None else Patches.of(np.atleast_3d(picture), 1)
        return Noise(max(math.sqrt(patches.variance()) if patches else 0.0, operator.traits.model_error))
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
    noise = _estimate(image, operator, scaling, isinstance(spec, Poisson), compression)
    least = operator.traits.model_error
    if least and image.shape[2] == 3:
        # The operator's error is the same in each channel, so all of it falls on the luminance.
        least = 3**0.5 * max(least, _PROCESSED if scaling.source == np.uint8 else 0)
    return Noise(least) if noise.level < least and spec == "auto" else noise


def _without_copies(image: Array) -> Array:
    """One channel of grey that is stored as RGB."""

    def differs(part: Array) -> bool:
        return bool((part[..., 1:] != part[..., :1])[np.isfinite(part[..., 1:])].any())

    return image[..., :1] if image.shape[2] == 3 and not differs(image[::16]) and not differs(image) else image


def _estimate(image: Array, operator: Operator, scaling: Scaling, photons: bool, compression: float) -> Noise:
    """White and photon noise are measured directly. Whatever else there may be, the reader is asked about."""
    image, period = _without_copies(image), operator.traits.period or 1
    if counted := photon_step(image):
        return _photon_noise(image, counted[1], -counted[0] * counted[1])
    patches = Patches.of(image, period)
    if patches is None:
        return Noise(0.0)
    direct = _measured(image, patches, period, photons)
    if photons or period > 1 or (patches.is_white() and not compression):
        return direct
    black = -scaling.offset / scaling.span
    scale = (black, black + 255 / scaling.span) if scaling.source == np.uint8 else None
    reading = read_noise(image if image.shape[2] == 3 else image[..., :1], compression, scale)
    if reading is None or (not compression and (reading.kind != "grain" or is_spotted(image))):
        return direct
    grain = _grain(image, reading)
    least = _COARSER[image.shape[2] == 3] * direct.level
    if compression:
        return grain
    if grain.level > least:
        most = most_noise(image, operator)
        return grain if most > least else Noise(max(most, direct.level))
    # Noise that is too well hidden to be worth removing can still be amplified by an operator's inverse.
    return grain if not grain.level and operator.traits.is_identity and patches.is_texture() else direct


def _measured(image: Array, patches: Patches, period: int, photons: bool) -> Noise:
    slope, intercept, misfit = patches.variance_by_brightness()
    dark, bright = np.maximum(slope * np.quantile(patches.brightness, [0.05, 0.95]) + intercept, 0)
    if photons or (misfit < _LINE_MISFIT and bright > _LINE_RISE * dark):
        return _photon_noise(image, slope, intercept)
    variance = patches.variance()
    if image.shape[2] == 3 and not patches.is_white():
        # Texture is nearly the same in each channel, and white noise is not.
        differences = Patches.of(mix_channels(image, OPPONENT[1:]), period)
        variance = min(variance, differences.variance()) if differences else variance
    return Noise(float(np.sqrt(variance)))


def _grain(image: Array, reading: Reading) -> Noise:
    sigma = equivalent_sigma(reading.spectrum)
    if not sigma:
        return Noise(0.0)
    # A table is five times as quick as interpolating each pixel.
    table = np.interp(np.linspace(0, 1, 256), KNOTS, reading.course).astype(np.float32)
    sigma_at = partial(_looked_up, table=table, black=reading.black, white=reading.white)
    # The spectrum is that of the whole picture, so the course over brightness must leave it as it is.
    table *= sigma / _root_mean_square(sigma_at(sampled_brightness(image)))
    return Noise(sigma, "grain", sigma_at=sigma_at, spectrum=reading.spectrum / sigma)


def _looked_up(brightness: Array, table: Array, black: float, white: float) -> Array:
    return table[((brightness - black) * (255 / (white - black)) + 0.5).clip(0, 255).astype(np.uint8)]


def _photon_noise(image: Array, slope: float, intercept: float) -> Noise:
    sigma_at = partial(_photon_sigma, slope=slope, intercept=intercept)
    return Noise(_root_mean_square(sigma_at(sampled_brightness(image))), "photon", sigma_at=sigma_at)


def _photon_sigma(brightness: Array, slope: float, intercept: float) -> Array:
    # Even where no photon was seen, a fraction of one may have been due.
    return np.sqrt(np.maximum(slope * brightness + intercept, slope**2 / 8))


def _root_mean_square(sigmas: Array) -> float:
    return float(np.sqrt(np.mean(np.square(sigmas), dtype=np.float64)))


def _with_holes(measurement: Array, holes: Array | None) -> Array:
    """(H, W, C), with NaN where nothing was measured."""
    return np.atleast_3d(measurement if holes is None else np.where(holes, np.nan, measurement))
