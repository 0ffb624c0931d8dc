"""What a header may promise before any memory is spent on it."""

import math
import os
from typing import BinaryIO

from pnp.core.arrays import Shape

MAX_PIXELS = 2**30  # over all pages of a file
MAX_PAGES = 100_000


class Unreadable(Exception):
    """Why a file is refused. Whoever opened the file adds its name."""


def count_pixels(shape: Shape) -> int:
    """Pixels of an (H, W) or (H, W, C) page. Every four channels count as one, so that depth is bounded too."""
    return math.prod(shape[:2]) * math.ceil(math.prod(shape[2:]) / 4)


def check_pixels(pixels: int) -> None:
    if pixels > MAX_PIXELS:
        raise Unreadable(f"it declares {pixels:,} pixels, and the limit is {MAX_PIXELS:,}. Split it into parts.")


def check_size(file: BinaryIO, least: float) -> None:
    """Refuse a file shorter than `least`, the fewest bytes that could hold what its header declares."""
    size = os.fstat(file.fileno()).st_size
    if size < least:
        raise Unreadable(
            f"the file is truncated or damaged: its header needs at least {math.ceil(least):,} bytes, "
            f"and it has {size:,}."
        )
