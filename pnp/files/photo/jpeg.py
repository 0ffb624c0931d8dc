"""JPEG, through Pillow."""

import re
import struct
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import simplejpeg
from PIL.JpegImagePlugin import JpegImageFile

from pnp.solvers.data_terms.blocks import Blocks, steps_at

from ..disk import cause
from ..limits import Unreadable
from ..metadata import JpegCoding
from ..picture import Picture
from ..tags import exif, xmp
from . import pillow

_QUALITY = 97
# A segment's length is 16 bits, and some go to its name.
_MAX_SEGMENT = 65_500
_IPTC_RESOURCE = 0x0404
_SUBSAMPLING = {(1, 1): "4:4:4", (2, 1): "4:2:2", (2, 2): "4:2:0", (1, 2): "4:4:0", (4, 1): "4:1:1"}
_SEGMENTS = {
    b"urn:iso:std:iso:ts:21496": "the HDR gain map",
    b"JP": "the content credentials",
    b"FLIR": "the thermal data",
}


def read(file: BinaryIO, notes: list[str]) -> Picture:
    try:
        image = JpegImageFile(file)
    except SyntaxError as error:
        if "-bit layers" in str(error):
            raise Unreadable("this JPEG has other than 8 bits, which pnp does not read. Convert it to TIFF.") from None
        raise
    if image.info.get("jfif_unit") not in (1, 2):
        image.info.pop("dpi", None)  # Pillow makes up 72
    coding, comment = _coding(image), image.info.get("comment", b"").rstrip(b"\0")
    picture = pillow.decode(
        image,
        file,
        notes,
        1024,  # a Huffman code takes a bit or more for each block
        iptc=image.info.get("photoshop", {}).get(_IPTC_RESOURCE),
        text={"Comment": _text(comment)} if comment else {},
        left_out=_left_out(image),
        compression="JPEG",
    )
    notes += _damage(file)
    return replace(picture, jpeg=coding)


def _damage(file: BinaryIO) -> list[str]:
    """libjpeg makes up what it cannot decode, and Pillow hides its warnings. A small, strict decoding hears them."""
    file.seek(0)
    raw = file.read()
    try:
        space = "CMYK" if simplejpeg.decode_jpeg_header(raw, strict=False)[2] in ("CMYK", "YCCK") else "GRAY"
        simplejpeg.decode_jpeg(raw, space, min_height=1, min_width=1, min_factor=8, strict=True)
    except ValueError as error:
        if re.search("premature end|instead of RST|bad (Huffman|arithmetic) code", str(error), re.IGNORECASE):
            return [f"its data end early or are damaged, so a part of the picture is grey or wrong ({cause(error)})."]
    return []


def _text(raw: bytes) -> str:
    with suppress(UnicodeDecodeError):
        return raw.decode()
    return raw.decode("latin-1")


def _coding(image: JpegImageFile) -> JpegCoding | None:
    """None for lossless JPEG, which has no tables."""
    if any(table not in image.quantization for *_, table in image.layer):
        return None
    # libjpeg's rules: JFIF is always YCbCr, and else Adobe's mark or the components' names tell.
    adobe, names = image.info.get("adobe_transform"), bytes(name for name, *_ in image.layer)
    rgb = "jfif" not in image.info and (adobe == 0 if adobe is not None else names == b"RGB")
    transform: Any = {1: "grey", 3: "rgb" if rgb else "ycbcr", 4: "ycck" if adobe else "cmyk"}[len(names)]
    orientation = exif.orientation_of(exif.load(image.info.get("exif")), image.info.get("xmp"))
    return JpegCoding(
        tuple(tuple(map(tuple, np.reshape(image.quantization[table], (8, 8)).tolist())) for *_, table in image.layer),
        tuple((across, down) for _, across, down, _ in image.layer),
        transform,
        int(orientation) if orientation in range(1, 9) else 1,
    )


def _left_out(image: JpegImageFile) -> tuple[str, ...]:
    names = [name for start, name in _SEGMENTS.items() if any(body.startswith(start) for _, body in image.applist)]
    names += xmp.announced(image.info.get("xmp"))
    with suppress(Exception):  # the index of further pictures may be absent or damaged
        further = image._getmp()[0xB002][1:]  # type: ignore[index]  # noqa: SLF001
        if not names and any("Thumbnail" not in entry["Attribute"]["MPType"] for entry in further):
            names.append("the further pictures (such as a gain map or a depth map)")
    return tuple(dict.fromkeys(names))


def blocks_of(picture: Picture) -> Blocks | None:
    """The blocks of a picture that was read from a JPEG, turned as it is shown. CMYK's are lost in converting."""
    coding = picture.jpeg
    if coding is None or coding.transform in ("cmyk", "ycck"):
        return None
    sideways, factors = coding.orientation in exif.SIDEWAYS, np.array(coding.sampling)
    factors = factors if sideways else factors[:, ::-1]
    greatest = factors.max(axis=0)
    if (greatest % factors).any():
        return None
    # A lone component is never subsampled, and its blocks stand alone.
    unit = 8 * greatest if len(factors) > 1 else (8, 8)
    flipped = exif.flips(coding.orientation)
    top, left = (
        int(-side % size * flip) for side, size, flip in zip(picture.pages[0].shape, unit, flipped, strict=False)
    )
    steps = tuple(np.transpose(table) if sideways else np.array(table) for table in coding.tables)
    sampling = tuple((down, across) for down, across in (greatest // factors).tolist())
    return Blocks(steps, sampling, (top, left), coding.transform == "ycbcr")


def describe(coding: JpegCoding) -> str:
    """Its quality on libjpeg's scale, which is exact for libjpeg's own tables, and its subsampling."""
    steps = np.array(coding.tables[0])
    quality = Blocks((steps,)).quality
    words = [f"JPEG, quality {'' if (steps_at(quality) == steps).all() else 'about '}{quality}"]
    if coding.transform == "ycbcr":
        ratio = tuple(luma / chroma for luma, chroma in zip(*coding.sampling[:2], strict=True))
        words.append(_SUBSAMPLING.get(ratio, "subsampled"))  # type: ignore[arg-type]
    return ", ".join(words)


def write(file: BinaryIO, picture: Picture) -> set[str]:
    metadata = picture.metadata
    blocks = {"xmp": metadata.xmp, "iptc": metadata.iptc, "comment": metadata.text.get("Comment", "").encode()}
    fitting = {kind: block for kind, block in blocks.items() if block and len(block) <= _MAX_SEGMENT}
    if tags := exif.dump(picture, most=_MAX_SEGMENT):
        fitting["exif"] = tags
    options = {kind: block for kind, block in fitting.items() if kind != "iptc"}
    if iptc := fitting.get("iptc"):
        body = (
            b"Photoshop 3.0\x008BIM" + struct.pack(">HHI", _IPTC_RESOURCE, 0, len(iptc)) + iptc + bytes(len(iptc) % 2)
        )
        options["extra"] = b"\xff\xed" + struct.pack(">H", len(body) + 2) + body
    pillow.encode(file, picture, "JPEG", 2**16 - 1, quality=_QUALITY, subsampling=0, icc_profile=picture.icc, **options)
    return {"profile", *fitting}
