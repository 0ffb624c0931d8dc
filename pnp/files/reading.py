"""Reading pictures and arrays, whatever their files are called."""

import os
from dataclasses import replace
from typing import BinaryIO

from pnp.core.arrays import Array
from pnp.core.errors import PnpError, naming, warn

from . import formats, npy
from .decoding import decoding
from .disk import PathLike, open_input
from .picture import Picture


def read_picture(path: PathLike, *, axes: str | None = None) -> Picture:
    """Every page of a file, with the alpha, profile and metadata that `write_image` carries over.

    `axes` override those that the file states.
    """
    return open_picture(path, axes, defer=False)


def open_picture(path: PathLike, axes: str | None, defer: bool) -> Picture:
    """With `defer`, the pages of a large TIFF or Zarr store stay on disk."""
    name, format = os.fspath(path), format_of(path)
    notes: list[str] = []
    picture: Picture
    if format is formats.HDF5:
        raise PnpError(
            f"{name}: this is an HDF5 file, which pnp reads only as a scan, with pnp run mri or pnp run tomography. "
            "Convert a picture to TIFF."
        )
    if format is formats.CFL:
        with decoding(name, format):
            picture = format.read(name)
    elif format is formats.ZARR:
        with decoding(name, format):
            picture = format.read(name, axes, defer)
    else:
        read = format.read
        with open_input(path) as file, decoding(name, format):
            picture = read(file, notes, defer) if format is formats.TIFF else read(file, notes)
    if format.bits:  # such formats hold nothing but grey and RGB
        picture = replace(picture, axes="YXS"[: picture.pages[0].ndim])
    if axes is not None:
        with naming(name):
            picture = picture.with_axes(axes)
    elif (count := picture.pages[0].ndim) > 3 and not picture.axes:
        raise PnpError(f"{name}: the array has {count} axes. Say what they are with axes= or --axes, such as TCYX.")
    for note in notes:
        warn(f"{name}: {note}")
    return picture


def format_of(path: PathLike) -> formats.Format:
    if formats.is_zarr(path) and os.path.isdir(path):
        return formats.ZARR
    with open_input(path) as file:
        if format := detect(file, os.fspath(path)):
            return format
        raise PnpError(f"{os.fspath(path)}: {formats.why_unread(file.read(formats.SIGNATURE_BYTES))}")


def read_image(path: PathLike) -> Array:
    """One picture's colours, (H, W) or (H, W, C), in the file's own dtype, turned as shown and without alpha."""
    return read_page(path).pages[0]


def read_page(path: PathLike) -> Picture:
    """A file that has one page."""
    picture = read_picture(path)
    if len(picture.pages) > 1:
        raise PnpError(
            f"{os.fspath(path)}: this is a stack of {len(picture.pages)} pages, where one picture is needed. "
            "pnp.read_picture reads all its pages."
        )
    return picture


def read_array(path: PathLike) -> Array:
    """The numbers in a .npy file, of any shape."""
    name = os.fspath(path)
    with open_input(path) as file:
        if detect(file, name) is not formats.NPY:
            raise PnpError(f"{name}: this is not a .npy file. Write the array with numpy.save.")
        with decoding(name, formats.NPY):
            return npy.load(file)


def detect(file: BinaryIO, name: str) -> formats.Format | None:
    start = file.read(formats.SIGNATURE_BYTES)
    if not start:
        raise PnpError(f"{name}: the file is empty.")
    file.seek(0)
    extension = formats.extension_of(name)
    if extension == ".cfl":
        return formats.CFL
    return formats.NIFTI if extension == ".nii.gz" and start.startswith(b"\x1f\x8b") else formats.by_content(start)
