"""ImageJ's note of a stack's axes and units, with its LUTs, labels and overlays. MetaMorph's STK is read as one."""

import math
import re
import sys
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import TiffFile, TiffPage, imagej_metadata_tag

from ..metadata import Channel, Header
from ..picture import NO_UNIT, Picture, Resolution
from ..units import spacing_of
from .tags import Tag

_EXTRAS = ("Info", "Labels", "Ranges", "LUTs", "Plot", "ROI", "Overlays", "Properties")
_COUNTS = {"C": "channels", "Z": "slices", "T": "frames"}
_ORIGINS = "yorigin", "xorigin", "zorigin"
_COLOUR_MAP = 320


def with_metadata(picture: Picture, tiff: TiffFile, first: TiffPage) -> Picture:
    if tiff.is_imagej:
        picture, stated = replace(picture, imagej=first.imagej_description), tiff.imagej_metadata or {}
        extras = {key: stated[key] for key in _EXTRAS if key in stated}
    else:
        picture, extras = _from_stk(picture, tiff.stk_metadata or {})
    if first.colormap is not None:
        extras["ColorMap"] = np.asarray(first.colormap)
    note = _parse(picture.imagej)
    parts = ["origin"] * any(note.get(key, "0") not in ("0", "0.0") for key in _ORIGINS)
    parts += ["LUTs, labels and overlays"] if extras else []
    name = f"ImageJ's {', '.join(parts)}" if parts else ""
    header = Header("imagej", name, extras, picture.pages[0].shape[:2], picture.layout)
    metadata = replace(
        picture.metadata, headers=(*picture.metadata.headers, header), channels=_channels(picture, extras)
    )
    return replace(picture, spacing=_spacing(picture, note), metadata=metadata)


def _parse(note: str | None) -> dict[str, str]:
    return dict(line.split("=", 1) for line in (note or "").splitlines() if "=" in line)


def _spacing(picture: Picture, note: dict[str, str]) -> dict[str, float] | None:
    x, y, _ = picture.resolution or (1, 1, None)
    unit = note.get("unit")
    steps = {
        "T": (note.get("finterval"), note.get("tunit", "sec")),
        "Z": (note.get("spacing", 1), note.get("zunit", unit)),  # ImageJ leaves out a depth of one unit
        "Y": (1 / y, note.get("yunit", unit)),
        "X": (1 / x, unit),
    }
    return spacing_of({axis: step for axis, step in steps.items() if axis in (picture.axes or "YX")})


def _channels(picture: Picture, extras: dict[str, Any]) -> tuple[Channel, ...]:
    """Channels are ImageJ's fastest axis, so labels that repeat with them are their names."""
    count = picture.shape[picture.axes.index("C")] if picture.axes and "C" in picture.axes else 1
    labels = np.atleast_1d(extras.get("Labels", [])).tolist()
    names = labels[:count] if count > 1 and labels == labels[:count] * (len(labels) // count) else []
    luts = np.reshape(extras.get("LUTs", []), (-1, 3, 256))
    windows = np.reshape(extras.get("Ranges", []), (-1, 2)).tolist()
    channels = tuple(
        Channel(
            names[index] if index < len(names) else None,
            tuple(luts[index, :, -1].tolist()) if index < len(luts) else None,
            tuple(windows[index]) if index < len(windows) else None,
        )
        for index in range(count)
    )
    return channels if any(map(any, channels)) else ()


def _from_stk(picture: Picture, stated: dict[str, Any]) -> tuple[Picture, dict[str, Any]]:
    note, unit = "ImageJ=1.11a\n", stated.get("CalibrationUnits")
    steps = spacing_of({axis: (stated.get(f"{axis}Calibration"), unit) for axis in "XY"}) or {}
    if len(steps) == 2 and stated.get("SpatialCalibration", 1):
        note += "unit=um\n"
        picture = replace(picture, resolution=Resolution(1 / steps["X"], 1 / steps["Y"], NO_UNIT))
    if depth := abs(float(np.median(stated.get("ZDistance", 0)))):
        note += f"spacing={depth}\nzunit=um\n"
    if "T" in (picture.axes or ""):
        note += f"finterval={np.median(np.diff(np.asarray(stated['TimeCreated'], float))) / 1000}\n"
    lines = (f"{key} = {value.tolist() if isinstance(value, np.ndarray) else value}" for key, value in stated.items())
    return replace(picture, imagej=note), {"Info": "\n".join(lines)}


def can_describe(picture: Picture) -> bool:
    """ImageJ knows one order of axes."""
    return picture.is_array and bool(re.fullmatch("T?Z?C?YXS?", picture.axes or "YX"))


def description(picture: Picture) -> bytes:
    """The old note, with the picture's own axes."""
    note = {"ImageJ": "1.11a"} | _parse(picture.imagej)
    if picture.axes:
        lengths = dict(zip(picture.axes, picture.stack, strict=False))
        counts = {key: str(lengths[axis]) for axis, key in _COUNTS.items() if lengths.get(axis, 1) > 1}
        if counts != {key: note[key] for key in _COUNTS.values() if note.get(key, "1") != "1"}:
            stale = (*_COUNTS.values(), "hyperstack", "mode", "order")
            note = {key: value for key, value in note.items() if key not in stale} | counts
            note |= {"hyperstack": "true"} if len(counts) > 1 else {}
            note |= {"mode": "grayscale"} if "channels" in counts else {}
        note.pop("order", None)
    header = picture.metadata.header("imagej")
    for key, zoom in zip(_ORIGINS, header.zoom(picture.pages[0].shape) if header else (), strict=False):
        with suppress(KeyError, ValueError):  # it is counted in pixels, from the picture's corner
            note[key] = note[key] if zoom == 1 else repr(float(note[key]) * zoom)
    if len(picture.pages) > 1 or "images" in note:
        note["images"] = str(len(picture.pages))
    return "".join(f"{key}={value}\n" for key, value in note.items()).encode()


def tags(picture: Picture) -> tuple[list[Tag], bool]:
    """LUTs, labels and overlays, and whether all are still true of the picture."""
    header = picture.metadata.header("imagej")
    if header is None or header.layout is None:
        return [], True
    page, stale = picture.pages[0], []
    if header.size != page.shape[:2]:
        stale += ["ROI", "Overlays"]
    if header.layout != picture.layout and not picture.metadata.channels:
        stale += ["LUTs", "Ranges"]
    if math.prod(header.layout.samples) < math.prod(page.shape[2:]):
        stale += ["LUTs", "Ranges", "ColorMap"]
    extras = {key: value for key, value in header.content.items() if key not in stale}
    whole, colours = len(extras) == len(header.content), extras.pop("ColorMap", None)
    written: list[Tag] = list(imagej_metadata_tag(extras, "<" if sys.byteorder == "little" else ">"))
    if colours is not None:
        written.append((_COLOUR_MAP, "H", colours.size, colours.ravel().tolist(), False))
    return written, whole
