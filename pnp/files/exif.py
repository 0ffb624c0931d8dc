"""EXIF: turning a picture as it is shown, and keeping the tags that stay true after restoring."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import IFD, Base

from pnp.core.arrays import Array

from .picture import INCH, Picture, Resolution

PREFIX = b"Exif\0\0"
TEXT_TAGS = (Base.Make, Base.Model, Base.DateTime, Base.Artist, Base.Copyright)
_RESOLUTION_TAGS = (Base.XResolution, Base.YResolution, Base.ResolutionUnit)
_SIDEWAYS = (5, 6, 7, 8)


def load(raw: bytes | None) -> Image.Exif:
    """The tags in `raw`. Damaged EXIF is common, and no reason to refuse the picture."""
    tags = Image.Exif()
    with suppress(Exception):
        tags.load(raw or b"")
        return tags
    return Image.Exif()


def turn(samples: Array, orientation: Any) -> Array:
    if orientation in _SIDEWAYS:
        samples = samples.swapaxes(0, 1)
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return np.ascontiguousarray(samples[::down, ::across])


def turn_resolution(resolution: Resolution | None, orientation: Any) -> Resolution | None:
    if resolution and orientation in _SIDEWAYS:
        return resolution._replace(x=resolution.y, y=resolution.x)
    return resolution


def as_shown(stored: Picture, raw: bytes | None) -> Picture:
    """The picture turned as its EXIF block says, and carrying what is left of that block."""
    tags = load(raw)
    orientation = tags.get(Base.Orientation)
    x, y, unit = map(tags.get, _RESOLUTION_TAGS)
    return replace(
        stored,
        pages=tuple(turn(page, orientation) for page in stored.pages),
        alphas=tuple(None if alpha is None else turn(alpha, orientation) for alpha in stored.alphas),
        resolution=turn_resolution(stored.resolution or Resolution.parse(x, y, unit or INCH), orientation),
        exif=lasting(tags),
    )


def lasting(tags: Image.Exif, also: tuple[int, ...] = (Base.ImageDescription, Base.Software)) -> bytes | None:
    """An EXIF block about the shot alone: upright, and without the layout, size and thumbnail of the old file."""
    kept = Image.Exif()
    kept.update({tag: tags[tag] for tag in (*TEXT_TAGS, *also) if isinstance(tags.get(tag), str)})
    if Base.Orientation in tags:
        kept[Base.Orientation] = 1
    stale = (Base.ExifImageWidth, Base.ExifImageHeight, IFD.Interop)
    for group in (IFD.Exif, IFD.GPSInfo):
        try:
            if entries := {tag: value for tag, value in tags.get_ifd(group).items() if tag not in stale}:
                kept[group] = entries
                kept.tobytes()
        except Exception:  # a group with a malformed entry cannot be written again
            kept.pop(group, None)
    return kept.tobytes() if kept else None


def dump(picture: Picture, *, with_resolution: bool = False) -> bytes:
    """The EXIF block to write, which is empty where there is nothing to say."""
    tags = load(picture.exif)
    if picture.resolution and (tags or with_resolution):
        tags.update(zip(_RESOLUTION_TAGS, picture.resolution, strict=True))
    return tags.tobytes() if tags else b""
