"""Where a FITS header puts its pixels on the sky. Astropy's WCS reads that, and checks what is changed here."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

_ARCSECOND_KEYS = ("PIXSCALE", "PIXSCAL1", "PXSCAL1", "PIXELSCL", "SECPIX")
# The other cards that hold a pixel's side, with its axis. XPIXELSZ is of the Digitized Sky Survey's plates.
_SIDES = {
    **dict.fromkeys((*_ARCSECOND_KEYS, "SECPIX1", "XPIXSZ", "XPIXELSZ"), 1),
    **dict.fromkeys(("PIXSCAL2", "PXSCAL2", "SECPIX2", "YPIXSZ", "YPIXELSZ"), 2),
}
# A look-up distortion: the card that announces it, the card that points to its table, and the table's HDU.
_TABLES = ("CPDIS", "DP", "WCSDVARR"), ("D2IMDIS", "D2IM", "D2IMARR")
TABLE_NAMES = tuple(name for *_, name in _TABLES)


@contextmanager
def _quietly() -> Iterator[None]:
    """A card may hold anything, and Astropy remarks on each that it mends."""
    from astropy import log

    level = log.level
    log.setLevel("ERROR")
    try:
        with warnings.catch_warnings(), suppress(Exception):
            warnings.simplefilter("ignore")
            yield
    finally:
        log.setLevel(level)


def _wcs(header: Any, hdus: Any) -> Any:
    from astropy.wcs import WCS

    return WCS(header, hdus, naxis=2)


def arcseconds(header: Any, hdus: Any) -> float | None:
    """The side of a pixel."""
    with _quietly():
        # Without any of these, WCS takes a pixel for a degree.
        if any(re.fullmatch(r"CDELT1|(CD|PC)0*[12]_?0*1|AMDX1", key) for key in header):
            wcs = _wcs(header, hdus)
            if wcs.has_celestial:
                return float(wcs.proj_plane_pixel_scales()[0].to_value("arcsec")) or None
    with suppress(Exception):
        return next((abs(float(header[key])) for key in _ARCSECOND_KEYS if key in header), None)
    return None


def enlarge(header: Any, hdus: Any, down: float, across: float) -> list[Any]:
    """Keep each place on the sky where it is, in a picture with more pixels. Returns the HDUs that this adds."""
    zoom = {1: across, 2: down}
    _spell_out_defaults(header)
    for index, card in enumerate(header.cards):
        if isinstance(card.value, int | float) and not isinstance(card.value, bool):
            new = _enlarged(card.keyword, card.value, zoom)
            if new != card.value:
                header[index] = new
    added: list[Any] = []
    with _quietly():  # a table that is missing was of no use before either
        for axis in zoom:
            for announcer, pointer, name in _TABLES:
                if str(header.get(f"{announcer}{axis}")).lower() == "lookup":
                    # A new table, since the file's other pictures may share the old one.
                    key = f"{pointer}{axis}.EXTVER"
                    table = _enlarged_table(hdus[name, int(header.get(key, 1))], zoom[axis], zoom)
                    header[key] = table.ver = 1 + max(hdu.ver for hdu in (*hdus, *added) if hdu.name == name)
                    added.append(table)
    return added


def _spell_out_defaults(header: Any) -> None:
    """The standard's values for absent cards, which have to be scaled as those that are there."""
    found = (re.fullmatch(r"(?:(?:CTYPE|CRVAL|CRPIX|CDELT)[12]|(?:PC|CD)[12]_[12])([A-Z]?)", key) for key in header)
    for letter in sorted({one[1] for one in found if one}):
        has_cd = any(f"CD{row}_{column}{letter}" in header for row in (1, 2) for column in (1, 2))
        for axis in (1, 2):
            header.setdefault(f"CRPIX{axis}{letter}", 0.0)
            if not has_cd or f"PC{axis}_{axis}{letter}" in header:
                header.setdefault(f"CDELT{axis}{letter}", 1.0)
    if any(re.fullmatch(r"LTV[12]|LTM([12])_\1", key) for key in header):
        for axis in (1, 2):
            header.setdefault(f"LTV{axis}", 0.0)
            header.setdefault(f"LTM{axis}_{axis}", 1.0)


def _enlarged(key: str, value: float, zoom: dict[int, float]) -> float:
    def along(axis: str) -> float:
        return zoom.get(int(axis), 1)

    if found := re.fullmatch(r"CRPIX([12])[A-Z]?|LTV([12])", key):
        return _moved(value, along(found[1] or found[2]))
    if found := re.fullmatch(r"(?:CDELT|CD\d_)([12])[A-Z]?", key):
        return value / along(found[1])
    if found := re.fullmatch(r"PC(\d)_(\d)[A-Z]?", key):
        return value * along(found[1]) / along(found[2])
    if found := re.fullmatch(r"LTM([12])_[12]|CNPIX([12])", key):
        return value * along(found[1] or found[2])
    if found := re.fullmatch(r"([AB])P?_(\d+)_(\d+)", key):  # SIP's distortion, from pixels to pixels
        return value * zoom[1 if found[1] == "A" else 2] / zoom[1] ** int(found[2]) / zoom[2] ** int(found[3])
    return value / zoom[_SIDES[key]] if key in _SIDES else value


def _moved(place: Any, zoom: Any) -> Any:
    return (place - 0.5) * zoom + 0.5  # pixel 1 reaches from 0.5 to 1.5


def _enlarged_table(old: Any, gain: float, zoom: dict[int, float]) -> Any:
    """It holds shifts in pixels, on a grid that is laid out in pixels."""
    table = old.copy()
    table.data = (table.data * gain).astype(np.float32)
    for axis, factor in zoom.items():
        table.header[f"CRVAL{axis}"] = _moved(table.header.get(f"CRVAL{axis}", 0.0), factor)
        table.header[f"CDELT{axis}"] = table.header.get(f"CDELT{axis}", 1.0) * factor
    for key in ("CHECKSUM", "DATASUM"):
        table.header.remove(key, ignore_missing=True)
    return table


def drift(old: Any, new: Any, hdus: Any, size: tuple[int, ...], zoom: tuple[float, float]) -> float:
    """How many old pixels the places of a picture of this `size` move at most, from one header to the other."""
    rows, columns = np.meshgrid(*(np.linspace(1, side, 7) for side in size))
    places = np.column_stack([columns.ravel(), rows.ravel()])
    with _quietly():
        before = _wcs(old, hdus)
        if before.has_celestial:
            there = before.all_pix2world(places, 1)
            moved = _wcs(new, hdus).all_pix2world(_moved(places, zoom[::-1]), 1) - there
            step = np.linalg.norm(
                (before.all_pix2world(places + np.array([1, 0]), 1) - there + 180) % 360 - 180, axis=1
            )
            return float(np.nanmax(np.linalg.norm((moved + 180) % 360 - 180, axis=1) / step))
    return 0.0
