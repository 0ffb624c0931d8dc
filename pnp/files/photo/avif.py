"""AVIF. Pillow reads the tags and 8 bits; deeper samples come from libavif through imagecodecs."""

import re
import struct
from dataclasses import replace
from typing import Any, BinaryIO

import imagecodecs
from PIL.AvifImagePlugin import AvifImageFile
from PIL.ExifTags import Base

from ..limits import check_pixels
from ..metadata import Metadata
from ..picture import Picture
from ..samples import channels, split_alpha, stretched
from ..tags import exif, xmp
from . import pillow
from .png import colour_space

_QUALITY = 92


def read(file: BinaryIO, notes: list[str]) -> Picture:
    image = AvifImageFile(file)
    check_pixels(image.width * image.height)
    # Only the container says how it is turned.
    image.info["exif"], image.info["xmp"] = _tags(image), xmp.lasting(image.info.get("xmp"))
    if image.is_animated:
        notes.append(pillow.FIRST_FRAME)
    file.seek(0)
    raw = file.read()
    # Neither library tells the depth or the colour space, which are in the boxes before the coded samples.
    boxes = raw[: max(raw.find(b"mdat"), 0) or None]
    flags = max((found[0] & 0x60 for found in re.findall(rb"av1C..(.)", boxes, re.DOTALL)), default=0)
    bits = {0x40: 10, 0x60: 12}.get(flags)
    left_out = ("the HDR gain map",) if b"tmap" in boxes else ()
    if bits:
        samples = stretched(imagecodecs.avif_decode(raw, index=0), bits)
        colours, alpha = split_alpha(samples, -1 if channels(samples) in (2, 4) else None)
        metadata = Metadata(xmp=image.info["xmp"], bits=bits, left_out=left_out, compression="AV1")
        stored = Picture((colours,), (alpha,), icc=image.info.get("icc_profile"), metadata=metadata)
        picture = exif.as_shown(stored, image.info.get("exif"))
    else:
        picture = pillow.decode(image, file, notes, float("inf"), left_out=left_out, compression="AV1")
    codes = re.search(rb"colrnclx(....)", boxes, re.DOTALL)
    notes_lost = exif.left_out(exif.load(image._decoder.get_info()[4]))  # noqa: SLF001
    picture = replace(picture, metadata=replace(picture.metadata, left_out=left_out + notes_lost))
    return replace(picture, png_colour=colour_space(*struct.unpack(">HH", codes[1])) if codes else ())


def _tags(image: AvifImageFile) -> bytes:
    """Pillow puts the container's orientation into the EXIF block, and loses its accents in doing so."""
    orientation = exif.load(image.info.get("exif")).get(Base.Orientation)
    original = image._decoder.get_info()[4]  # noqa: SLF001
    return exif.with_orientation(original, orientation or 1) if original or orientation else b""


def write(file: BinaryIO, picture: Picture) -> set[str]:
    tags: dict[str, Any] = {
        "exif": exif.with_orientation(exif.dump(picture, with_resolution=True), None),
        "xmp": picture.metadata.xmp or b"",
    }
    pillow.encode(
        file, picture, "AVIF", quality=_QUALITY, subsampling="4:4:4", speed=8, icc_profile=picture.icc, **tags
    )
    return {"profile", *tags}
