"""The colour filter of an astronomer's camera, by the cards that capture programs and Siril agree on."""

import math
from typing import Any

import numpy as np

_OFFSETS = ("YBAYROFF", "BAYOFFY"), ("XBAYROFF", "BAYOFFX")
CARDS = ("BAYERPAT", "COLORTYP", *_OFFSETS[0], *_OFFSETS[1])


def pattern(header: Any, rows: int, notes: list[str]) -> str | None:
    """As it lies on the stored rows. BAYERPAT names it from the picture's top, which ROWORDER may put last."""
    letters = str(header.get("BAYERPAT") or "").strip().upper()
    if letters in ("", "NONE", "MONO"):
        return None
    side = math.isqrt(len(letters))
    offsets = [next((header[key] for key in keys if key in header), 0) for keys in _OFFSETS]
    whole = all(isinstance(offset, int | float) and offset % 1 == 0 for offset in offsets)
    if side**2 != len(letters) or set(letters) != set("RGB") or not whole:
        notes.append(f"its BAYERPAT '{letters}', or an offset of it, is not understood. Give --pattern.")
        return None
    lines = np.arange(side)
    down = rows - 1 - lines if str(header.get("ROWORDER")).strip().upper() == "BOTTOM-UP" else lines
    sites = np.ix_((down + int(offsets[0] % side)) % side, (lines + int(offsets[1] % side)) % side)
    return "".join(np.reshape(list(letters), (side, side))[sites].flat)
