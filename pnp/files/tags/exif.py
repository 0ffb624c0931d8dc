"""EXIF: turning a picture as it is shown, and keeping the tags that stay true after restoring."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from PIL import Image
from PIL.ExifTags import IFD, Base

from pnp.core.arrays import Array

from ..picture import INCH, Picture, Resolution
from . import profiles, xmp

PREFIX = b"Exif\0\0"
GROUPS = (IFD.Exif, IFD.GPSInfo)
TEXT_TAGS = (Base.Make, Base.Model, Base.DateTime, Base.Artist, Base.Copyright)
WINDOWS_TAGS = (Base.Rating, Base.XPTitle, Base.XPComment, Base.XPAuthor, Base.XPKeywords, Base.XPSubject)
_RESOLUTION_TAGS = (Base.XResolution, Base.YResolution, Base.ResolutionUnit)
_STALE = (Base.ExifImageWidth, Base.ExifImageHeight, IFD.Interop)
SIDEWAYS = (5, 6, 7, 8)
_UNCALIBRATED, _SONYS_ADOBE_RGB = 0xFFFF, 2
# These makers count offsets from the start of their notes. The others count from the file's, so moving breaks theirs.
_MOVABLE_NOTES = (b"Nikon\0\2", b"FUJIFILM", b"OLYMPUS\0", b"OM SYSTEM\0", b"Apple iOS\0", b"PENTAX \0")


class _Verbatim(str):
    """Pillow reads text as Latin-1 and writes it as ASCII, which would turn each accent into question marks."""

    def encode(self, encoding: str = "", errors: str = "") -> bytes:
        return super().encode("latin-1", "replace")


def verbatim(tags: Any) -> dict[int, Any]:
    return {tag: _Verbatim(value) if isinstance(value, str) else value for tag, value in tags.items()}


def load(raw: bytes | None) -> Image.Exif:
    """The tags in `raw`. Damaged EXIF is common, and no reason to refuse the picture."""
    tags = Image.Exif()
    with suppress(Exception):
        tags.load(raw or b"")
        return tags
    return Image.Exif()


def turn(samples: Array, orientation: Any) -> Array:
    if orientation in SIDEWAYS:
        samples = samples.swapaxes(0, 1)
    down, across = (-1 if flipped else 1 for flipped in flips(orientation))
    return np.ascontiguousarray(samples[::down, ::across])


def flips(orientation: Any) -> tuple[bool, bool]:
    """Whether the rows, and the columns, run backwards once a sideways picture is transposed."""
    return orientation in (3, 4, 7, 8), orientation in (2, 3, 6, 7)


def turn_resolution(resolution: Resolution | None, orientation: Any) -> Resolution | None:
    if resolution and orientation in SIDEWAYS:
        return resolution._replace(x=resolution.y, y=resolution.x)
    return resolution


def orientation_of(tags: Image.Exif, packet: bytes | str | None) -> Any:
    """EXIF's, or else that of the XMP packet."""
    return tags.get(Base.Orientation) or xmp.orientation(packet)


def _group(tags: Image.Exif, group: int) -> dict[int, Any]:
    with suppress(Exception):
        return tags.get_ifd(group)
    return {}


def profile(tags: Image.Exif, page: Array) -> bytes | None:
    """A camera embeds no profile for Adobe RGB. By DCF it calls the space uncalibrated, under the rules R03."""
    space = _group(tags, IFD.Exif).get(Base.ColorSpace)
    is_adobe = space == _SONYS_ADOBE_RGB or (space == _UNCALIBRATED and _group(tags, IFD.Interop).get(1) == "R03")
    return profiles.adobe_rgb() if is_adobe and page.shape[2:] == (3,) else None


def _loses_notes(tags: Image.Exif) -> bool:
    notes = _group(tags, IFD.Exif).get(Base.MakerNote)
    return bool(notes) and not (isinstance(notes, bytes) and notes.startswith(_MOVABLE_NOTES))


def left_out(tags: Image.Exif) -> tuple[str, ...]:
    """The names of what `lasting` drops, and a user may miss."""
    return ("the maker notes",) if _loses_notes(tags) else ()


def as_shown(stored: Picture, raw: bytes | None, packet: bytes | str | None = None) -> Picture:
    """The picture turned as its EXIF block or its XMP packet says, and carrying what is left of that block."""
    tags, metadata = load(raw), stored.metadata
    orientation = orientation_of(tags, packet)
    x, y, unit = map(tags.get, _RESOLUTION_TAGS)
    return replace(
        stored,
        pages=tuple(turn(page, orientation) for page in stored.pages),
        alphas=tuple(None if alpha is None else turn(alpha, orientation) for alpha in stored.alphas),
        resolution=turn_resolution(stored.resolution or Resolution.parse(x, y, unit or INCH), orientation),
        exif=lasting(tags),
        icc=stored.icc or (None if stored.png_colour else profile(tags, stored.pages[0])),
        metadata=replace(metadata, left_out=metadata.left_out + left_out(tags)),
    )


def lasting(
    tags: Image.Exif, also: tuple[int, ...] = (Base.ImageDescription, Base.Software), stale: tuple[int, ...] = ()
) -> bytes | None:
    """An EXIF block about the shot alone: upright, and without the layout, size and thumbnail of the old file."""
    kept, stale = Image.Exif(), stale + (Base.MakerNote,) * _loses_notes(tags)
    kept.update(verbatim({tag: tags[tag] for tag in (*TEXT_TAGS, *also) if isinstance(tags.get(tag), str)}))
    if Base.Orientation in tags:
        kept[Base.Orientation] = 1
    for tag in (*WINDOWS_TAGS, *GROUPS):
        try:
            if tag in GROUPS:
                value = verbatim({key: one for key, one in tags.get_ifd(tag).items() if key not in _STALE + stale})
            else:
                value = tags.get(tag, {})
            if value:
                kept[tag] = value
                kept.tobytes()
        except Exception:  # a malformed entry cannot be written again
            kept.pop(tag, None)
    return kept.tobytes() if kept else None


def tags_of_tiff(file: BinaryIO) -> Image.Exif:
    """Those of a file that is laid out as TIFF is. It must stay open while they are used."""
    with suppress(Exception):  # damaged tags are no reason to refuse the picture
        file.seek(0)
        head, tags = file.read(16), Image.Exif()
        tags.endian, tags.bigtiff = "<" if head.startswith(b"II") else ">", b"+" in head[2:4]
        first = head[8:16] if tags.bigtiff else head[4:8]
        # By its offset, since some cameras have a mark of their own in the place of TIFF's.
        tags.load_from_fp(file, int.from_bytes(first, "little" if tags.endian == "<" else "big"))
        dict(tags)  # Pillow decodes each when it is asked for
        return tags
    return Image.Exif()


def _editable(raw: bytes | None) -> Image.Exif:
    old, tags = load(raw), Image.Exif()
    tags.update(verbatim(old) | {group: verbatim(old.get_ifd(group)) for group in GROUPS if group in old})
    return tags


def with_orientation(raw: bytes | None, orientation: int | None) -> bytes:
    tags = _editable(lasting(load(raw)) if orientation else raw)
    tags.pop(Base.Orientation, None)
    tags.update({Base.Orientation: orientation} if orientation else {})
    return tags.tobytes() if tags else b""


def dump(picture: Picture, *, with_resolution: bool = False, most: float = np.inf) -> bytes:
    """The EXIF block to write, which is empty where there is nothing to say, or more than `most` bytes."""
    tags = _editable(picture.exif)
    if picture.resolution and (tags or with_resolution):
        tags.update(zip(_RESOLUTION_TAGS, picture.resolution, strict=True))
    block = tags.tobytes() if tags else b""
    return block if len(block) <= most else b""
