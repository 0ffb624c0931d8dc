"""The noise that DTLNet learns to remove: white noise, and a camera's correlated grain."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ...core.arrays import OPPONENT


def _blurred_noise(rng: np.random.Generator, shape: tuple[int, ...], width: float) -> NDArray[np.float64]:
    """Noise of unit variance with a core of the given width, and a halo or a sharpened rim."""
    core = ndimage.gaussian_filter(rng.standard_normal(shape), width * rng.uniform(0.9, 1.1, 2), mode="wrap")
    field = core + rng.uniform(-0.5, 1.0) * ndimage.gaussian_filter(core, rng.uniform(1, 2.5), mode="wrap")
    return field / field.std()


def grain(rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.float32]:
    """Unit noise as demosaicing and a camera's filters leave it: fine in luminance, blotchy in colour."""
    luminance = _blurred_noise(rng, shape[:2], rng.uniform(0.4, 1.0))
    if shape[2] == 1:
        return luminance[..., None].astype(np.float32)
    width, strength = rng.uniform(0.6, 2.8), rng.uniform(0.25, 1.2)
    colour = [_blurred_noise(rng, shape[:2], width) * strength * rng.uniform(0.75, 1.25) for _ in range(2)]
    field = np.stack([luminance, *colour], axis=2) @ OPPONENT * rng.uniform(0.8, 1.25, 3)
    return (field / field.std()).astype(np.float32)


def any_grain(rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.float32]:
    """Unit noise of many kinds: film's grain, a scanner's streaks, resampled noise, and any mix of them with white."""

    def field(widest: float) -> NDArray[np.float64]:
        noise = _blurred_noise(rng, shape[:2], np.exp(rng.uniform(np.log(0.35), np.log(widest))))
        if rng.random() < 0.25:
            noise = ndimage.gaussian_filter1d(noise, np.exp(rng.uniform(0, 2.5)), rng.integers(2), mode="wrap")
        return noise / noise.std() + rng.choice([0, rng.random()]) * rng.standard_normal(shape[:2])

    noise = field(1.6)[..., None]
    if shape[2] == 3:
        colour = rng.choice([0, rng.uniform(0, 1.3)], p=[0.15, 0.85])
        noise = np.stack([noise[..., 0], colour * field(3), colour * field(3)], axis=2) @ OPPONENT
    return (noise / noise.std()).astype(np.float32)


def streaks(rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.float32]:
    """Unit noise that a scanning instrument has smeared along its lines, the same in each channel or not."""
    widths = rng.permutation(
        [rng.uniform(0, 0.6), np.exp(rng.uniform(-0.4, 1.5) if rng.random() < 0.75 else rng.uniform(1.5, 3.5))]
    )
    white = rng.standard_normal((*shape[:2], shape[2] if rng.random() < 0.5 else 1), np.float32)
    noise = ndimage.gaussian_filter(white, widths, mode="wrap", axes=(0, 1))
    return noise / noise.std() + np.float32(rng.choice([0, rng.random() / 2])) * rng.standard_normal(shape, np.float32)


def white_level(rng: np.random.Generator, highest: float) -> float:
    return highest * (0.01 + rng.beta(1.4, 2.3))


def by_brightness(
    rng: np.random.Generator, noise: NDArray[np.float32], clean: NDArray[np.float32]
) -> NDArray[np.float32]:
    """The noise's relative σ at each pixel, as far as brightness tells it. An estimate may miss some of that."""
    places = np.clip(ndimage.uniform_filter(clean.mean(axis=2), 3), 0, 1) * 7
    energy, bins = np.square(noise).mean(axis=2).ravel() + 1e-12, np.round(places).astype(int).ravel()
    # A brightness with few pixels keeps near the mean.
    levels = (np.bincount(bins, energy / energy.mean(), 8) + 50) / (np.bincount(bins, minlength=8) + 50)
    return np.interp(places, range(8), levels ** (min(rng.uniform(0, 2), 1) / 2)).astype(np.float32)


def uneven(rng: np.random.Generator, clean: NDArray[np.float32]) -> NDArray[np.float32]:
    """A factor on σ that follows brightness, or drifts across the crop."""
    if rng.random() < 0.7:
        brightness = np.clip(ndimage.uniform_filter(clean.mean(axis=2), 3), 0, None)
        factor = (brightness + rng.uniform(0.02, 0.3)) ** rng.uniform(-0.5, 0.6)
    else:
        factor = ndimage.zoom(rng.uniform(0.1, 1, (3, 3)), len(clean) / 3, order=1, mode="nearest")
    return (factor / factor.mean()).astype(np.float32)


def add_noise(
    rng: np.random.Generator, clean: NDArray[np.float32], highest: float, grainy: float
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """For the first generation: the noisy crop, and its two noise planes: the σ of white noise and the σ of grain."""
    planes = np.zeros((*clean.shape[:2], 2), np.float32)
    if rng.random() < grainy:
        planes[..., 1] = np.exp(rng.uniform(np.log(highest / 40), np.log(highest / 3)))
        planes[..., 1] *= uneven(rng, clean)
        noisy = clean + planes[..., 1:] * grain(rng, clean.shape)
        # The strength of grain is only ever estimated, so the network must not rely on it.
        planes[..., 1] *= np.exp(rng.normal(0, 0.12))
        return noisy, planes
    planes[..., 0] = white_level(rng, highest)
    if rng.random() < 0.12:
        planes[..., 0] *= uneven(rng, clean)
    return clean + planes[..., :1] * rng.standard_normal(clean.shape, np.float32), planes
