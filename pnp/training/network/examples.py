"""Clean crops with their noisy twins, and what the network is told of the noise."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays import OPPONENT, Array, mix_channels
from ...estimation.noise.brightness import brightness_of
from ...estimation.noise.spectrum import spectrum_of
from ...estimation.scale import as_grey
from ...evaluation.camera import Camera, through_jpeg
from ...priors import DTLNet
from ...solvers.data_terms.blocks import rounding_sigma
from ...solvers.data_terms.light import to_linear
from ..config import NetworkShape
from ..crops import Crops
from ..generated import stars, suns
from .noise import add_noise, any_grain, by_brightness, streaks, uneven, white_level

# Of the grainy crops. The others get a field of noise that no camera would make.
_THROUGH_CAMERA = 0.7
# Of the `dark` cameras.
_SCANNERS = 0.1
# What is estimated is never exact: the σ of the log error of all the scales together, and of each.
_COMMON_ERROR, _OWN_ERROR = 0.08, 0.1


@dataclass(frozen=True)
class Example:
    """Images are (H, W, C). The noise planes are sigmas · gains + constants."""

    clean: Array
    noisy: Array
    sigmas: Array
    gains: Array
    constants: Array
    #: A factor on each pixel's error, where the noise differs by decades.
    weights: Array | float = 1.0


def draw_example(shape: NetworkShape, crops: Crops, rng: np.random.Generator, size: int) -> Example:
    clean = crops.draw(rng, size)
    if shape.generation > 1:
        return _with_any_noise(shape, clean, rng)
    clean = _grey(clean) if shape.channels == 1 else clean
    noisy, planes = add_noise(rng, clean, shape.highest_noise, shape.grainy)
    return Example(clean, noisy, planes.sum(axis=2), planes.any(axis=(0, 1)).astype(float), np.zeros(2))


def _grey(image: Array) -> Array:
    return as_grey(image)[..., np.newaxis]


def _with_any_noise(shape: NetworkShape, clean: Array, rng: np.random.Generator) -> Example:
    grey, kind = rng.random() < shape.grey or clean.shape[2] == 1, rng.random()
    clean = clean.repeat(3 // clean.shape[2], axis=2)
    table, gains = None, np.array([[1.0] * 3, [0.0 if grey else 1.0] * 3])
    if kind < shape.grainy * _THROUGH_CAMERA:
        shot = _camera(shape, rng).shoot(clean, rng)
        clean, before, noisy = (_grey(x) if grey else x for x in (shot.reference, shot.uncompressed, shot.picture))
        table = shot.table
        if table is not None and table[0, 0] < 7 and rng.random() < 0.3:
            # Fine blocks go unnoticed once they are in another kind of file.
            before, table = noisy, None
        sigmas = by_brightness(rng, before - clean, clean)
        gains = _as_estimated(rng, spectrum_of(before - clean))
    else:
        clean = _grey(clean) if grey else clean
        sigmas = np.ones(clean.shape[:2], np.float32)
        if kind < shape.grainy:
            sigmas *= uneven(rng, clean) if rng.random() < 0.5 else 1
            field = streaks if rng.random() < 0.3 else any_grain
            noise = field(rng, clean.shape) * np.float32(shape.highest_noise * np.exp(rng.uniform(-3.7, -0.9)))
            noisy, gains = clean + sigmas[..., np.newaxis] * noise, _as_estimated(rng, spectrum_of(noise))
        elif kind < shape.grainy + shape.compressed:
            sigmas *= 0 if rng.random() < 0.7 else rng.uniform(0, shape.highest_noise / 3)
            noisy = clean + sigmas[..., np.newaxis] * rng.standard_normal(clean.shape, np.float32)
            noisy, table = _compressed(noisy, rng)
        elif not grey and kind > 1 - shape.overstated:
            clean, noisy, sigmas = _overstated(shape, clean, rng)
        elif shape.glaring and rng.random() < shape.glaring:
            return _glaring(shape, clean, np.append(gains, 0), rng)
        else:
            clean, noisy, sigmas = _with_white_noise(shape, clean, rng)
    strength = 0 if table is None else rounding_sigma(table, clean.shape[2])
    return Example(clean, noisy, sigmas, np.append(gains, 0), np.append(np.zeros(gains.size), strength))


def _camera(shape: NetworkShape, rng: np.random.Generator) -> Camera:
    if shape.dark and rng.random() < shape.dark:
        return Camera.scanner(rng) if rng.random() < _SCANNERS else Camera.dark(rng)
    return Camera.random(rng)


def _glaring(shape: NetworkShape, clean: Array, gains: Array, rng: np.random.Generator) -> Example:
    """A scene in linear light beside a sun, whose photon noise is far above that of the rest."""
    clean = to_linear(clean) + suns(rng, len(clean))[..., : clean.shape[2]]
    floor, share = white_level(rng, shape.highest_noise / 2), rng.random() * (rng.random() < 0.7)

    def sigmas_at(light: Array) -> Array:
        return np.float32(floor) * np.sqrt(1 - share + 4 * share * np.maximum(light, 0.01), dtype=np.float32)

    noisy = clean + sigmas_at(clean) * rng.standard_normal(clean.shape, np.float32)
    sigmas = sigmas_at(brightness_of(noisy))
    return Example(clean, noisy, sigmas, gains, np.zeros(gains.size), np.minimum(floor / sigmas, 1))


def _with_white_noise(shape: NetworkShape, clean: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    sigmas = np.full(clean.shape[:2], white_level(rng, shape.highest_noise), np.float32)
    if rng.random() < shape.starry:
        lights = stars(rng, len(clean))[..., : clean.shape[2]] * sigmas[0, 0]
        clean = clean * np.float32(rng.random() ** 3) + lights
    elif (chance := rng.random()) < 0.07:
        sigmas *= uneven(rng, clean)
    elif chance < 0.12:
        photons = 0.4 / sigmas[0, 0] ** 2 * rng.uniform(0.1, 1)
        noisy = (rng.poisson(np.maximum(clean, 0) * photons) / photons).astype(np.float32)
        # Photon noise is only ever known from the noisy picture.
        brightness = ndimage.gaussian_filter(noisy.mean(axis=2), 1.2)
        return clean, noisy, np.sqrt(np.maximum(brightness / photons, photons**-2 / 8))
    return clean, clean + sigmas[..., np.newaxis] * rng.standard_normal(clean.shape, np.float32), sigmas


def _overstated(shape: NetworkShape, clean: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Told far more noise than there is, a network should smooth as `fast` does, not take the picture for a mosaic."""
    sigma = white_level(rng, 2 * shape.highest_noise)
    noisy = clean + np.float32(sigma / rng.uniform(1.7, 6)) * rng.standard_normal(clean.shape, np.float32)
    return DTLNet("fast").prox(noisy, sigma), noisy, np.full(clean.shape[:2], sigma, np.float32)


def _compressed(image: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Mostly with the blocks where a file has them, and sometimes as after cropping."""
    top, left = rng.integers(16, size=2) if rng.random() < 0.25 else (0, 0)
    padded = np.pad(image, [(top, 0), (left, 0), (0, 0)], "reflect")
    decoded, table = through_jpeg(padded, int(np.exp(rng.uniform(np.log(6), np.log(96)))), rng.random() < 0.8)
    return decoded[top:, left:], table


def _as_estimated(rng: np.random.Generator, spectrum: Array) -> Array:
    return spectrum * np.exp(rng.normal(0, _COMMON_ERROR) + rng.normal(0, _OWN_ERROR, spectrum.shape))


def as_planes(image: Array, opponent: bool) -> Array:
    """(C, H, W), as the network takes it."""
    image = np.atleast_3d(image)
    return np.moveaxis(mix_channels(image, OPPONENT) if opponent and image.shape[2] == 3 else image, 2, 0)


def from_planes(planes: Array, opponent: bool) -> Array:
    image = np.moveaxis(planes, 0, 2)
    return mix_channels(image, OPPONENT.T) if opponent and len(planes) == 3 else image
