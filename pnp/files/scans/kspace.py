"""k-space from fastMRI's HDF5, BART's .cfl, or any file of complex values."""

import os
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any
from xml.etree import ElementTree

import numpy as np

from pnp.core.arrays import Array, Shape

from .. import cfl
from ..deferred import Deferred
from ..disk import PathLike
from ..formats import HDF5, NPY
from ..limits import Unreadable, check_pixels
from ..metadata import Metadata
from ..reading import format_of, open_picture, read_array
from .hdf5 import opened, text


@dataclass(frozen=True)
class Kspace:
    #: An array, or for a file of many slices one that reads a slice when it is indexed.
    values: Any
    axes: str | None = None
    spacing: dict[str, float] | None = None
    metadata: Metadata = field(default_factory=Metadata)
    #: The part of the image that the scanner shows, about its centre. The rest is oversampling.
    shown: Shape | None = None


def read_kspace(path: PathLike, axes: str | None) -> Kspace:
    if (format := format_of(path)) is HDF5:
        found = _from_fastmri(path)
    elif format is NPY:
        found = Kspace(read_array(path))
    else:
        picture = open_picture(path, None, defer=False)
        found = Kspace(picture.array, picture.axes, picture.spacing, picture.metadata)
        if cfl.is_volume(picture):
            found = replace(found, values=_in_slices(picture.array, str(picture.axes).index("Z")))
    return replace(found, axes=axes or found.axes)


def _in_slices(kspace: Array, axis: int) -> Array:
    """The readout is sampled fully, so its transform makes a volume a list of slices."""
    from scipy import fft

    return fft.fftshift(fft.ifft(fft.ifftshift(kspace, axis), axis=axis, norm="ortho"), axis)


class _Slices:
    def __init__(self, path: str, shape: Shape) -> None:
        self.shape, self.ndim, self.dtype = shape, len(shape), np.dtype(np.complex64)
        self._path = path

    def __getitem__(self, place: Shape) -> Deferred:
        return Deferred(self.shape[len(place) :], self.dtype, partial(_slice, self._path, place))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return _slice(self._path, ())


def _slice(path: str, place: Shape) -> Array:
    with opened(path) as file:
        return np.asarray(file["kspace"][place], np.complex64)


def _from_fastmri(path: PathLike) -> Kspace:
    with opened(path) as file:
        data = file.get("kspace")
        if getattr(data, "ndim", 0) not in (3, 4) or data.dtype.kind != "c":
            raise Unreadable(
                "it has no complex 'kspace' of (slice, coil, Y, X) or (slice, Y, X), as fastMRI's files do. "
                "For a tomograph's projections, use pnp run tomography."
            )
        check_pixels(data.size)
        found = Kspace(_Slices(os.path.abspath(path), data.shape), "ZCYX" if data.ndim == 4 else "ZYX")
        if "ismrmrd_header" not in file:
            return found
        header = ElementTree.fromstring(text(file["ismrmrd_header"]).strip("\0"))
        # ISMRMRD's x is the readout, which runs down the rows.
        size, view = (
            [float(header.findtext(f".//{{*}}reconSpace/{{*}}{name}/{{*}}{axis}") or 0) for axis in "xyz"]
            for name in ("matrixSize", "fieldOfView_mm")
        )
        if min(size[:2]) < 1:
            return found
        steps = {
            letter: 1e3 * length / (count or 1)
            for letter, length, count in zip("YXZ", view, size, strict=True)
            if length > 0
        }
        return replace(found, spacing=steps or None, shown=(int(size[0]), int(size[1])))
