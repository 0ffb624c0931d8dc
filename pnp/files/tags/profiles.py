"""ICC profiles for the colour spaces that a file may only name."""

import functools
import struct
from collections.abc import Sequence
from typing import Any

import imagecodecs

_DATE = slice(24, 36)
_D65 = 0.3127, 0.3290, 1.0


def adobe_rgb() -> bytes:
    return _profile("adobergb")


def linear(chromaticities: Sequence[float] | None = None) -> bytes:
    """For linear light, with sRGB's primaries or with these x and y of red, green, blue and white."""
    if chromaticities is None:
        return _profile("linearrgb")
    points = [float(one) for one in chromaticities]
    # The library takes x, y and Y.
    red, green, blue, white = ((*points[start : start + 2], 1.0) for start in range(0, 8, 2))
    return _profile("rgb", whitepoint=white, primaries=(*red, *green, *blue), gamma=1.0)


def linear_grey() -> bytes:
    return _profile("gray", whitepoint=_D65, gamma=1.0)


def is_linear(profile: bytes) -> bool:
    """Whether its curves are straight, written as a power of 1."""
    return b"para\0\0\0\0\0\0\0\0\0\1\0\0" in profile or b"curv\0\0\0\0\0\0\0\1\1\0" in profile


@functools.lru_cache(maxsize=8)
def _profile(name: str, **options: Any) -> bytes:
    """With a fixed date, so that the same input gives the same file."""
    made = bytearray(imagecodecs.cms_profile(name, **options))
    made[_DATE] = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)
    return bytes(made)
