"""What a camera raw file holds."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pnp.core.arrays import Array

from .gain_maps import GainMap

#: DNG's tags by their codes, each with its TIFF type, its count and its value.
Tags = dict[int, tuple[int, int, Any]]


@dataclass(frozen=True, eq=False)
class Raw:
    #: 0 is black and 1 the sensor's saturation. Noise reaches below 0.
    mosaic: Array
    #: The colour filter's square block, row by row.
    pattern: str
    #: The factors on red, green and blue, of which the least is 1.
    white_balance: Array
    #: From the camera's balanced colours to linear sRGB.
    to_srgb: Array
    #: LibRaw's bits for how to show it: 1 mirrors the columns, 2 the rows, and then 4 transposes.
    flip: int
    #: The counts from black to saturation.
    full_scale: float = 1.0
    exif: bytes | None = None
    #: The stops by which the maker means it to be brightened.
    baseline_exposure: float = 0.0
    #: Further stops, which the camera's profile asks for.
    exposure_offset: float = 0.0
    #: The share of a DNG's stated white at which the sensor was found to clip.
    clipping: float = 1.0
    #: The top, left, height and width of what the camera shows of the mosaic.
    crop: tuple[float, ...] = ()
    #: What undoes the lens's shading.
    gain_maps: tuple[GainMap, ...] = ()
    #: What a DNG is to say of the camera, and of this image in particular.
    camera_tags: Tags = field(default_factory=dict)
    image_tags: Tags = field(default_factory=dict)
    #: The names of what no output gets.
    left_out: tuple[str, ...] = ()

    @property
    def period(self) -> int:
        return math.isqrt(len(self.pattern))

    @property
    def shown(self) -> tuple[float, ...]:
        """The `crop`, as far as it lies in the mosaic."""
        size = np.array(self.mosaic.shape)
        first = np.clip(self.crop[:2] or (0, 0), 0, size - 1)
        last = np.clip(np.add(self.crop[:2], self.crop[2:]) if self.crop else size, first + 1, size)
        return *first.tolist(), *(last - first).tolist()

    def upright(self, image: Array) -> Array:
        image = image[:: -1 if self.flip & 2 else 1, :: -1 if self.flip & 1 else 1]
        return image.swapaxes(0, 1) if self.flip & 4 else image


def colours_of(pattern: str, shape: tuple[int, ...]) -> Array:
    """0, 1 or 2 at each pixel of a mosaic."""
    side = math.isqrt(len(pattern))
    block = np.array(["RGB".index(letter) for letter in pattern], np.uint8).reshape(side, side)
    return repeated(block, shape)


def repeated(block: Array, shape: tuple[int, ...]) -> Array:
    return np.tile(block, [-(-side // own) for side, own in zip(shape, block.shape, strict=True)])[
        : shape[0], : shape[1]
    ]
