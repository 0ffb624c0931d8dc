"""Where a FITS header puts its pixels on the sky."""

import math
import re
from contextlib import suppress
from typing import Any

_ARCSECOND_KEYS = ("PIXSCALE", "PIXSCAL1", "PXSCAL1", "PIXELSCL", "SECPIX")
_ANGLES = ("RA--", "DEC-", "GLON", "GLAT", "ELON", "ELAT", "HPLN")


def arcseconds(header: Any) -> float | None:
    """The side of a pixel."""
    with suppress(Exception):  # a card may hold anything
        if str(header.get("CTYPE1")).startswith(_ANGLES):
            if "CD1_1" in header or "CD2_1" in header:
                step = math.hypot(header.get("CD1_1", 0), header.get("CD2_1", 0))
            else:
                step = header.get("CDELT1", 0) * math.hypot(header.get("PC1_1", 1), header.get("PC2_1", 0))
            if step:
                return float(abs(step)) * (1 if header.get("CUNIT1") == "arcsec" else 3600)
        return next((abs(float(header[key])) for key in _ARCSECOND_KEYS if key in header), None)
    return None


def enlarge(header: Any, down: float, across: float) -> None:
    """Keep each place on the sky where it is, in a picture with more pixels."""
    zoom = {"1": across, "2": down}
    for index, card in enumerate(header.cards):
        key, value = card.keyword, card.value
        if isinstance(value, bool) or not isinstance(value, int | float):
            continue
        if found := re.fullmatch(r"CRPIX([12])[A-Z]?", key):
            header[index] = (value - 0.5) * zoom[found[1]] + 0.5  # pixel 1 reaches from 0.5 to 1.5
        elif found := re.fullmatch(r"(?:CDELT|CD\d_)([12])[A-Z]?", key):
            header[index] = value / zoom[found[1]]
        elif found := re.fullmatch(r"([AB])P?_(\d)_(\d)", key):  # SIP's distortion, from pixels to pixels
            header[index] = (
                value * (across if found[1] == "A" else down) / across ** int(found[2]) / down ** int(found[3])
            )
        elif key in (*_ARCSECOND_KEYS, "PIXSCAL2", "PXSCAL2", "XPIXSZ", "YPIXSZ"):
            header[index] = value / across
