"""PNG. libpng does the samples, since Pillow cuts 16-bit colour to 8 bits; the other chunks are handled here."""

import os
import struct
import zlib
from functools import partial
from typing import BinaryIO

import imagecodecs
import numpy as np

from pnp.core.arrays import Array

from ..limits import Unreadable, check_pixels, check_size
from ..metadata import Metadata
from ..picture import CENTIMETRE, NO_UNIT, Picture, Resolution
from ..samples import channels, join_alpha, split_alpha
from ..tags import xmp
from . import png_text

_COLOUR = (b"cICP", b"sRGB", b"gAMA", b"cHRM", b"mDCV", b"cLLI")
_WANTED = (b"iCCP", b"pHYs", b"eXIf", b"acTL", *_COLOUR, *png_text.KINDS)
_LEFT_OUT = {
    b"gmAP": "the HDR gain map",
    b"caBX": "the content credentials",
    b"pCAL": "the calibration of values",
    b"sCAL": "the physical scale",
    b"oFFs": "the position on the page",
}
_SAMPLES = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
_HEADER_END = 33
_DEFLATE_RATIO = 1032  # the most that deflate can compress
# The samples on which the two ways to encode are tried, and how much smaller the slow one must make them.
_TRIAL_SAMPLES, _WORTH_THE_TIME = 2**18, 0.85
# A small picture is tried on one part in so many.
_TRIED = 8


def read(file: BinaryIO, notes: list[str]) -> Picture:
    check_size(file, _HEADER_END)
    kind, width, height, bits, colour_type = struct.unpack_from(">4sIIBB", file.read(_HEADER_END), 12)
    if kind != b"IHDR" or colour_type not in _SAMPLES:
        raise Unreadable("the PNG header is damaged.")
    check_pixels(width * height)
    check_size(file, width * height * _SAMPLES[colour_type] * bits / 8 / _DEFLATE_RATIO)
    listed = _read_chunks(file)
    chunks, text = dict(listed), png_text.parse(listed)
    if b"acTL" in chunks:
        notes.append("only the first frame of the animation was read.")
    file.seek(0)
    samples = imagecodecs.png_decode(file.read())
    colours, alpha = split_alpha(samples, -1 if channels(samples) in (2, 4) else None)
    packet = text.pop(png_text.XMP, None)
    stored = Picture(
        (colours,),
        (alpha,),
        icc=png_text.inflate(chunks.get(b"iCCP", b"").partition(b"\0")[2][1:]),
        resolution=_resolution(chunks.get(b"pHYs", b"")),
        png_colour=tuple((kind, chunks[kind]) for kind in _COLOUR if kind in chunks),
        metadata=Metadata(
            xmp=xmp.lasting(packet),
            text=text,
            left_out=tuple(name for kind, name in _LEFT_OUT.items() if kind in chunks),
            bits=bits if bits < 8 else None,
            compression="lossless",
        ),
    )
    if b"eXIf" not in chunks and xmp.orientation(packet) == 1:
        return stored
    from ..tags import exif  # it loads Pillow

    return exif.as_shown(stored, chunks.get(b"eXIf"), packet)


def colour_space(primaries: int, transfer: int) -> tuple[tuple[bytes, bytes], ...]:
    """The chunk for these codes of ITU-T H.273, unless they mean about sRGB. Code 2 is "unspecified"."""
    if max(primaries, transfer) > 255 or (primaries in (1, 2) and transfer in (1, 2, 6, 13)):
        return ()
    return ((b"cICP", bytes([1 if primaries == 2 else primaries, 13 if transfer == 2 else transfer, 0, 1])),)


def write(file: BinaryIO, picture: Picture) -> set[str]:
    chunks = dict(picture.png_colour)
    if picture.icc:
        chunks.pop(b"sRGB", None)  # the standard allows only one of the two
        chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(picture.icc)
    if picture.resolution:
        dpi = picture.resolution.dpi
        density = [round(value / 0.0254) for value in dpi] if dpi else [round(v) for v in picture.resolution[:2]]
        if all(0 < value < 2**31 for value in density):
            chunks[b"pHYs"] = struct.pack(">II?", *density, bool(dpi))
    if picture.exif:
        from ..tags import exif

        chunks[b"eXIf"] = exif.dump(picture).removeprefix(exif.PREFIX)
    packet = picture.metadata.xmp
    text = picture.metadata.text | ({png_text.XMP: packet.decode(errors="replace")} if packet else {})
    encoded = memoryview(_encode(join_alpha(picture.pages[0], picture.alphas[0])))
    file.write(encoded[:_HEADER_END])
    for kind, body in (*chunks.items(), *map(png_text.chunk, text, text.values())):
        file.write(struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body)))
    file.write(encoded[_HEADER_END:])
    return {"profile", "cicp", "exif", "xmp", "comment", "text"}


def _encode(samples: Array) -> bytes | bytearray:
    """Searching for repeats takes most of deflate's time. A photograph has none, but a drawing shrinks by them."""
    quickly = partial(
        imagecodecs.png_encode, level=1, strategy=imagecodecs.PNG.STRATEGY.RLE, filter=imagecodecs.PNG.FILTER.PAETH
    )
    bands = max(min(_TRIAL_SAMPLES, samples.size // _TRIED) // samples[:16].size, 1)
    starts = np.linspace(0, len(samples), bands + 2)[1:-1].astype(int)
    trial = np.concatenate([samples[start : start + 16] for start in starts])
    is_worth_it = len(imagecodecs.png_encode(trial)) < _WORTH_THE_TIME * len(quickly(trial))
    return imagecodecs.png_encode(samples) if is_worth_it else quickly(samples)


def _read_chunks(file: BinaryIO) -> list[tuple[bytes, bytes]]:
    """Those that are not wanted have no body."""
    chunks: list[tuple[bytes, bytes]] = []
    while True:
        check_size(file, file.tell() + 8)
        length, kind = struct.unpack(">I4s", file.read(8))
        if kind == b"IEND":
            return chunks
        if not kind.isalpha():
            raise Unreadable("the PNG file is truncated or damaged: a chunk has no name.")
        check_size(file, file.tell() + length + 4)
        if kind not in _WANTED:
            file.seek(length + 4, os.SEEK_CUR)
            chunks += [(kind, b"")] if kind in _LEFT_OUT else []
        elif zlib.crc32(kind + (body := file.read(length))) == int.from_bytes(file.read(4)):
            chunks.append((kind, body))


def _resolution(chunk: bytes) -> Resolution | None:
    if len(chunk) != 9:
        return None
    x, y, per_metre = struct.unpack(">II?", chunk)
    return Resolution.parse(x / 100, y / 100, CENTIMETRE) if per_metre else Resolution.parse(x, y, NO_UNIT)
