"""PNG's chunks of text, in one of which XMP lies."""

import zlib
from contextlib import suppress

KINDS = (b"tEXt", b"zTXt", b"iTXt")
XMP = "XML:com.adobe.xmp"
_MOST = 2**24


def inflate(packed: bytes) -> bytes | None:
    """None if it is damaged, or absurdly large."""
    inflater = zlib.decompressobj()
    with suppress(zlib.error):
        plain = inflater.decompress(packed, _MOST)
        return plain if inflater.eof else None
    return None


def parse(chunks: list[tuple[bytes, bytes]]) -> dict[str, str]:
    text: dict[str, str] = {}
    room = _MOST
    for kind, body in chunks:
        if kind not in KINDS or room <= 0:
            continue
        keyword, _, rest = body.partition(b"\0")
        packed = kind == b"zTXt" or (kind == b"iTXt" and rest[:1] == b"\1")
        rest = rest[2:].split(b"\0", 2)[-1] if kind == b"iTXt" else rest[1:] if packed else rest
        if (plain := inflate(rest) if packed else rest) is not None:
            text[keyword.decode("latin-1")] = plain.decode("utf-8" if kind == b"iTXt" else "latin-1", "replace")
            room -= len(plain)
    return text


def chunk(keyword: str, text: str) -> tuple[bytes, bytes]:
    name = keyword.encode("latin-1", "replace")
    if text.isascii() and keyword != XMP:
        return b"tEXt", name + b"\0" + text.encode()
    return b"iTXt", name + bytes(5) + text.encode(errors="replace")
