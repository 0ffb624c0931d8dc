"""XMP, less what is no longer true of a restored picture."""

import re

_ORIENTATION = re.compile(rb"""(tiff:Orientation\s*(?:=\s*["']|>\s*))([2-8])""")
# These announce a gain map, a video or more XMP, which lay elsewhere in the old file.
_STALE = rb"(?:hdrgm:\w+|G?Container:Directory|G?Camera:(?:MotionPhoto|MicroVideo)\w*|xmpNote:HasExtendedXMP)"
_STALE_ATTRIBUTE = re.compile(rb"\s" + _STALE + rb"""\s*=\s*("[^"]*"|'[^']*')""")
_STALE_ELEMENT = re.compile(rb"<(" + _STALE + rb")[\s>].*?</\1>", re.DOTALL)
_ANNOUNCED = {
    rb"hdrgm:|HDRGainMap|GainMap": "the HDR gain map",
    rb"MotionPhoto|MicroVideo": "the motion photo's video",
    rb"HasExtendedXMP": "the extended XMP",
}


def lasting(packet: bytes | str | None) -> bytes | None:
    if not isinstance(packet, bytes | str):
        return None
    raw = packet.encode() if isinstance(packet, str) else packet
    return _ORIENTATION.sub(rb"\g<1>1", _STALE_ELEMENT.sub(b"", _STALE_ATTRIBUTE.sub(b"", raw))).rstrip(b"\0") or None


def orientation(packet: object) -> int:
    """As EXIF numbers them."""
    raw = packet.encode() if isinstance(packet, str) else packet
    found = _ORIENTATION.search(raw) if isinstance(raw, bytes) else None
    return int(found[2]) if found else 1


def announced(packet: bytes | None) -> tuple[str, ...]:
    """The names of the other parts of the file that it tells of."""
    return tuple(name for pattern, name in _ANNOUNCED.items() if re.search(pattern, packet or b""))
