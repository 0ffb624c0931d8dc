"""Camera raw files, through LibRaw."""

import io
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pnp.core.arrays import Array
from pnp.core.errors import PnpError, missing_extra

from ..disk import cause
from .clipping import clipping_level

RAW_EXTENSIONS = (".arw", ".cr2", ".cr3", ".dng", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".srw")

_SRGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
_BAYER = ("RGGB", "BGGR", "GRBG", "GBRG")


@dataclass(frozen=True, eq=False)
class Raw:
    #: 0 is black and 1 the sensor's saturation. Noise reaches below 0.
    mosaic: Array
    pattern: str
    #: The factors on red, green and blue, of which the least is 1.
    white_balance: Array
    #: From the camera's balanced colours to linear sRGB.
    to_srgb: Array
    #: LibRaw's bits for how to show it: 1 mirrors the columns, 2 the rows, and then 4 transposes.
    flip: int
    #: The counts from black to saturation.
    full_scale: float = 1.0
    exif: bytes | None = None

    def upright(self, image: Array) -> Array:
        image = image[:: -1 if self.flip & 2 else 1, :: -1 if self.flip & 1 else 1]
        return image.swapaxes(0, 1) if self.flip & 4 else image


def is_raw(path: Path) -> bool:
    return path.suffix.lower() in RAW_EXTENSIONS


def read_raw(path: str | os.PathLike[str]) -> Raw:
    try:
        import rawpy
    except ImportError:
        raise missing_extra(f"{path}: reading camera raw", "raw") from None
    try:
        with open(path, "rb") as file, rawpy.imread(file) as raw:
            return replace(_unpack(raw, path), exif=_exif(raw, file))
    except OSError as error:
        raise PnpError(f"{path}: cannot be read: {cause(error)}.") from None
    except (rawpy.LibRawError, NotImplementedError):
        raise PnpError(f"{path}: this is damaged, or no camera raw file that LibRaw knows.") from None


def _unpack(raw: Any, path: object) -> Raw:
    samples, pattern = raw.raw_image_visible, ""
    if samples.ndim == 2 and np.shape(raw.raw_pattern) == (2, 2):
        sites = raw.raw_colors_visible[:2, :2]
        pattern = "".join(raw.color_desc.decode()[site] for site in sites.flat)
    if pattern not in _BAYER:
        raise PnpError(
            f"{path}: this raw file holds no Bayer mosaic. Convert it to TIFF elsewhere, and use pnp denoise."
        )
    mosaic = samples.astype(np.float32)
    for (y, x), site in np.ndenumerate(sites):
        black = raw.black_level_per_channel[site]
        mosaic[y::2, x::2] = (mosaic[y::2, x::2] - black) / (raw.white_level - black)
    level = clipping_level(mosaic)
    mosaic /= level
    choices = raw.camera_whitebalance[:3], raw.daylight_whitebalance[:3], [1.0] * 3
    balance = next(np.array(factors) for factors in choices if min(factors) > 0)
    return Raw(
        mosaic, pattern, balance / balance.min(), _to_srgb(raw), raw.sizes.flip, level * (raw.white_level - black)
    )


def _exif(raw: Any, file: BinaryIO) -> bytes | None:
    """From the file's own directories, or Canon's boxes of them, or else from its preview."""
    from PIL.ExifTags import IFD, Base

    from ..tags import exif

    # They describe the mosaic, or point into the raw file.
    stale = (Base.MakerNote, Base.CFAPattern)
    file.seek(0)
    start = file.read(2**16)
    if start[:2] in (b"II", b"MM"):
        return exif.lasting(exif.tags_of_tiff(file), (), stale)
    with suppress(Exception):  # there may be no preview, or no tags in it
        if b"CMT1" in start:
            tags = exif.load(start.partition(b"CMT1")[2])
            tags.get_ifd(IFD.Exif).update(exif.load(start.partition(b"CMT2")[2]))
        else:
            from PIL.JpegImagePlugin import JpegImageFile

            tags = JpegImageFile(io.BytesIO(raw.extract_thumb().data)).getexif()
        return exif.lasting(tags, (), stale)
    return None


def _to_srgb(raw: Any) -> Array:
    """The file's own matrix, or else LibRaw's for the camera, scaled to keep white."""
    if raw.color_matrix.any():
        return raw.color_matrix[:, :3]
    to_camera = raw.rgb_xyz_matrix[:3] @ _SRGB_TO_XYZ
    return np.linalg.inv(to_camera / to_camera.sum(axis=1, keepdims=True)) if to_camera.any() else np.eye(3)
