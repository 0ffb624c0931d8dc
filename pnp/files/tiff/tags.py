"""The tags of a TIFF that are not about its layout: profile, resolution, EXIF, XMP, IPTC and place on Earth."""

import math
import struct
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

from PIL.ExifTags import Base
from PIL.TiffImagePlugin import ImageFileDirectory_v2
from tifffile import COMPRESSION, PHOTOMETRIC, TiffFile, TiffPage

from .. import no_data
from ..metadata import Header, Metadata
from ..picture import Picture, Resolution
from ..samples import channels
from ..tags import exif, xmp
from .ome import is_ome_xml
from .samples import Meaning

#: As tifffile takes a tag: code, type, count, value, and whether only the first page gets it.
Tag = tuple[int, Any, int, Any, bool]

_XMP, _IPTC, _NO_DATA = 700, 33723, 42113
_PIXEL_SCALE, _TIE_POINTS = 33550, 33922
_GEOTIFF = (_PIXEL_SCALE, _TIE_POINTS, 34264, 34735, 34736, 34737, 42112, _NO_DATA, 50844)
_SIGNED_FRACTIONS = {Base.ShutterSpeedValue, Base.BrightnessValue, Base.ExposureBiasValue}
_VENDORS = {"bif", "fluoview", "metaseries", "ndpi", "philips", "qpi", "scanimage", "scn", "svs"}
_LEFT_OUT = {
    330: "the pyramid",
    34412: "the Zeiss LSM metadata",
    34362: "the FluoView metadata",
    34682: "the FEI metadata",
    34118: "the Zeiss SEM metadata",
    37724: "the Photoshop layers",
    51123: "Micro-Manager's record of each plane",
}


def with_tags(picture: Picture, page: TiffPage, meaning: Meaning, file: BinaryIO) -> Picture:
    first, tags = picture.pages[0], page.tags
    place = {code: (int(tags[code].dtype), tags[code].count, _raw(page, code)) for code in _GEOTIFF if code in tags}
    described = page.description and not (page.is_imagej or page.is_ome or page.is_shaped or page.is_stk)
    described = described and not is_ome_xml(page.description)
    empty = no_data.stated(_raw(page, _NO_DATA), first.dtype) if meaning.palette is None else None
    shot = exif.tags_of_tiff(file)
    # A scanner's description spells out its own file's layout, and would have readers take ours for one.
    vendors = ("the scanner's description",) if described and page.flags & _VENDORS else ()
    metadata = Metadata(
        xmp=xmp.lasting(_raw(page, _XMP)),
        iptc=_raw(page, _IPTC) or None,
        text={"Comment": page.description} if described and not vendors else {},
        headers=(Header("geotiff", "the GeoTIFF tags", (page.parent.byteorder, place), first.shape[:2]),)
        if place
        else (),
        left_out=tuple(name for code, name in _LEFT_OUT.items() if code in tags) + vendors + exif.left_out(shot),
        blanks=empty is not None and math.isnan(empty),
        no_data=None if empty is None or math.isnan(empty) else empty,
        # Packed shades are written at 8 bits, and so have no counts to keep.
        white_is_zero=meaning.white_is_zero if meaning.bits != 1 else None,
        rgb_and_bands=page.photometric == PHOTOMETRIC.RGB and channels(first) > 3,
        bits=meaning.bits if isinstance(meaning.bits, int) and meaning.bits % 8 else None,
        compression=COMPRESSION(page.compression).name.lower().removeprefix("adobe_"),
    )
    resolution = exif.turn_resolution(_resolution(page), meaning.orientation)
    # A TIFF's description often spells out the old layout.
    icc, lasting = meaning.profile or exif.profile(shot, first), exif.lasting(shot, ())
    return replace(picture, icc=icc, resolution=resolution, exif=lasting, metadata=metadata)


def _raw(page: TiffPage, code: int) -> bytes:
    handle = page.parent.filehandle
    if code not in page.tags or handle.closed:
        return b""
    handle.seek(page.tags[code].valueoffset)
    return handle.read(min(page.tags[code].valuebytecount, handle.size))


def _resolution(page: TiffPage) -> Resolution | None:
    with suppress(TypeError, ValueError, ZeroDivisionError):
        (x, per_x), (y, per_y) = page.tags.valueof("XResolution"), page.tags.valueof("YResolution")
        return Resolution.parse(x / per_x, y / per_y, page.resolutionunit)
    return None


def to_write(picture: Picture, big: bool) -> tuple[list[Tag], set[str]]:
    """The first page's tags, and the kinds of metadata that they hold."""
    shot, metadata = exif.load(picture.exif), picture.metadata
    tags: list[Tag] = [
        (tag, "s", 0, shot[tag].encode("latin-1", "replace"), True) for tag in exif.TEXT_TAGS if tag in shot
    ]
    blocks = {tag: shot[tag] for tag in exif.WINDOWS_TAGS if tag in shot} | {_XMP: metadata.xmp, _IPTC: metadata.iptc}
    for code, value in blocks.items():
        if value and isinstance(value, bytes):
            tags.append((code, 7 if code == _IPTC else "B", len(value), value, True))
        elif isinstance(value, int):
            tags.append((code, "H", 1, value, True))
    # tifffile writes no EXIF directories. These hold their places, under the codes before theirs, for `add_exif`.
    tags += [(group - 1, "Q" if big else "I", 1, 0, True) for group in exif.GROUPS if group in shot]
    place = _place(header, picture) if (header := metadata.header("geotiff")) else []
    whole = header and len(place) == len(header.content[1])
    return tags + place, {"profile", "exif", "xmp", "iptc", *(["geotiff"] if whole else [])}


def _place(header: Header, picture: Picture) -> list[Tag]:
    """Only the no-data value is true of an enlarged picture."""
    order, found = header.content
    if header.size != picture.pages[0].shape[:2]:
        found = {code: tag for code, tag in found.items() if code == _NO_DATA}
    letters = {3: "H", 4: "I", 12: "d"}
    return [
        (code, kind, count, struct.unpack(f"{order}{count}{letters[kind]}", raw), True)
        if kind in letters
        else (code, "s", 0, raw, True)
        for code, (kind, count, raw) in found.items()
        if kind == 2 or (kind in letters and len(raw) == count * struct.calcsize(letters[kind]))
    ]


def add_exif(file: BinaryIO, picture: Picture) -> None:
    """Append the EXIF and GPS directories to a finished file."""
    shot = exif.load(picture.exif)
    for group in (group for group in exif.GROUPS if group in shot):
        file.seek(0)
        with TiffFile(file) as tiff:
            holder, order, big = tiff.pages.first.tags[group - 1], tiff.byteorder, tiff.is_bigtiff
        file.seek(0)
        directory = ImageFileDirectory_v2(file.read(16 if big else 8), group=group)
        # Pillow would write these as unsigned unless they are negative.
        directory.tagtype.update(dict.fromkeys(_SIGNED_FRACTIONS & shot.get_ifd(group).keys(), 10))
        directory.update(exif.verbatim(shot.get_ifd(group)))
        file.write(bytes(file.seek(0, 2) % 2))
        offset = file.tell()
        file.write(directory.tobytes(offset))
        file.seek(holder.offset)
        file.write(struct.pack(order + ("HHQQ" if big else "HHII"), group, holder.dtype, 1, offset))
