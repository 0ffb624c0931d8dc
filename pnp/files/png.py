"""PNG. libpng does the samples, since Pillow cuts 16-bit colour to 8 bits; the other chunks are handled here."""

import os
import struct
import zlib
from contextlib import suppress
from typing import BinaryIO

import imagecodecs

from . import exif
from .limits import Unreadable, check_pixels, check_size
from .picture import CENTIMETRE, NO_UNIT, Picture, Resolution
from .samples import channels, join_alpha, split_alpha

_COLOUR = (b"cICP", b"sRGB", b"gAMA", b"cHRM")
_WANTED = (b"iCCP", b"pHYs", b"eXIf", b"acTL", *_COLOUR)
_SAMPLES = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
_HEADER_END = 33
_DEFLATE_RATIO = 1032  # the most that deflate can compress
_MAX_PROFILE = 2**24


def read(file: BinaryIO, notes: list[str]) -> Picture:
    check_size(file, _HEADER_END)
    kind, width, height, bits, colour_type = struct.unpack_from(">4sIIBB", file.read(_HEADER_END), 12)
    if kind != b"IHDR" or colour_type not in _SAMPLES:
        raise Unreadable("the PNG header is damaged.")
    check_pixels(width * height)
    check_size(file, width * height * _SAMPLES[colour_type] * bits / 8 / _DEFLATE_RATIO)
    chunks = _read_chunks(file)
    if b"acTL" in chunks:
        notes.append("only the first frame of the animation was read.")
    file.seek(0)
    samples = imagecodecs.png_decode(file.read())
    colours, alpha = split_alpha(samples, -1 if channels(samples) in (2, 4) else None)
    stored = Picture(
        (colours,),
        (alpha,),
        icc=_profile(chunks.get(b"iCCP", b"")),
        resolution=_resolution(chunks.get(b"pHYs", b"")),
        png_colour=tuple((kind, chunks[kind]) for kind in _COLOUR if kind in chunks),
    )
    return exif.as_shown(stored, chunks.get(b"eXIf"))


def write(file: BinaryIO, picture: Picture) -> None:
    chunks = dict(picture.png_colour)
    if picture.icc:
        chunks.pop(b"sRGB", None)  # the standard allows only one of the two
        chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(picture.icc)
    if picture.resolution:
        dpi = picture.resolution.dpi
        density = [round(value / 0.0254) for value in dpi] if dpi else [round(v) for v in picture.resolution[:2]]
        if all(0 < value < 2**31 for value in density):
            chunks[b"pHYs"] = struct.pack(">II?", *density, bool(dpi))
    if tags := exif.dump(picture):
        chunks[b"eXIf"] = tags.removeprefix(exif.PREFIX)
    encoded = memoryview(imagecodecs.png_encode(join_alpha(picture.pages[0], picture.alphas[0])))
    file.write(encoded[:_HEADER_END])
    for kind, body in chunks.items():
        file.write(struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body)))
    file.write(encoded[_HEADER_END:])


def _read_chunks(file: BinaryIO) -> dict[bytes, bytes]:
    chunks: dict[bytes, bytes] = {}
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
        elif zlib.crc32(kind + (body := file.read(length))) == int.from_bytes(file.read(4)):
            chunks[kind] = body


def _profile(chunk: bytes) -> bytes | None:
    inflater = zlib.decompressobj()
    with suppress(zlib.error):
        profile = inflater.decompress(chunk.partition(b"\0")[2][1:], _MAX_PROFILE)
        return profile if inflater.eof else None
    return None


def _resolution(chunk: bytes) -> Resolution | None:
    if len(chunk) != 9:
        return None
    x, y, per_metre = struct.unpack(">II?", chunk)
    return Resolution.parse(x / 100, y / 100, CENTIMETRE) if per_metre else Resolution.parse(x, y, NO_UNIT)
