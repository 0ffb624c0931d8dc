"""Camera raw files, through LibRaw."""

import io
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from pnp.core.arrays import Array
from pnp.core.errors import missing_extra

from ..decoding import decoding
from ..disk import open_input
from ..formats import RAW
from ..limits import Unreadable
from .clipping import clipping_level
from .model import Raw, Tags, colours_of, repeated

if TYPE_CHECKING:
    from .dng_tags import Dng

RAW_EXTENSIONS = (".arw", ".cr2", ".cr3", ".dng", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".srw")

_SRGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
_ILLUMINANT, _D65 = 50778, 21


def is_raw(path: Path) -> bool:
    return path.suffix.lower() in RAW_EXTENSIONS


def read_raw(path: str | os.PathLike[str]) -> Raw:
    try:
        import rawpy
    except ImportError:
        raise missing_extra(f"{path}: reading camera raw", "raw") from None
    from .dng_tags import Dng

    with open_input(path) as file, decoding(os.fspath(path), RAW):
        # Other makers' files only resemble TIFF.
        dng = Dng.of(file) if Path(path).suffix.lower() == ".dng" else None
        file.seek(0)
        try:
            with rawpy.imread(file) as raw:
                return _unpack(raw, dng, file)
        except (rawpy.LibRawError, NotImplementedError):
            raise Unreadable("this is damaged, or no camera raw file that LibRaw knows.") from None


def _unpack(raw: Any, dng: "Dng | None", file: BinaryIO) -> Raw:
    samples, sizes = raw.raw_image_visible, raw.sizes
    shift = dng.shift(sizes) if dng else (0, 0)
    pattern = samples.ndim == 2 and (dng.pattern(shift) if dng else _pattern(raw))
    if not pattern:
        raise Unreadable(
            "this raw file holds no Bayer mosaic, nor any other of red, green and blue. "
            "Convert it to TIFF elsewhere, and use pnp denoise."
        )
    black = dng.black(samples.shape, shift) if dng else None
    if black is None:
        sites = raw.raw_colors_visible[: len(raw.raw_pattern), : len(raw.raw_pattern)]
        black = repeated(np.array(raw.black_level_per_channel, np.float32)[sites], samples.shape)
    if raw.white_level <= black.max():
        raise Unreadable(f"the file is damaged: its white level, {raw.white_level}, is not above its black.")
    mosaic = samples - black
    mosaic /= raw.white_level - black
    level = clipping_level(mosaic, colours_of(pattern, mosaic.shape))
    mosaic /= level
    choices = raw.camera_whitebalance[:3], raw.daylight_whitebalance[:3], [1.0] * 3
    balance = next(np.array(factors) for factors in choices if min(factors) > 0 and np.isfinite(factors).all())
    shot, left_out = _exif(raw, file)
    found = Raw(
        mosaic,
        pattern,
        balance / balance.min(),
        _to_srgb(raw),
        sizes.flip,
        level * (raw.white_level - float(black.mean())),
        shot,
        crop=_crop(sizes),
        camera_tags=_colour_tags(raw, balance),
        left_out=left_out,
    )
    return dng.described(found, shift, level) if dng else found


def _pattern(raw: Any) -> str | None:
    side = len(raw.raw_pattern)
    letters = "".join(raw.color_desc.decode()[site] for site in raw.raw_colors_visible[:side, :side].flat)
    return letters if set(letters) == set("RGB") and len(letters) == side**2 else None


def _crop(sizes: Any) -> tuple[float, ...]:
    top, left = sizes.crop_top_margin - sizes.top_margin, sizes.crop_left_margin - sizes.left_margin
    is_stated = 0 <= top < sizes.height and 0 <= left < sizes.width and sizes.crop_height and sizes.crop_width
    return (top, left, sizes.crop_height, sizes.crop_width) if is_stated else ()


def _exif(raw: Any, file: BinaryIO) -> tuple[bytes | None, tuple[str, ...]]:
    """From the file's own directories, or Canon's boxes of them, or else from its preview; and what is left out."""
    from PIL.ExifTags import IFD, Base

    from ..tags import exif

    # They describe the mosaic, or the camera's own JPEG.
    stale = (Base.CFAPattern, Base.ColorSpace)
    file.seek(0)
    start = file.read(2**16)
    with suppress(Exception):  # there may be no preview, or no tags in it
        if start[:2] in (b"II", b"MM"):
            tags = exif.tags_of_tiff(file)
        elif b"CMT1" in start:
            tags = exif.load(start.partition(b"CMT1")[2])
            tags.get_ifd(IFD.Exif).update(exif.load(start.partition(b"CMT2")[2]))
        else:
            from PIL.JpegImagePlugin import JpegImageFile

            tags = JpegImageFile(io.BytesIO(raw.extract_thumb().data)).getexif()
        # A raw file's notes hold its levels and point to its previews, so none of them stay true.
        has_notes = Base.MakerNote in tags.get_ifd(IFD.Exif) or b"CMT3" in start
        return exif.lasting(tags, (), (*stale, Base.MakerNote)), ("the maker notes",) * has_notes
    return None, ()


def _to_srgb(raw: Any) -> Array:
    """The file's own matrix, or else LibRaw's for the camera, scaled to keep white."""
    if raw.color_matrix.any():
        matrix = raw.color_matrix[:, :3]
    else:
        to_camera = raw.rgb_xyz_matrix[:3] @ _SRGB_TO_XYZ
        matrix = np.linalg.inv(to_camera / to_camera.sum(axis=1, keepdims=True)) if to_camera.any() else np.eye(3)
    if not np.isfinite(matrix).all():
        raise Unreadable("the file is damaged: its colour matrix holds no numbers.")
    return matrix


def _colour_tags(raw: Any, balance: Array) -> Tags:
    """DNG's matrix goes from XYZ to the camera's own colours, and its white balance is a grey in those."""
    from .dng_tags import COLOUR_MATRIX, NEUTRAL, fractions

    matrix = raw.rgb_xyz_matrix[:3]
    if not matrix.any():
        daylight = np.array(raw.daylight_whitebalance[:3])
        daylight = daylight / daylight.min() if daylight.min() > 0 else np.ones(3)
        matrix = np.linalg.pinv(_SRGB_TO_XYZ @ _to_srgb(raw) * daylight)
    return {
        COLOUR_MATRIX: fractions(matrix.flat, signed=True),
        _ILLUMINANT: (3, 1, (_D65,)),
        NEUTRAL: fractions(balance.min() / balance),
    }
