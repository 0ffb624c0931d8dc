"""ICC profiles for the colour spaces that a file may only name."""

import functools
import struct

import imagecodecs

_DATE = slice(24, 36)


def adobe_rgb() -> bytes:
    return _profile("adobergb")


def linear_srgb() -> bytes:
    """sRGB's primaries, without its curve."""
    return _profile("linearrgb")


@functools.cache
def _profile(name: str) -> bytes:
    """With a fixed date, so that the same input gives the same file."""
    made = bytearray(imagecodecs.cms_profile(name))
    made[_DATE] = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)
    return bytes(made)
