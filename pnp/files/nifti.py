"""NIfTI, through NiBabel. Its indices i, j, k and t are X, Y, Z and T."""

import gzip
import math
from typing import Any, BinaryIO

import numpy as np

from pnp.core.errors import PnpError, missing_extra

from .limits import Unreadable, check_pixels, check_size
from .metadata import Header, Metadata
from .picture import Picture

_LETTERS = "XYZTC"
# In micrometres and in seconds. A file that names no unit is in millimetres by custom.
_UNITS = {"meter": 1e6, "mm": 1e3, "micron": 1.0, "sec": 1.0, "msec": 1e-3, "usec": 1e-6}
_SECOND_HEADER, _MOST_SHORT, _MOST_DEFLATED = 540, 32_767, 1100


def require_nibabel(purpose: str) -> Any:
    try:
        import nibabel
    except ImportError:
        raise missing_extra(purpose, "mri") from None
    return nibabel


def read(file: BinaryIO, notes: list[str]) -> Picture:
    nibabel, is_packed = require_nibabel("reading NIfTI"), file.read(2) == b"\x1f\x8b"
    size = file.seek(0, 2)
    file.seek(0)
    stream: Any = gzip.GzipFile(fileobj=file) if is_packed else file
    first = stream.read(4)
    stream.seek(0)
    is_second = _SECOND_HEADER in (int.from_bytes(first, "little"), int.from_bytes(first, "big"))
    image = (nibabel.Nifti2Image if is_second else nibabel.Nifti1Image).from_stream(stream)
    header, shape = image.header, image.shape
    if not 2 <= len(shape) <= len(_LETTERS) or header.get_data_dtype().kind not in "uifc":
        raise Unreadable(f"pnp reads numbers along 2 to 5 axes, and this has {header.get_data_dtype()} {shape}.")
    check_pixels(math.prod(shape))
    check_size(size * (_MOST_DEFLATED if is_packed else 1), math.prod(shape) * header.get_data_dtype().itemsize)
    array = np.asarray(image.dataobj)
    # Scanners seldom fill an integer type's range, and its values are measurements, so they keep their units.
    exact = array.dtype.kind == "c" or header.get_data_dtype().itemsize > 2
    dtype = np.result_type(array.dtype.newbyteorder("="), np.float32) if exact else np.float32
    space, time = header.get_xyzt_units()
    units = (_UNITS.get(space, 1e3),) * 3 + (_UNITS.get(time, 0),)
    steps = zip("XYZT", header.get_zooms(), units, strict=False)
    spacing = {letter: float(step) * unit for letter, step, unit in steps if 0 < step * unit < math.inf}
    own = Header("nifti", "the NIfTI orientation", (header.binaryblock, is_second), shape[1::-1])
    metadata = Metadata(headers=(own,), blanks=bool(np.isnan(array).any()))
    axes = _LETTERS[: len(shape)][::-1]
    return Picture((np.array(array.T, dtype, order="C"),), axes=axes, spacing=spacing, metadata=metadata).in_pages()


def write(file: BinaryIO, picture: Picture, is_packed: bool = False) -> set[str]:
    nibabel, array = require_nibabel("writing NIfTI"), picture.array
    axes = (picture.axes or "TZ"[2 - len(picture.stack) :] + "YXC"[: picture.pages[0].ndim]).replace("S", "C")
    if len(set(axes)) != array.ndim:
        raise PnpError("NIfTI has no place for these axes. Name them with axes= or --axes.")
    count = max(map(_LETTERS.index, axes)) + 1
    array = np.moveaxis(
        array.reshape(array.shape + (1,) * (count - array.ndim)), range(len(axes)), [*map(_LETTERS.index, axes)]
    )
    array = array.astype(np.float32) if array.dtype == np.float16 else array
    old, spacing = picture.metadata.header("nifti"), picture.spacing or {}
    is_second = old.content[1] if old else max(array.shape) > _MOST_SHORT
    kind = nibabel.Nifti2Image if is_second else nibabel.Nifti1Image
    if old:
        header = kind.header_class(old.content[0])
        header["vox_offset"] = 0
        _resample(header, *old.zoom(array.shape[1::-1]))
        image = kind(array, None, header, dtype=array.dtype)
    else:
        steps = [spacing.get(letter, 1e3) / 1e3 for letter in "XYZ"]
        image = kind(array, np.diag([*steps, 1]), dtype=array.dtype)
        image.header.set_xyzt_units("mm" if spacing.keys() & set("XYZ") else None, "sec" if "T" in spacing else None)
        image.header.set_zooms([*steps, spacing.get("T", 1), 1][:count])
    content = image.to_bytes()
    file.write(gzip.compress(content, 1, mtime=0) if is_packed else content)
    return {"nifti", "spacing"}


def _resample(header: Any, down: float, across: float) -> None:
    """The enlarged picture covers the same place."""
    if (down, across) == (1, 1):
        return
    finer = np.diag([1 / across, 1 / down, 1, 1])
    finer[:2, 3] = (np.diag(finer)[:2] - 1) / 2
    header.set_sform(header.get_sform() @ finer, int(header["sform_code"]))
    header.set_qform(header.get_qform() @ finer, int(header["qform_code"]))
