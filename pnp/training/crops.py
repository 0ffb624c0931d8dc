"""Random crops of the training images."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from PIL import Image


def _shrink(image: NDArray[np.float32], factor: float) -> NDArray[np.float32]:
    size = round(image.shape[1] * factor), round(image.shape[0] * factor)
    planes = [Image.fromarray(plane) for plane in np.moveaxis(image, 2, 0)]
    shrunk = np.stack([np.asarray(plane.resize(size, Image.Resampling.LANCZOS)) for plane in planes], axis=2)
    return np.clip(shrunk, image.min(), image.max())


class Crops:
    """Square crops, of at most `size`, of (H, W, C) images, turned and flipped at random.

    The share `shrunk` of them comes from copies shrunk by a random factor, which hides
    JPEG blocks and subsampled colour.
    """

    def __init__(self, images: Iterable[NDArray[np.float32]], size: int, shrunk: float, seed: int) -> None:
        self._shrunk = shrunk
        self._images = list(images)
        factors = np.random.default_rng(seed).uniform(0.5, 0.9, len(self._images))
        self._copies = [
            _shrink(image, max(factor, size / min(image.shape[:2]))) if shrunk else image
            for image, factor in zip(self._images, factors, strict=True)
        ]

    def __len__(self) -> int:
        return len(self._images)

    def draw(self, rng: np.random.Generator, size: int, number: int | None = None) -> NDArray[np.float32]:
        """One crop, of image `number` (counted round and round) or of any image."""
        images = self._copies if rng.random() < self._shrunk else self._images
        image = images[int(rng.integers(len(images))) if number is None else number % len(images)]
        top, left = (rng.integers(side - size + 1) for side in image.shape[:2])
        crop = np.rot90(image[top : top + size, left : left + size], int(rng.integers(4)))
        return np.ascontiguousarray(crop[::-1] if rng.random() < 0.5 else crop)
