"""Writing a linear DNG: demosaicked, but in the camera's own colours and not yet developed."""

import math
import os
from collections.abc import Iterator
from importlib import metadata
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from PIL.ExifTags import Base
from tifffile import COMPRESSION, PHOTOMETRIC, TiffFile, TiffWriter

from pnp.core.arrays import Array
from pnp.core.errors import warn

from ..disk import PathLike, atomic_write
from ..formats import DNG
from ..losses import lost_metadata
from ..metadata import Metadata
from ..picture import Picture
from ..samples import round_into
from ..tags import exif
from ..tiff import tags as tiff_tags
from .dng_tags import BASELINE_EXPOSURE, BLACK, CROP_ORIGIN, CROP_SIZE, THIRD_ILLUMINANT, WHITE, fractions
from .model import Raw, Tags

_VERSION, _BACKWARD_VERSION, _MODEL, _NOISE_REDUCTION, _PREVIEW_SPACE = 50706, 50707, 50708, 50935, 50970
_OPCODES, _SRGB = 51022, 2
_BYTE, _TEXT, _SHORT, _LONG = 1, 2, 3, 4
#: EXIF's orientation for each of LibRaw's flips.
_ORIENTATIONS = 1, 2, 4, 3, 5, 8, 6, 7
# The camera's black and white become 0 and this: darktable heeds no other black level in a linear DNG.
_FULL = 65535
_LOSSLESS: dict[str, Any] = {
    "lossless": True,
    "predictor": 1,
    "bitspersample": 16,
    "colorspace": "RGB",
    "outcolorspace": "RGB",
}
_TILE, _THUMBNAIL = 256, 256


def write_dng(
    path: PathLike, raw: Raw, colours: Array, preview: Array, exposure: float, denoised: bool, overwrite: bool
) -> None:
    """`colours` are laid out and scaled as the mosaic is. `preview` is sRGB on [0, 1], cropped but not turned."""
    shot, shown = Picture((preview,), exif=raw.exif, metadata=Metadata(left_out=raw.left_out)), _bytes(preview)
    # LibRaw misreads a tile that is wider than the image.
    side = min(_TILE, max(colours.shape[1] // 16, 1) * 16)
    plain: dict[str, Any] = {"metadata": None, "software": False}
    with atomic_write(path, overwrite) as file:
        with TiffWriter(file, byteorder="<") as tiff:
            first = _listed(_camera_tags(raw, exposure)) + tiff_tags.to_write(shot, big=False)[0]
            about: dict[str, Any] = plain | {"software": f"pnp {metadata.version('pnp-restore')}", "extratags": first}
            tiff.write(_thumbnail(shown), photometric="rgb", subfiletype=1, subifds=2, **about)
            tiff.write(
                _tiles(colours, side),
                shape=colours.shape,
                dtype=np.uint16,
                photometric=PHOTOMETRIC.LINEAR_RAW,
                planarconfig="contig",
                extrasamples=(),
                tile=(side, side),
                compression=COMPRESSION.JPEG,
                compressionargs={"lossless": True, "bitspersample": 16},
                bitspersample=16,
                subfiletype=0,
                extratags=_listed(_image_tags(raw, denoised)),
                **plain,
            )
            space = _listed({_PREVIEW_SPACE: (_LONG, 1, (_SRGB,))})
            strip: dict[str, Any] = {"compression": "jpeg", "rowsperstrip": len(shown), "extratags": space}
            tiff.write(shown, photometric="rgb", subfiletype=1, **strip, **plain)
        _as_a_tree(file)
        tiff_tags.add_exif(file, shot)
        for loss in lost_metadata(DNG, shot, {"exif"}):
            warn(f"{os.fspath(path)}: {loss}")


def _as_a_tree(file: BinaryIO) -> None:
    """tifffile also chains the SubIFDs, which DNG forbids, and lists them in a type that older readers lack."""
    file.seek(0)
    with TiffFile(file) as tiff:
        listing = tiff.pages.first.tags["SubIFDs"]
        first = listing.value[0]
    file.seek(listing.offset + 2)
    file.write(_LONG.to_bytes(2, "little"))
    file.seek(first)
    file.seek(12 * int.from_bytes(file.read(2), "little"), os.SEEK_CUR)
    file.write(bytes(4))


def _camera_tags(raw: Raw, exposure: float) -> Tags:
    shot = exif.load(raw.exif)
    make, model = (str(shot.get(tag, "")).strip("\0 ") for tag in (Base.Make, Base.Model))
    name = model if model.lower().startswith(make.lower().partition(" ")[0]) else f"{make} {model}"
    version = 1, 6 if raw.camera_tags.keys() & set(THIRD_ILLUMINANT) else 4, 0, 0
    # The white level is where the sensor clips. If the file's was higher, this keeps the picture as bright.
    stops = raw.baseline_exposure + math.log2(raw.clipping) + exposure
    return (
        {_MODEL: (_TEXT, 0, (name or "Unknown camera").encode("ascii", "replace"))}
        | raw.camera_tags
        | {
            Base.Orientation: (_SHORT, 1, (_ORIENTATIONS[raw.flip & 7],)),
            _VERSION: (_BYTE, 4, bytes(version)),
            _BACKWARD_VERSION: (_BYTE, 4, bytes((1, 3 if _OPCODES in raw.image_tags else 1, 0, 0))),
            BASELINE_EXPOSURE: fractions([stops], signed=True),
        }
    )


def _image_tags(raw: Raw, denoised: bool) -> Tags:
    top, left, height, width = raw.shown
    return raw.image_tags | {
        BLACK: (_LONG, 3, (0,) * 3),
        WHITE: (_LONG, 3, (_FULL,) * 3),
        CROP_ORIGIN: fractions([left, top]),
        CROP_SIZE: fractions([width, height]),
        _NOISE_REDUCTION: fractions([denoised]),
    }


def _listed(tags: Tags) -> list[tiff_tags.Tag]:
    return [(int(code), kind, count, value, False) for code, (kind, count, value) in tags.items()]


def _tiles(colours: Array, side: int) -> Iterator[bytes]:
    """Lossless JPEG with the first predictor, which is all that some readers know."""
    for top, left in np.ndindex(*(-(-length // side) for length in colours.shape[:2])):
        part = colours[top * side :, left * side :][:side, :side]
        counts = round_into(part, _FULL, np.uint16)
        counts = np.pad(counts, [(0, side - len(part)), (0, side - part.shape[1]), (0, 0)], "edge")
        yield bytes(imagecodecs.jpeg8_encode(counts, **_LOSSLESS))


def _bytes(shades: Array) -> Array:
    return round_into(shades, 255, np.uint8)


def _thumbnail(shown: Array) -> Array:
    from PIL import Image

    image = Image.fromarray(shown)
    image.thumbnail((_THUMBNAIL, _THUMBNAIL))
    return np.asarray(image)
