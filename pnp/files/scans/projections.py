"""A tomograph's projections, from Data Exchange, NXtomo or a stack of pictures, as one sinogram for each row."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pnp.core.arrays import Array, Shape, describe

from ..deferred import Deferred, loaded
from ..disk import PathLike
from ..limits import Unreadable, check_pages, check_pixels
from ..picture import Picture
from .hdf5 import opened, text

# A file is stored by projection, so it is read in bands of rows, and not once for each row.
_BAND_VALUES = 2**26
_PROJECTION, _FLAT, _DARK = 0, 1, 2
_MICROMETRES = {"m": 1e6, "cm": 1e4, "mm": 1e3, "um": 1.0, "µm": 1.0, "micron": 1.0, "microns": 1.0, "nm": 1e-3}


@dataclass(frozen=True)
class Scan:
    #: Its pages are (detector, angle), and are read when they are needed.
    sinograms: Picture
    degrees: Array | None = None
    #: The mean counts with no specimen and with no beam, (row, detector).
    flat: Array | None = None
    dark: Array | None = None
    #: The width of a detector pixel, in micrometres.
    pixel: float | None = None


def read_scan(path: PathLike) -> Scan:
    with opened(path) as file:
        if "exchange/data" in file:
            return _from_exchange(file, os.path.abspath(path))
        for entry in file.values():
            if hasattr(entry, "keys") and "instrument/detector/image_key" in entry:
                return _from_nxtomo(entry, os.path.abspath(path))
        raise Unreadable(
            "it has neither Data Exchange's 'exchange/data' nor NXtomo's 'instrument/detector/image_key'. "
            "For k-space, use pnp run mri."
        )


def from_projections(picture: Picture) -> Scan:
    """Each page is a projection, whose rows cross the axis."""
    shape = (len(picture.pages), *picture.pages[0].shape)
    return Scan(_sinograms(partial(_from_pages, picture.pages), shape), pixel=(picture.spacing or {}).get("X"))


def _from_exchange(file: Any, path: str) -> Scan:
    data = _frames(file["exchange/data"])
    by_row = text(data.attrs.get("axes", "")).startswith("y:")
    shape = (data.shape[1], data.shape[0], data.shape[2]) if by_row else data.shape
    flat, dark = (
        _mean(file[name], shape, by_row=text(file[name].attrs.get("axes", "y:" * by_row)).startswith("y:"))
        if name in file
        else None
        for name in ("exchange/data_white", "exchange/data_dark")
    )
    read = partial(_from_dataset, path, data.name, None, by_row)
    degrees = _degrees(file["exchange/theta"], shape[0]) if "exchange/theta" in file else None
    pixel = _length(file.get("measurement/instrument/detector/actual_pixel_size_x"))
    return Scan(_sinograms(read, shape), degrees, flat, dark, pixel)


def _from_nxtomo(entry: Any, path: str) -> Scan:
    detector = entry["instrument/detector"]
    # Where it is there, this one also marks the projections that were taken only for alignment.
    data, keys = _frames(detector["data"]), np.ravel(detector.get("image_key_control", detector["image_key"]))
    if len(keys) != len(data) or not (keys == _PROJECTION).any():
        raise Unreadable(
            f"its 'image_key' must have an entry for each of the {len(data)} frames, and 0 for the projections."
        )
    chosen = tuple(np.flatnonzero(keys == _PROJECTION).tolist())
    flat, dark = (_mean(data, data.shape, np.flatnonzero(keys == key)) for key in (_FLAT, _DARK))
    read = partial(_from_dataset, path, f"{detector.name}/data", chosen, False)
    degrees = _degrees(entry["sample/rotation_angle"], len(keys))[keys == _PROJECTION]
    return Scan(
        _sinograms(read, (len(chosen), *data.shape[1:])), degrees, flat, dark, _length(detector.get("x_pixel_size"))
    )


def _frames(data: Any) -> Any:
    if data.ndim != 3 or data.dtype.kind not in "uif" or not data.size:
        raise Unreadable(f"'{data.name}' must be (angle, row, detector) numbers, not {describe(data.shape)}.")
    check_pixels(data.size, streamed=True)
    check_pixels(data.size // min(data.shape))
    check_pages(max(data.shape))
    return data


def _mean(data: Any, shape: Shape, frames: Any = None, by_row: bool = False) -> Array | None:
    if data.ndim == 2:
        mean: Any = np.asarray(data, np.float32)
    else:
        frames = range(_frames(data).shape[by_row]) if frames is None else frames
        if not len(frames):
            return None
        mean = sum(np.asarray(data[:, at] if by_row else data[at], float) for at in frames) / np.float64(len(frames))
    if mean.shape != shape[1:]:
        raise Unreadable(
            f"'{data.name}' has frames of {describe(mean.shape)}, and the projections {describe(shape[1:])}."
        )
    return np.asarray(mean, np.float32)


def _degrees(data: Any, count: int) -> Array:
    angles, unit = np.ravel(data).astype(float), text(data.attrs.get("units", "")).lower()
    if len(angles) != count:
        raise Unreadable(f"'{data.name}' has {len(angles)} angles for {count} frames.")
    is_radians = unit.startswith("rad") or (not unit and count > 8 and np.nanmax(np.abs(angles)) < 6.3)
    return np.rad2deg(angles) if is_radians else angles


def _length(data: Any) -> float | None:
    unit = None if data is None else _MICROMETRES.get(text(data.attrs.get("units", "")).lower())
    return length if unit and 0 < (length := float(np.ravel(data)[0]) * unit) < np.inf else None


def _sinograms(read: Callable[[int, int], Array], shape: Shape) -> Picture:
    angles, rows, width = shape
    band = max(_BAND_VALUES // (angles * width), 1)
    # One band is kept, for as long as the scan is.
    held = _Band(read, band)
    pages: Any = tuple(
        Deferred((width, angles), np.dtype(np.float32), partial(held.sinogram, row)) for row in range(rows)
    )
    return Picture(pages, axes="ZYX" if rows > 1 else "YX")


class _Band:
    def __init__(self, read: Callable[[int, int], Array], rows: int) -> None:
        self._read, self._rows = read, rows
        self._held: tuple[int, Array] = -1, np.empty(0)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker is sent one slice, and so reads one row."""
        return _Band, (self._read, 1)

    def sinogram(self, row: int) -> Array:
        first, held = row - row % self._rows, self._held
        if held[0] != first:
            self._held = held = first, self._read(first, first + self._rows)
        return np.ascontiguousarray(held[1][:, row - first].T, np.float32)


def _from_dataset(path: str, name: str, frames: Shape | None, by_row: bool, first: int, last: int) -> Array:
    with opened(path) as file:
        band = file[name][first:last].swapaxes(0, 1) if by_row else file[name][:, first:last]
    return band if frames is None else band[list(frames)]


def _from_pages(pages: tuple[Any, ...], first: int, last: int) -> Array:
    return np.stack([np.array(loaded(page)[first:last]) for page in pages])
