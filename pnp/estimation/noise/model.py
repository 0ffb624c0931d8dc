"""From what the user said, and the measurement, to the noise that the solver works with."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from ...core.arrays import OPPONENT, Array, Shape, describe, mix_channels
from ...core.errors import PnpError, warn
from ...core.operator import Operator, Window, noise_sample_of
from ...core.slabs import in_bands
from ...language.noise import NoiseSpec, Poisson
from ...solvers.data_terms.blocks import Blocks, rounding_sigma
from ..scale import Scaling
from .brightness import BRIGHTNESS_REACH, brightness_of, sampled_brightness
from .cast import Cast
from .check import try_reading
from .clipping import clipping_limits
from .counts import photon_step
from .reader import KNOTS, Reading, read_noise
from .spectrum import equivalent_sigma, is_coloured
from .spots import is_spotted
from .toned import is_toned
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
# A JPEG takes the finest noise away, with the detail that a blur has left there. Undoing the blur misses both.
_UNDER_BLUR = 2.1
# Of the reader's full scale: grain too faint to be worth a trial, grain that is plain to see, and strong noise.
_FAINT, _PLAIN, _STRONG = 1 / 255, 4 / 255, 10 / 255
# Plain grain is smoothed as if it were this much stronger, since what is left of it is worse than what is lost.
_MARGIN = 1.15
# The least share of faint grain that a trial leaves.
_KEPT = 0.8
# Clean colour photographs are often read as grain of these levels, so it counts from the first and fully at the second.
_CREDIBLE = 1.5 / 255, 3 / 255
# A trial's growth on a camera's grain, and on faint texture.
_GROWTH = 1.3, 1.6
# Grey grain that grows as texture does must be this much coarser again. From benchmarks/grain_or_texture.py.
_SURER = 1.2
# The levels over which growth stops counting against grain: one that looks like a camera's, and any other.
_DOUBTED_IN_LIGHT, _DOUBTED = (_PLAIN, 1.5 * _PLAIN), (2 * _PLAIN, _STRONG)
# Grain under this share of a JPEG's rounding cannot be told from it.
_HIDDEN = 0.4
# With less of its level in the finest colour, noise was smoothed in the camera, and no longer shows its cast.
_UNRETOUCHED = 0.15


@dataclass(frozen=True)
class Noise:
    """In the solver's units. `level` is σ, or its root mean square where it is uneven.

    For grain it is that of the white noise that calls for as much smoothing.
    """

    level: float
    kind: Literal["white", "photon", "grain", "map"] = "white"
    #: σ at each measured pixel, or as a function of the picture, (H, W, C) with NaN for its holes.
    sigmas: Array | None = None
    sigma_at: Callable[[Array], Array] | None = None
    #: That of grain, over `level`.
    spectrum: Array | None = None
    #: The σ that stands for a JPEG's rounding, which came after the noise.
    compression: float = 0.0
    #: What it does to the colours of a picture that is only denoised.
    cast: Cast | None = None

    @property
    def total(self) -> float:
        return math.hypot(self.level, self.compression)

    def within(self, window: Window) -> "Noise":
        return self if self.sigmas is None else replace(self, sigmas=self.sigmas[np.ix_(*window)])

    def relative(self, measurement: Array, holes: Array | None) -> Array | None:
        """Each pixel's σ, the JPEG's included, over `total`; unless all are 1."""
        sigmas = self.sigmas
        if self.sigma_at:
            image = _with_holes(measurement, holes)
            # In a wide hole the brightness is the whole picture's mean.
            sigmas = in_bands(self.sigma_at, image, BRIGHTNESS_REACH) if holes is None else self.sigma_at(image)
        if sigmas is None or not self.level:
            return None
        sigmas = sigmas.astype(np.float32, copy=False)
        return (np.sqrt(sigmas**2 + self.compression**2) if self.compression else sigmas) / self.total

    def times(self, factor: float) -> "Noise":
        """For noise that follows the picture."""
        if not factor or not self.sigma_at:
            return Noise(0.0)
        return replace(self, level=factor * self.level, sigma_at=partial(_times, factor, self.sigma_at))

    def without_cast(self, denoised: Array, measurement: Array) -> Array:
        return self.cast.removed(denoised, measurement) if self.cast else denoised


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
    if photons or period > 1:
        return direct
    if patches.is_white() and not compression:
        return _with_cast(direct, image, operator)
    black = -scaling.offset / scaling.span
    scale = (black, black + 255 / scaling.span) if scaling.source == np.uint8 else None
    seen = image if image.shape[2] == 3 else image[..., :1]
    if (reading := read_noise(seen, compression, scale)) is None:
        return direct
    if seen.shape[2] == 3 and not reading.spectrum.any() and is_toned(seen, reading.white - reading.black):
        grey = _estimate(seen.mean(axis=2, keepdims=True), operator, scaling, False, compression / 3**0.5)
        if grey.kind == "grain":
            return grey.times(3**0.5)
    noise = _grain_or(direct, seen, reading, patches, operator, compression)
    curved = noise.kind == "grain" and reading.in_light and np.nanmin(image) >= black - 1e-6
    return noise if compression else _with_cast(noise, image, operator, (black, black + 1) if curved else None)


def _with_cast(noise: Noise, image: Array, operator: Operator, curve: tuple[float, float] | None = None) -> Noise:
    if not operator.traits.is_identity or image.shape[2] != 3 or noise.kind == "photon" or noise.level < _STRONG:
        return noise
    if noise.spectrum is not None and noise.spectrum[1, 0] < _UNRETOUCHED:
        return noise
    limits = clipping_limits(image)
    return replace(noise, cast=Cast(limits, curve)) if curve or limits != (None, None) else noise


def _grain_or(
    direct: Noise, image: Array, reading: Reading, patches: Patches, operator: Operator, compression: float
) -> Noise:
    """The grain that was read, as far as it stands a trial and is more than the `direct` measurement explains."""
    grain, least = _grain(reading), _COARSER[image.shape[2] == 3] * direct.level
    if compression:
        hidden = grain.level < _HIDDEN * compression
        noise = Noise(0.0) if hidden else _checked(grain, image, reading, operator, compression)
        return noise if operator.traits.kernel is None or operator.traits.is_identity else noise.times(_UNDER_BLUR)
    if (reading.kind != "grain" and grain.level <= least) or (not is_coloured(reading.spectrum) and is_spotted(image)):
        return direct
    if grain.level > least:
        most = most_noise(image, operator)
        if most <= least:
            return Noise(max(most, direct.level))
        grain = _checked(grain, image, reading, operator, compression, least)
        return grain if grain.level > least else direct
    # Noise that is too well hidden to be worth removing can still be amplified by an operator's inverse.
    return grain if not grain.level and operator.traits.is_identity and patches.is_texture() else direct


def _checked(
    grain: Noise, image: Array, reading: Reading, operator: Operator, compression: float, least: float = 0.0
) -> Noise:
    """What a trial leaves of `grain`, of which a level up to `least` could be white noise on texture."""
    level = grain.level / (reading.white - reading.black)
    # An operator's inverse amplifies what is left in, so only denoising can afford to doubt.
    wary = operator.traits.is_identity and image.shape[2] == 3
    credit = float(np.interp(level, _CREDIBLE, [0, 1])) if wary else 1.0
    if not credit:
        return Noise(0.0)
    if level < _FAINT or grain.sigma_at is None or grain.spectrum is None:
        return grain
    trial = try_reading(image, grain.sigma_at, grain.spectrum, compression)
    if trial is None:
        return grain.times(credit)
    if wary:
        faint = np.interp(level, _DOUBTED_IN_LIGHT if reading.in_light else _DOUBTED, [1, 0])
        credit *= float(1 - faint * np.interp(trial.growth, _GROWTH, [0, 1]))
    # The share alone cannot tell faint texture from faint grain that was read too low.
    share = max(trial.share, float(np.interp(level, [_PLAIN, 1.5 * _PLAIN], [_KEPT, 0])))
    if operator.traits.is_identity and not wary and grain.level < least * np.interp(trial.growth, _GROWTH, [1, _SURER]):
        share = 0.0
    if share < 0.5 and level > _STRONG:
        warn("pnp cannot tell this picture's noise from its texture, and leaves it in. If it is noisy, give 'noise'.")
        return Noise(0.0)
    # What a trial removes beyond faint grain is as likely to be a JPEG's rounding, or detail.
    clear = min(level / (2 * _PLAIN), grain.level / (compression + 1e-9))
    plain = float(np.interp(clear, [0.5, 1], [0, 1])) * operator.traits.is_identity
    return grain.times(credit * (min(share, 1) + plain * (_MARGIN * share - min(share, 1))))


def _measured(image: Array, patches: Patches, period: int, photons: bool) -> Noise:
    slope, intercept, misfit = patches.variance_by_brightness()
    dark, bright = np.maximum(slope * np.quantile(patches.brightness, [0.05, 0.95]) + intercept, 0)
    # Clipping alone makes the variance rise from black.
    if photons or (misfit < _LINE_MISFIT and bright > _LINE_RISE * dark and not patches.is_clipped()):
        return _photon_noise(image, slope, intercept)
    variance = patches.unclipped().variance()
    if image.shape[2] == 3 and not patches.is_white() and not patches.is_clipped():
        # Texture is nearly the same in each channel, and white noise is not.
        differences = Patches.of(mix_channels(image, OPPONENT[1:]), period)
        variance = min(variance, differences.variance()) if differences else variance
    return Noise(float(np.sqrt(variance)))


def _grain(reading: Reading) -> Noise:
    sigma = equivalent_sigma(reading.spectrum)
    if not sigma:
        return Noise(0.0)
    # A table is five times as quick as interpolating each pixel.
    tables = np.array(
        [np.interp(np.linspace(0, 1, 256), KNOTS, sigma * one) ** 2 for one in reading.course], np.float32
    )
    sigma_at = partial(_looked_up, tables=tables, black=reading.black, white=reading.white)
    return Noise(sigma, "grain", sigma_at=sigma_at, spectrum=reading.spectrum / sigma)


def _times(factor: float, sigma_at: Callable[[Array], Array], image: Array) -> Array:
    return np.float32(factor) * sigma_at(image)


def _looked_up(image: Array, tables: Array, black: float, white: float) -> Array:
    """The root mean square of the channels' σ, each at its own brightness."""
    variance = np.zeros(image.shape[:2], np.float32)
    for channel, table in enumerate(tables):
        brightness = brightness_of(image[..., channel, np.newaxis] if len(tables) > 1 else image)
        variance += table.take(((brightness - black) * (255 / (white - black)) + 0.5).clip(0, 255).astype(np.uint8))
    return np.sqrt(variance / len(tables))


def _photon_noise(image: Array, slope: float, intercept: float) -> Noise:
    level = _root_mean_square(_photon_sigma(sampled_brightness(image), slope, intercept))
    return Noise(level, "photon", sigma_at=partial(_photon_sigmas, slope=slope, intercept=intercept))


def _photon_sigmas(image: Array, slope: float, intercept: float) -> Array:
    return _photon_sigma(brightness_of(image), slope, intercept)


def _photon_sigma(brightness: Array, slope: float, intercept: float) -> Array:
    # Even where no photon was seen, a fraction of one may have been due.
    return np.sqrt(np.maximum(slope * brightness + intercept, slope**2 / 8))


def _root_mean_square(sigmas: Array) -> float:
    return float(np.sqrt(np.mean(np.square(sigmas), dtype=np.float64)))


def _with_holes(measurement: Array, holes: Array | None) -> Array:
    """(H, W, C), with NaN where nothing was measured."""
    return np.atleast_3d(measurement if holes is None else np.where(holes, np.nan, measurement))
