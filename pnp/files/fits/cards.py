"""Headers that break the standard, as cameras and fpack leave them."""

import io
import re
from typing import Any, BinaryIO

_CONTROL = re.compile(rb"[\x00-\x1f\x7f]")
_STRUCTURE = {"SIMPLE", "BITPIX", "NAXIS", "EXTEND", "COMMENT", "CHECKSUM", "DATASUM", ""}


def printable(fits: Any, file: BinaryIO) -> BinaryIO:
    """The file, with spaces for the tabs and other control codes in its headers."""
    hdus = fits.open(file, memmap=False, disable_image_compression=True, ignore_missing_simple=True)
    mended = {}
    for place in [hdu.fileinfo() for hdu in hdus]:
        file.seek(place["hdrLoc"])
        if _CONTROL.search(cards := file.read(place["datLoc"] - place["hdrLoc"])):
            mended[place["hdrLoc"]] = _CONTROL.sub(b" ", cards)
    file.seek(0)
    copy = io.BytesIO(file.read()) if mended else file
    for start, cards in mended.items():
        copy.seek(start)
        copy.write(cards)
    copy.seek(0)
    return copy


def unpacked(fits: Any, header: Any, before: bytes, has_more: bool) -> bytes:
    """fpack moves a primary image into an extension. Make its header valid again, and return what goes before it."""
    if "SIMPLE" not in header or not before:
        return before
    primary = fits.Header.fromstring(before[:2880])
    if len(before) == 2880 and set(primary) <= _STRUCTURE:
        if header.get("EXTNAME") == "COMPRESSED_IMAGE":
            del header["EXTNAME"]
        if has_more:
            header.set("EXTEND", True, after=f"NAXIS{header['NAXIS']}")
        return b""
    for key in ("SIMPLE", "EXTEND"):
        header.remove(key, ignore_missing=True)
    header.set("XTENSION", "IMAGE", before=0)
    header.set("PCOUNT", 0, after=f"NAXIS{header['NAXIS']}")
    header.set("GCOUNT", 1, after="PCOUNT")
    return before
