"""The axes and the spacing that a TIFF states: in ImageJ's note, or in tifffile's."""

import json
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from tifffile import PHOTOMETRIC, TiffFile, TiffPage

from .picture import Picture
from .samples import channels

_MICROMETRES = {"nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6, "meter": 1e6, "inch": 25400.0} | dict.fromkeys(
    ("micron", "microns", "um", "µm", "μm", "\\u00b5m"), 1.0
)
_SECONDS = {"ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "hr": 3600.0}


def with_stated_axes(picture: Picture, tiff: TiffFile, first: TiffPage) -> Picture:
    page = picture.pages[0]
    picture = replace(picture, planar=first.shaped[0] > 1 and page.ndim == 3)
    if any((other.shape, other.dtype) != (page.shape, page.dtype) for other in picture.pages):
        return picture
    coloured = channels(page) == 3 and first.photometric not in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
    own = "YX" if page.ndim == 2 else "YXS" if coloured else None
    picture = replace(picture, axes=None if picture.stack else own)
    if tiff.is_imagej or tiff.is_shaped:
        with suppress(Exception):  # a damaged note is no reason to refuse the pages
            picture = _with_series(picture, tiff, own)
            picture = replace(picture, spacing=_spacing(picture, tiff) or None)
    return picture


def description(picture: Picture) -> bytes | None:
    """tifffile's note, where the pages alone would not tell the axes or the spacing."""
    telling = picture.axes not in ("YX", "YXS") or picture.spacing
    if not telling or len(picture.axes or "") != len(picture.shape) or picture.alphas[0] is not None:
        return None
    spacing = {"spacing": {axis: float(step) for axis, step in picture.spacing.items()}} if picture.spacing else {}
    return json.dumps({"shape": picture.shape, "axes": picture.axes} | spacing).encode()


def _with_series(picture: Picture, tiff: TiffFile, own: str | None) -> Picture:
    series = tiff.series[0]
    before, _, after = series.axes.partition("YX")
    before = before.removesuffix("S") if picture.planar else before
    stack = tuple(series.shape[: len(before)])
    if math.prod(stack) != len(picture.pages):
        return picture
    own = own or ("YX" + after if after in ("T", "Z", "C") else None)
    known = own and set(before) <= set("TZCS") and len(set(before + own)) == len(before + own)
    return replace(picture, stack=stack, axes=before + own if own and known else None)


def _spacing(picture: Picture, tiff: TiffFile) -> dict[str, float]:
    steps: dict[str, Any]
    if note := tiff.imagej_metadata:
        x, y, _ = picture.resolution or (1, 1, None)
        across, deep = (_MICROMETRES.get(str(note.get(key, note.get("unit"))).lower(), 0) for key in ("unit", "zunit"))
        down = _MICROMETRES.get(str(note.get("yunit")).lower(), across)
        interval = note.get("finterval", 0) * _SECONDS.get(note.get("tunit", "sec"), 0)
        # ImageJ leaves out a depth of one unit.
        steps = {"T": interval, "Z": note.get("spacing", 1) * deep, "Y": down / y, "X": across / x}
    else:
        steps = (tiff.shaped_metadata or [{}])[0].get("spacing", {})
    return {axis: float(steps[axis]) for axis in picture.axes or "YX" if 0 < steps.get(axis, 0) < math.inf}
