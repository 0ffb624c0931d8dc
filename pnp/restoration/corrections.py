"""What is put right in a measured picture before anything is solved: dark and flat, stripes, and pixels that lie."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, as_numbers, describe, with_channels
from ..core.errors import ArgumentError, PnpError, warn
from ..core.operator import Operator
from ..core.values import parse_number
from ..estimation.defects.borders import find_empty_borders
from ..estimation.defects.salt import find_salt
from ..estimation.defects.specks import find_specks
from ..estimation.defects.stripes import are_striped, row_offsets
from ..estimation.scale import as_unit_floats, full_scale, value_range
from ..files import read_picture
from ..language.options import Options

# With less than this share of the usual light in the flat, a pixel is dead.
_DEAD = 0.03


@dataclass(frozen=True, eq=False)
class Corrected:
    values: Any
    #: Where the values are to be left out.
    holes: Array | None = None
    #: What each pixel was multiplied by, and with it its noise.
    lift: Array | None = None
    #: For integers that became floats: their type and full scale.
    stored: tuple[np.dtype[Any], float] | None = None


def corrected(values: Any, operator: Operator, options: Options, is_volume: bool, takes_salt: bool) -> Corrected:
    """Of a picture, or a volume of them."""
    period = operator.traits.period
    if not options.corrects:
        is_stored = (
            takes_salt and period and not is_volume and isinstance(values, np.ndarray) and values.dtype.kind == "u"
        )
        if not is_stored or values.dtype.itemsize > 2:
            return Corrected(values)
        return Corrected(values, find_salt(values, full_scale(values, 0, 0), period or 1))
    if period is None or values.dtype.kind == "c":
        raise PnpError(
            f"'dark', 'flat' and 'stripes' correct a picture, and the measurement of {operator!r:.60} is none."
        )
    values = np.asarray(values)
    stored = None if values.dtype.kind == "f" else (values.dtype, full_scale(values, *value_range(values, None)))
    result, lift, holes = values.astype(np.result_type(values, np.float32)), None, None
    dark = None if options.dark is None else _frame(options.dark, "dark", values, is_volume)
    if dark is not None:
        if np.nanmedian(values - dark) < -0.25 * abs(np.median(dark)):
            warn("the picture is darker than 'dark'. Are they of the same camera and exposure, and in the same unit?")
        result -= dark
    if options.flat is not None:
        gain = _gain(_frame(options.flat, "flat", values, is_volume), dark, period)
        dead = np.broadcast_to(gain < _DEAD, values.shape[is_volume:])
        result /= np.where(dead, 1, gain)
        lift = 1 / np.atleast_3d(np.where(dead, 1, gain)).mean(axis=2).astype(np.float32)
        holes = np.atleast_3d(dead).max(axis=2) if dead.any() else None
    for plane in (result if is_volume else np.moveaxis(np.atleast_3d(result), 2, 0)) if options.stripes else ():
        for y, x in np.ndindex(period, period):
            _destripe(plane[y::period, x::period], options.stripes)
    return Corrected(result, holes, lift, stored)


def _destripe(plane: Array, stripes: str | None) -> None:
    for name, lines in ("rows", plane), ("columns", plane.T):
        if stripes == name or (stripes == "auto" and are_striped(lines)):
            lines -= row_offsets(lines)[:, np.newaxis]


@lru_cache(maxsize=2)
def _read(path: str, _: int) -> Array:
    return read_picture(path).array


def frames_of(given: Any, key: str) -> Array:
    """From a number, an array or a file."""
    try:
        return as_numbers(parse_number(given), key)
    except ValueError:
        try:
            return as_numbers(_read(str(given), Path(given).stat().st_mtime_ns), key)
        except OSError:
            raise ArgumentError(
                f"'{key}' is a number, an array or a file, and there is no file {given}.", key
            ) from None


def _frame(given: Any, key: str, values: Array, is_volume: bool) -> Array:
    """Several are averaged."""
    frame, shape = frames_of(given, key), values.shape[is_volume:]
    if frame.ndim and frame.dtype.kind != "f" and values.dtype.kind == "f" and np.nanmax(np.abs(values)) <= 4:
        frame = as_unit_floats(frame)
    if frame.shape not in ((), shape, shape[:2]) and frame.shape[1:] in (shape, shape[:2]):
        frame = frame.mean(axis=0)
    if frame.shape not in ((), shape, shape[:2]):
        raise ArgumentError(f"'{key}' is {describe(frame.shape)}, but the picture is {describe(shape)}.", key)
    return with_channels(frame.astype(np.float64), len(shape))


def _gain(flat: Array, dark: Array | None, period: int) -> Array:
    """With a mean of 1 in each colour. A flat that has that already has had its dark taken off."""
    is_raw = (
        dark is not None and abs(flat.mean() - 1) > 0.02 and flat.max() != 1 and np.median(flat) > 1.5 * np.median(dark)
    )
    gain = flat - dark if is_raw and dark is not None else flat.copy()
    for y, x in np.ndindex(period, period):
        sites = gain[y::period, x::period]
        if sites.size and not np.all(sites.mean(axis=(0, 1)) > 0):
            raise ArgumentError("'flat' holds no light. Were 'flat' and 'dark' swapped?", "flat")
        sites /= sites.mean(axis=(0, 1)) if sites.size else 1
    return gain


def defects_in(plane: Array, operator: Operator) -> Array:
    """(H, W): what `missing="auto"` leaves out."""
    plane, traits = np.asarray(plane), operator.traits
    if traits.period is None or plane.dtype.kind == "c":
        raise PnpError("missing='auto' finds the defects of a picture, and this measurement is none. Give a mask.")
    gaps = ~np.isfinite(np.atleast_3d(plane)).all(axis=2)
    if (empty := find_empty_borders(plane)) is not None:
        gaps |= empty
    plane = np.where(with_channels(gaps, plane.ndim), np.nan, plane) if gaps.any() else plane
    kernel = None if operator.zoom > 1 else traits.spread
    kernel = kernel[len(kernel) // 2] if kernel is not None and traits.is_volume else kernel
    return gaps if gaps.all() else gaps | find_specks(plane, traits.period, kernel)


def fixed_defects(planes: list[Any], operator: Operator) -> Array | None:
    """Those of the sensor, which several frames show more clearly than one."""
    frames = np.array(planes, np.float64)
    if operator.traits.period is None or frames.ndim not in (3, 4):
        return None
    same = np.atleast_3d(np.ptp(frames, axis=0) == 0).all(axis=2)
    stuck = same & (np.atleast_3d(frames[0]) != 0).any(axis=2) & (same.mean() < 0.01)
    return stuck | find_specks(np.median(frames, axis=0), operator.traits.period)
