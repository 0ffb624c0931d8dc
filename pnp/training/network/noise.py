"""The noise that DTLNet learns to remove: white noise, and a camera's correlated grain."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

_TO_RGB = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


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
    field = np.stack([luminance, *colour], axis=2) @ _TO_RGB * rng.uniform(0.8, 1.25, 3)
    return (field / field.std()).astype(np.float32)


def _uneven(rng: np.random.Generator, clean: NDArray[np.float32]) -> NDArray[np.float32]:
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
    """The noisy crop, and its two noise planes: the σ of white noise and the σ of grain."""
    planes = np.zeros((*clean.shape[:2], 2), np.float32)
    if rng.random() < grainy:
        planes[..., 1] = np.exp(rng.uniform(np.log(highest / 40), np.log(highest / 3)))
        planes[..., 1] *= _uneven(rng, clean)
        noisy = clean + planes[..., 1:] * grain(rng, clean.shape)
        # The strength of grain is only ever estimated, so the network must not rely on it.
        planes[..., 1] *= np.exp(rng.normal(0, 0.12))
        return noisy, planes
    planes[..., 0] = highest * (0.01 + rng.beta(1.4, 2.3))
    if rng.random() < 0.12:
        planes[..., 0] *= _uneven(rng, clean)
    return clean + planes[..., :1] * rng.standard_normal(clean.shape, np.float32), planes
