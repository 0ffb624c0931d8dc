"""What a header may promise before any memory is spent on it."""

import math
import os
from typing import BinaryIO

from pnp.core.arrays import Shape

MAX_PIXELS = 2**30  # in memory, over all pages of a file
STREAMED_PIXELS = 2**25  # from here on, a TIFF or a Zarr store is not read whole
MAX_STREAMED_PIXELS = 2**38
MAX_PAGES = 100_000


class Unreadable(Exception):
    """Why a file is refused. Whoever opened the file adds its name."""


def count_pixels(shape: Shape) -> int:
    """Pixels of an (H, W) or (H, W, C) page. Every four channels count as one, so that depth is bounded too."""
    return math.prod(shape[:2]) * math.ceil(math.prod(shape[2:]) / 4)


def check_pixels(pixels: int, streamed: bool = False) -> None:
    if pixels > (limit := MAX_STREAMED_PIXELS if streamed else MAX_PIXELS):
        raise Unreadable(f"it declares {pixels:,} pixels, and the limit is {limit:,}. Split it into parts.")


def check_pages(pages: int) -> None:
    if pages > MAX_PAGES:
        raise Unreadable(f"it has more than {MAX_PAGES:,} pages, which is the limit. Split it into parts.")


def _length(file: BinaryIO) -> int:
    position, length = file.tell(), file.seek(0, os.SEEK_END)
    file.seek(position)
    return length


def check_size(file: BinaryIO | int, least: float) -> None:
    """Refuse a file, or its size, below `least`: the fewest bytes that could hold what its header declares."""
    size = file if isinstance(file, int) else _length(file)
    if size < least:
        raise Unreadable(
            f"the file is truncated or damaged: its header needs at least {math.ceil(least):,} bytes, "
            f"and it has {size:,}."
        )
