"""Writing mosaics as DNG, with any colour filter and any further tags."""

import math
import struct

import numpy as np
import tifffile

XTRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
QUAD = "RRGGRRGGGGBBGGBB"
#: What the camera measures of a grey.
NEUTRAL = np.array([0.5, 1, 0.7])
_OF_THE_MOSAIC = 33421, 33422, 50714, 50717, 50719, 50720


def fractions(*values, signed=True):
    return "2i" if signed else "2I", len(values), [part for value in values for part in (round(value * 1000), 1000)]


def write_mosaic(path, light, pattern, tags=None, black=256, white=4095, preview=False):
    """A camera whose balanced colours are not sRGB's. `tags` have a type, a count and a value for each code."""
    side = math.isqrt(len(pattern))
    usual = {
        33421: ("H", 2, (side, side)),
        33422: ("B", len(pattern), ["RGB".index(colour) for colour in pattern]),
        50706: ("B", 4, (1, 4, 0, 0)),
        50708: ("s", 0, "Test"),
        50714: ("H", 1, black),
        50717: ("H", 1, white),
        50721: fractions(0.7, -0.1, -0.1, -0.4, 1.2, 0.2, -0.1, 0.2, 0.6),
        50728: fractions(*NEUTRAL, signed=False),
        50778: ("H", 1, 21),
    }
    listed = [(code, *tag) for code, tag in (usual | (tags or {})).items() if tag]
    counts = np.round(black + light * (white - black)).astype(np.uint16)
    with tifffile.TiffWriter(path, byteorder=">" if preview else "<") as tiff:
        if preview:  # as cameras lay it out
            first = [tag for tag in listed if tag[0] not in _OF_THE_MOSAIC]
            tiff.write(np.zeros((8, 8, 3), np.uint8), subfiletype=1, subifds=1, extratags=first, metadata=None)
            listed = [tag for tag in listed if tag not in first]
        tiff.write(counts, photometric="cfa", extratags=listed, metadata=None)


def gain_maps(size, *gains):
    """An opcode list with a map for each site of a 2×2 block."""
    listed = struct.pack(">I", len(gains))
    for (top, left), points in zip(np.ndindex(2, 2), np.array(gains, ">f4"), strict=True):
        steps = [1 / (side - 1) for side in points.shape]
        own = struct.pack(">10I4dI", top, left, *size, 0, 1, 2, 2, *points.shape, *steps, 0, 0, 1) + points.tobytes()
        listed += struct.pack(">4I", 9, 0x01030000, 0, len(own)) + own
    return 7, len(listed), listed
