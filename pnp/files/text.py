"""Users' text files, however an editor saved them."""

import codecs
import os

from pnp.core.errors import PnpError

from .disk import PathLike, open_input

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


def read_text(path: PathLike, *, limit: int) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file of at most `limit` bytes, with plain line feeds."""
    name = os.fspath(path)
    with open_input(path) as file:
        # A pipe reports no size, so the read is bounded too.
        if os.fstat(file.fileno()).st_size > limit or len(raw := file.read(limit + 1)) > limit:
            raise PnpError(f"{name}: the file is larger than the limit of {limit:,} bytes. Is it the right one?")
    encoding = _encoding(raw)
    try:
        text = _line_feeds(raw.decode(encoding))
    except UnicodeDecodeError as error:
        line = _line_feeds(raw[: error.start].decode(encoding)).count("\n") + 1
        raise PnpError(
            f"{name}:{line}: this is not {encoding.upper()} text (byte 0x{raw[error.start]:02X}). "
            "If it is a text file, save it as UTF-8."
        ) from None
    if "\0" in text:
        raise PnpError(f"{name}: this is a binary file, not text.")
    return text.lstrip("\ufeff").removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # With no mark, the zero bytes of ASCII characters give away the width and the byte order.
    zeros = [raw[start::4].count(0) for start in range(4)]
    if not any(zeros):
        return "utf-8"
    if zeros[3] * 4 == len(raw) and zeros[2] * 8 > len(raw):
        return "utf-32-le"
    if zeros[0] * 4 == len(raw) and zeros[1] * 8 > len(raw):
        return "utf-32-be"
    if sum(zeros) * 8 < len(raw):
        return "utf-8"
    return "utf-16-le" if sum(zeros[1::2]) > sum(zeros[::2]) else "utf-16-be"


def _line_feeds(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
