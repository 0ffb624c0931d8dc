"""FITS. Astropy reads and writes the header; the other HDUs are copied byte for byte."""

import io
import logging
import math
import warnings
from dataclasses import dataclass
from importlib import metadata
from typing import Any, BinaryIO

import numpy as np

from pnp.core.arrays import Array, Shape
from pnp.core.errors import missing_extra, warn

from ..limits import Unreadable, check_pages, check_pixels, check_size
from ..metadata import Header, Metadata
from ..picture import Picture
from ..samples import round_into
from . import bayer, cards, sky

_BLOCK = 2880
# How far, in pixels, a place on the sky may move unremarked.
_DRIFT = 0.01
_STALE = ("CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
_STORED = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
# The integers that FITS lacks are stored as those of the other sign, with this BZERO.
_SHIFTED = {"i1": -(2**7), "u2": 2**15, "u4": 2**31, "u8": 2**63}

_log = logging.getLogger("pnp")


@dataclass(frozen=True)
class _Source:
    cards: str
    #: The file around the picture's HDU.
    before: bytes
    after: bytes
    #: The names of the other HDUs that hold pictures.
    others: tuple[str, ...]


def require_astropy(purpose: str) -> Any:
    try:
        from astropy.io import fits
    except ImportError:
        raise missing_extra(purpose, "fits") from None
    return fits


def read(file: BinaryIO, notes: list[str]) -> Picture:
    fits = require_astropy("reading FITS")
    file = cards.printable(fits, file)
    hdus = fits.open(file, memmap=False, do_not_scale_image_data=True, uint=False, ignore_missing_simple=True)
    pictures = [hdu for hdu in hdus if hdu.is_image and len(hdu.shape) > 1 and 0 not in hdu.shape]
    if not pictures:
        raise Unreadable("this FITS file holds no picture, only tables, spectra or headers.")
    hdu = pictures[0]
    check_pixels(math.prod(hdu.shape))
    check_pages(math.prod(hdu.shape[:-2]))
    place, last = hdu.fileinfo(), hdus[-1].fileinfo()
    # Some cameras leave out the padding of the last block.
    check_size(file, last["datLoc"] + last["datSpan"] - _BLOCK + 1)
    header, compressed = hdu.header.copy(), isinstance(hdu, fits.CompImageHDU)
    if not compressed:
        check_size(file, place["datLoc"] + hdu.size)
    values = _values(np.asarray(hdu.data), header)
    for card in header.cards:
        card.verify("silentfix+ignore")
    file.seek(0)
    before = file.read(place["hdrLoc"])
    file.seek(place["datLoc"] + place["datSpan"])
    after = file.read()
    before = cards.unpacked(fits, header, before, bool(after))
    others = tuple(one.name or f"HDU {hdus.index(one)}" for one in pictures[1:] if one.name not in sky.TABLE_NAMES)
    source = _Source(header.tostring(), before, after, others)
    stack, name = values.shape[:-2], "the FITS header" + (" with the other HDUs" if len(hdus) > 1 else "")
    return Picture(
        tuple(values[place] for place in np.ndindex(stack)),
        axes="CTZ"[3 - len(stack) :] + "YX" if len(stack) <= 3 else None,
        stack=stack,
        metadata=Metadata(
            headers=(Header("fits", name, source, values.shape[-2:]),),
            blanks=True,
            arcseconds=sky.arcseconds(header, hdus),
            # Three planes are in colour already, whatever card they have kept.
            mosaic=None if stack == (3,) else bayer.pattern(header, values.shape[-2], notes),
            unit=str(header.get("BUNIT", "")).strip() or None,
            bits=header["BITPIX"] if header["BITPIX"] > 0 and values.dtype.kind == "f" else None,
            compression=hdu.compression_type if compressed else "none",
        ),
    )


def _values(stored: Array, header: Any) -> Array:
    """Integers where the file holds plain ones, and else floats in its units, with NaN for blanks."""
    stored = stored.astype(stored.dtype.newbyteorder("="))
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    if not all(isinstance(one, int | float) for one in (scale, zero)) or not scale:
        raise Unreadable(f"its BSCALE and BZERO must be numbers, the first not 0, and they are {scale!r} and {zero!r}.")
    blanks = stored == header["BLANK"] if stored.dtype.kind != "f" and "BLANK" in header else np.False_
    if scale == 1 and not blanks.any():
        other = f"{'i' if stored.dtype.kind == 'u' else 'u'}{stored.itemsize}"
        if zero == 0:
            return stored
        if stored.dtype.kind != "f" and zero == _SHIFTED.get(other):
            return _other_sign(stored).view(other)
    values = stored * np.float64(scale) + np.float64(zero)
    values[blanks] = np.nan
    return values.astype(np.float32 if stored.itemsize <= 2 or stored.dtype == np.float32 else np.float64, copy=False)


def _other_sign(samples: Array) -> Array:
    """The bits of the samples shifted by half their range, which turns the top one over."""
    unsigned = np.dtype(f"u{samples.itemsize}")
    return samples.view(unsigned) ^ unsigned.type(1 << 8 * samples.itemsize - 1)


def write(file: BinaryIO, picture: Picture) -> set[str]:
    fits, old = require_astropy("writing FITS"), picture.metadata.header("fits")
    source = old.content if old else _Source(fits.PrimaryHDU().header.tostring(), b"", b"", ())
    first = picture.pages[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fits.verify.VerifyWarning)
        header = fits.Header.fromstring(source.cards)
        enlarged, after = old and old.size != first.shape[:2], source.after + bytes(-len(source.after) % _BLOCK)
        for key in (*_STALE, *(bayer.CARDS if first.ndim == 3 or enlarged else ())):
            header.remove(key, ignore_missing=True, remove_all=True)
        if old and enlarged:
            after += _enlarge(fits, header, old, first.shape)
        # Scaled integers were read as floats, and go back as they were unless floats were asked for.
        if not (old and first.dtype.kind == "f" and picture.metadata.bits):
            _set_type(header, first.dtype)
        _set_shape(header, picture.stack + first.shape[2:] + first.shape[:2])
        if line := picture.metadata.history:
            header.add_history(ascii(f"pnp {metadata.version('pnp-restore')}: {line}")[1:-1])
        file.write(source.before + header.tostring().encode("ascii", "replace"))
    for page in picture.pages:
        for plane in np.moveaxis(np.atleast_3d(np.asarray(page)), 2, 0):
            file.write(_stored(plane, header).tobytes())
    file.write(bytes(-file.tell() % _BLOCK) + after)
    if source.others:
        _log.info("The first picture of the FITS file was restored. Copied as they were: %s.", ", ".join(source.others))
    return {"fits"}


def _enlarge(fits: Any, header: Any, old: Header, page: Shape) -> bytes:
    """Returns the HDUs that the header now needs too."""
    source, unchanged = old.content, header.copy()
    has_tables = any(name.encode() in source.before + source.after for name in sky.TABLE_NAMES)
    bare = fits.PrimaryHDU().header.tostring().encode()
    hdus = fits.HDUList.fromstring((source.before or bare) + source.after) if has_tables else fits.HDUList()
    tables, written = sky.enlarge(header, hdus, *old.zoom(page)), io.BytesIO()
    if (drift := sky.drift(unchanged, header, fits.HDUList([*hdus, *tables]), old.size, old.zoom(page))) > _DRIFT:
        warn(f"the WCS has a distortion that cannot be enlarged, so positions are off by up to {drift:.2g} old pixels.")
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(written, output_verify="ignore")
    return written.getvalue()[_BLOCK:]


def _set_type(header: Any, dtype: np.dtype[Any]) -> None:
    bits, zero = 8 * dtype.itemsize * (-1 if dtype.kind == "f" else 1), _SHIFTED.get(dtype.str[1:], 0)
    if (header["BITPIX"], header.get("BSCALE", 1), header.get("BZERO", 0)) != (bits, 1, zero):
        for key in ("BSCALE", "BZERO", "BLANK"):
            header.remove(key, ignore_missing=True)
        header.update({"BITPIX": bits} | ({"BSCALE": 1, "BZERO": zero} if zero else {}))


def _set_shape(header: Any, shape: Shape) -> None:
    for axis in range(len(shape), header["NAXIS"]):
        header.remove(f"NAXIS{axis + 1}", ignore_missing=True)
    header["NAXIS"] = len(shape)
    for axis, length in enumerate(reversed(shape)):
        header.set(f"NAXIS{axis + 1}", length, after=f"NAXIS{axis or ''}")


def _stored(plane: Array, header: Any) -> Array:
    dtype, scale, zero = np.dtype(_STORED[header["BITPIX"]]), header.get("BSCALE", 1), header.get("BZERO", 0)
    if dtype.kind == "f":
        return plane.astype(dtype)
    blanks = ~np.isfinite(plane)
    if plane.dtype.kind == "f":
        stored = round_into(np.where(blanks, 0, plane - np.float64(zero)), 1 / scale, dtype.newbyteorder("="))
    else:
        stored = _other_sign(plane).view(dtype.newbyteorder("=")) if zero else plane
    if isinstance(blank := header.get("BLANK"), int) and np.iinfo(dtype).min <= blank <= np.iinfo(dtype).max:
        # A value must not pass for a blank.
        stored = np.where(blanks, blank, np.where(stored == blank, blank + (-1 if blank > 0 else 1), stored))
    return stored.astype(dtype)
