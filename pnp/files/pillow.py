"""JPEG, WebP and BMP: the 8-bit formats, which Pillow handles whole.

The plugins are called directly because `Image.open` has a pixel limit of its own, which is global to the process.
"""

import io
from typing import Any, BinaryIO

import numpy as np
from PIL import Image
from PIL.BmpImagePlugin import BmpImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.WebPImagePlugin import WebPImageFile

from . import cmyk, exif
from .limits import Unreadable, check_pixels, check_size
from .picture import Picture, Resolution
from .samples import join_alpha, split_alpha

_JPEG_QUALITY = 97
_JPEG_MAX_EXIF = 65533


def read_jpeg(file: BinaryIO, notes: list[str]) -> Picture:
    image = JpegImageFile(file)
    if image.info.get("jfif_unit") not in (1, 2):
        image.info.pop("dpi", None)  # Pillow makes up 72
    return _decode(image, file, notes, pixels_per_byte=1024)  # a Huffman code takes a bit or more for each block


def read_webp(file: BinaryIO, notes: list[str]) -> Picture:
    check_size(file, int.from_bytes(file.read(8)[4:], "little") + 8)
    file.seek(0)
    try:
        image = WebPImageFile(file)
    except Image.DecompressionBombError:
        raise Unreadable("it has more pixels than Pillow decodes from WebP. Convert it to PNG or TIFF.") from None
    if image.is_animated:
        notes.append("only the first frame of the animation was read.")
    return _decode(image, file, notes, pixels_per_byte=np.inf)


def read_bmp(file: BinaryIO, notes: list[str]) -> Picture:
    image = BmpImageFile(file)
    run_length = image.info["compression"] in (1, 2)
    return _decode(image, file, notes, pixels_per_byte=1024 if run_length else 8)


def _decode(image: Image.Image, file: BinaryIO, notes: list[str], pixels_per_byte: float) -> Picture:
    check_pixels(image.width * image.height)
    check_size(file, image.width * image.height / pixels_per_byte)
    image.load()
    icc = image.info.get("icc_profile") or None
    if image.mode == "CMYK":
        notes.append(cmyk.NOTE)
        samples, icc = cmyk.to_rgb(np.asarray(image), icc), None
    else:
        samples = np.array(image.convert({"1": "L", "P": "RGB"}.get(image.mode, image.mode)))
    colours, alpha = split_alpha(samples, -1 if image.mode == "RGBA" else None)
    stored = Picture((colours,), (alpha,), icc=icc, resolution=Resolution.parse(*image.info.get("dpi", (0, 0))))
    return exif.as_shown(stored, image.info.get("exif"))


def write_jpeg(file: BinaryIO, picture: Picture) -> None:
    tags = exif.dump(picture)
    tags = tags if len(tags) <= _JPEG_MAX_EXIF else b""
    _save(file, picture, "JPEG", max_dpi=2**16 - 1, quality=_JPEG_QUALITY, subsampling=0, exif=tags)


def write_webp(file: BinaryIO, picture: Picture) -> None:
    # `exact` keeps the colours under transparent pixels.
    _save(file, picture, "WEBP", max_dpi=0, lossless=True, exact=True, exif=exif.dump(picture, with_resolution=True))


def write_bmp(file: BinaryIO, picture: Picture) -> None:
    _save(file, picture, "BMP", max_dpi=2**31 * 0.025)


def _save(file: BinaryIO, picture: Picture, codec: str, max_dpi: float, **options: Any) -> None:
    if picture.resolution and (dpi := picture.resolution.dpi) and max(dpi) <= max_dpi:
        options["dpi"] = dpi
    image = Image.fromarray(join_alpha(picture.pages[0], picture.alphas[0]))
    # Given a real file, Pillow writes to its descriptor and overlooks a short write to a full disk.
    encoded = io.BytesIO()
    image.save(encoded, codec, icc_profile=picture.icc, **options)
    file.write(encoded.getbuffer())
