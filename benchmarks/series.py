"""Simulated series of planes, without noise."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from specimens import filaments, nuclei

from pnp.core.arrays import Array

FRAMES, SIDE = 8, 256


def middle(picture: Array, side: int = SIDE) -> Array:
    return picture[*(slice((length - side) // 2, (length + side) // 2) for length in picture.shape[:2])]


def still(pictures: Sequence[Array], rng: np.random.Generator) -> Array:
    return np.stack([middle(pictures[0])] * FRAMES)


def panning(pictures: Sequence[Array], rng: np.random.Generator) -> Array:
    """By fractions of a pixel, behind a square that moves 7 pixels a frame."""
    step, thing = rng.uniform(0.3, 1.7, 2) * rng.choice([-1, 1], 2), middle(pictures[1], 64)
    frames = np.stack([middle(ndimage.shift(pictures[0], step * index, mode="reflect")) for index in range(FRAMES)])
    for index, frame in enumerate(frames):
        frame[100:164, 60 + 7 * index : 124 + 7 * index] = thing
    return frames


def sharp_cells(pictures: Sequence[Array], rng: np.random.Generator) -> Array:
    volume = (filaments, nuclei)[rng.integers(2)]((24, 96, 96), rng)
    return volume / volume.max()


def cells(pictures: Sequence[Array], rng: np.random.Generator) -> Array:
    volume = ndimage.gaussian_filter(sharp_cells(pictures, rng), (1.5, 0.8, 0.8))
    return volume / volume.max()


def bands(pictures: Sequence[Array], rng: np.random.Generator) -> Array:
    """24 smooth mixtures of four pictures."""
    spectra = np.exp(
        -(((np.linspace(0, 1, 24)[:, np.newaxis] - rng.permutation([0.05, 0.35, 0.65, 0.95])) / 0.25) ** 2)
    )
    return np.einsum(
        "bk,kyx->byx", spectra / spectra.sum(axis=1, keepdims=True), [middle(one, 128) for one in pictures[:4]]
    )


def unrelated(pictures: Sequence[Array], rng: np.random.Generator) -> Array:
    return np.stack([middle(one) for one in pictures[:FRAMES]])
