"""Random crops of the training images."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from ..core.arrays import OPPONENT, mix_channels
from .generated import KINDS

_GENERATED_PICTURES, _GENERATED_SIDE = 160, 256


def _shrink(image: NDArray[np.float32], factor: float) -> NDArray[np.float32]:
    size = round(image.shape[1] * factor), round(image.shape[0] * factor)
    planes = [Image.fromarray(plane) for plane in np.moveaxis(image, 2, 0)]
    shrunk = np.stack([np.asarray(plane.resize(size, Image.Resampling.LANCZOS)) for plane in planes], axis=2)
    return np.clip(shrunk, image.min(), image.max())


def recolor(crop: NDArray[np.float32], rng: np.random.Generator, gains: tuple[float, float]) -> NDArray[np.float32]:
    """Any hue, and a log gain in saturation. Few photographs have edges between strong colours."""
    angle, gain = rng.uniform(0, 2 * np.pi), np.exp(rng.uniform(*gains))
    cosine, sine = gain * np.cos(angle), gain * np.sin(angle)
    matrix = OPPONENT.T @ np.array([[1, 0, 0], [0, cosine, -sine], [0, sine, cosine]], np.float32) @ OPPONENT
    return np.clip(mix_channels(crop, matrix), 0, 1)


def saturate(crop: NDArray[np.float32], rng: np.random.Generator) -> NDArray[np.float32]:
    """Colours so strong, and often so bright, that a channel is clipped while the others keep their detail."""
    crop = recolor(crop, rng, (0.4, 1.5)) if crop.shape[2] == 3 else crop
    return np.minimum(crop * np.float32(max(rng.uniform(0.4, 2), 1)), 1)


@dataclass(frozen=True)
class Variety:
    """Shares of the crops. A share of 0 draws no random number, so it leaves a seed's crops as they are."""

    #: From generated pictures.
    generated: float = 0.0
    #: Of the others: with other colours; and the more detailed of two, since a flat crop teaches little.
    recolored: float = 0.0
    textured: float = 0.0


class Crops:
    """Square crops, of at most `size`, of (H, W, C) images, turned and flipped at random.

    The share `shrunk` of them comes from copies shrunk by a random factor, which hides
    JPEG blocks and subsampled colour.
    """

    def __init__(
        self, images: Iterable[NDArray[np.float32]], size: int, shrunk: float, seed: int, variety: Variety | None = None
    ) -> None:
        self._images, self._size, self._seed = list(images), size, seed
        self._copies: list[NDArray[np.float32]] = []
        self._drawings: list[NDArray[np.float32]] = []
        self._mix(shrunk, variety or Variety())

    def mixed(self, shrunk: float, variety: Variety) -> "Crops":
        """The same images in other shares. The copies and the drawings are made once for all."""
        other = copy.copy(self)
        other._mix(shrunk, variety)  # noqa: SLF001 - its own copy
        return other

    def _mix(self, shrunk: float, variety: Variety) -> None:
        self._shrunk, self._variety = shrunk, variety
        if shrunk and not self._copies:
            factors = np.random.default_rng(self._seed).uniform(0.5, 0.9, len(self._images))
            self._copies += [
                _shrink(image, max(factor, self._size / min(image.shape[:2])))
                for image, factor in zip(self._images, factors, strict=True)
            ]
        if variety.generated and not self._drawings:
            self._drawings += [
                KINDS[index % len(KINDS)](np.random.default_rng([self._seed, index]), max(self._size, _GENERATED_SIDE))
                for index in range(_GENERATED_PICTURES)
            ]

    def __len__(self) -> int:
        return len(self._images)

    def draw(self, rng: np.random.Generator, size: int, number: int | None = None) -> NDArray[np.float32]:
        """One crop, of image `number` (counted round and round) or of any image."""

        def falls_in(share: float) -> bool:
            return share > 0 and rng.random() < share

        if falls_in(self._variety.generated):
            return _cut(self._drawings, rng, size, number)
        images = self._copies if rng.random() < self._shrunk else self._images
        crop = _cut(images, rng, size, number)
        if falls_in(self._variety.textured):
            crop = max(crop, _cut(images, rng, size, number), key=lambda one: np.abs(np.diff(one, axis=0)).mean())
        return _paler_or_stronger(crop, rng) if crop.shape[2] == 3 and falls_in(self._variety.recolored) else crop


def _paler_or_stronger(crop: NDArray[np.float32], rng: np.random.Generator) -> NDArray[np.float32]:
    """Film, JPEG and most cameras leave colour softer than shrunk photographs have it."""
    if rng.random() < 0.5:
        return recolor(crop, rng, (-0.3, 1.0))
    grey = crop.mean(axis=2, keepdims=True)
    colour = ndimage.gaussian_filter(crop - grey, rng.uniform(0, 1.5), axes=(0, 1))
    return np.clip(grey + np.float32(rng.uniform(0.4, 1)) * colour, 0, 1)


def _cut(
    images: list[NDArray[np.float32]], rng: np.random.Generator, size: int, number: int | None
) -> NDArray[np.float32]:
    image = images[int(rng.integers(len(images))) if number is None else number % len(images)]
    top, left = (rng.integers(side - size + 1) for side in image.shape[:2])
    crop = np.rot90(image[top : top + size, left : left + size], int(rng.integers(4)))
    return np.ascontiguousarray(crop[::-1] if rng.random() < 0.5 else crop)
