"""NumPy's .npy files, never with pickles."""

import math
from typing import BinaryIO

import numpy as np

from pnp.core.arrays import Array, describe

from .limits import Unreadable, check_pixels, check_size, count_pixels
from .picture import Picture
from .samples import convert


def load(file: BinaryIO) -> Array:
    major, minor = np.lib.format.read_magic(file)
    if major > 3:
        raise Unreadable(f"this is version {major}.{minor} of .npy, and pnp reads up to 3.0.")
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind not in "buifc":
        held = "Python objects, which are never loaded" if dtype.hasobject else f"{dtype.name} values"
        raise Unreadable(f"it holds {held}. Save an array of numbers.")
    if 0 in shape:
        raise Unreadable(f"the array ({describe(shape)}) is empty.")
    check_pixels(count_pixels(shape))
    check_size(file, file.tell() + math.prod(shape) * dtype.itemsize)
    file.seek(0)
    return np.load(file, allow_pickle=False).astype(dtype.newbyteorder("="), order="C", copy=False)


def read(file: BinaryIO, notes: list[str]) -> Picture:
    array = load(file)
    if array.ndim == 0:
        raise Unreadable("the array has 0 axes, but a picture is (H, W) or (H, W, C).")
    return Picture((convert(array, np.uint8) if array.dtype == bool else array,))


def write(file: BinaryIO, picture: Picture) -> set[str]:
    first = picture.pages[0]
    shape = picture.shape if picture.axes else first.shape
    # np.save writes past the file object, and would not say why a write failed.
    np.lib.format.write_array_header_1_0(file, {"descr": first.dtype.str, "fortran_order": False, "shape": shape})
    for page in picture.pages:
        file.write(np.ascontiguousarray(page).data)
    return set()
