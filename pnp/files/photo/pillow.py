"""WebP, BMP and GIF, and what all the formats that go through Pillow share.

The plugins are called directly because `Image.open` has a pixel limit of its own, which is global to the process.
"""

import io
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from ..limits import Unreadable, check_pixels, check_size
from ..metadata import Metadata
from ..picture import Picture, Resolution
from ..samples import channels, join_alpha, split_alpha
from ..tags import cmyk, exif, xmp

FIRST_FRAME = "only the first frame of the animation was read."
_LZW_RATIO = 4096


def read_webp(file: BinaryIO, notes: list[str]) -> Picture:
    from PIL.WebPImagePlugin import WebPImageFile

    start = file.read(4096)
    check_size(file, int.from_bytes(start[4:8], "little") + 8)
    file.seek(0)
    try:
        image = WebPImageFile(file)
    except Image.DecompressionBombError:
        raise Unreadable("it has more pixels than Pillow decodes from WebP. Convert it to PNG or TIFF.") from None
    if image.is_animated:
        notes.append(FIRST_FRAME)
    compression = "lossless" if b"VP8L" in start else "lossy" if b"VP8 " in start else "WebP"
    return decode(image, file, notes, np.inf, compression=compression)


def read_bmp(file: BinaryIO, notes: list[str]) -> Picture:
    from PIL.BmpImagePlugin import BmpImageFile

    image = BmpImageFile(file)
    run_length = image.info["compression"] in (1, 2)
    return decode(image, file, notes, 1024 if run_length else 8, compression="run-length" if run_length else "none")


def read_gif(file: BinaryIO, notes: list[str]) -> Picture:
    from PIL.GifImagePlugin import GifImageFile

    try:
        image: Any = GifImageFile(file)
        check_pixels(image.width * image.height)
        check_size(file, image.width * image.height / _LZW_RATIO)
        notes += [FIRST_FRAME] if image.is_animated else []
    except Image.DecompressionBombError:
        raise Unreadable("it has more pixels than Pillow decodes from GIF. Convert it to PNG or TIFF.") from None
    comment, clear = image.info.get("comment", b"").decode("latin-1"), "A" * ("transparency" in image.info)
    colours = image.convert("RGBA")
    # A palette is the only way in which GIF can hold grey.
    is_grey = not np.ptp(np.asarray(colours)[..., :3], axis=2).any()
    text = {"Comment": comment} if comment else {}
    return decode(
        colours.convert(("L" if is_grey else "RGB") + clear), file, notes, np.inf, text=text, compression="palette"
    )


def decode(image: Image.Image, file: BinaryIO, notes: list[str], pixels_per_byte: float, **metadata: Any) -> Picture:
    check_pixels(image.width * image.height)
    check_size(file, image.width * image.height / pixels_per_byte)
    image.load()
    icc = image.info.get("icc_profile") or None
    if image.mode == "CMYK":
        notes.append(cmyk.NOTE)
        samples, icc = cmyk.to_rgb(np.asarray(image), icc), None
    else:
        samples = np.array(image.convert({"1": "L", "P": "RGB"}[image.mode]) if image.mode in ("1", "P") else image)
    colours, alpha = split_alpha(samples, -1 if image.mode in ("RGBA", "LA") else None)
    stored = Picture(
        (colours,),
        (alpha,),
        icc=icc,
        resolution=Resolution.parse(*image.info.get("dpi", (0, 0))),
        metadata=Metadata(xmp=xmp.lasting(image.info.get("xmp")), **metadata),
    )
    return exif.as_shown(stored, image.info.get("exif"), image.info.get("xmp"))


def write_webp(file: BinaryIO, picture: Picture) -> set[str]:
    coloured = channels(picture.pages[0]) == 3  # WebP stores grey as RGB, which a grey profile does not fit
    tags: dict[str, Any] = {"exif": exif.dump(picture, with_resolution=True), "xmp": picture.metadata.xmp or b""}
    # `exact` keeps the colours under transparent pixels.
    encode(file, picture, "WEBP", lossless=True, exact=True, icc_profile=picture.icc if coloured else None, **tags)
    return {*tags, *(["profile"] if coloured else [])}


def write_bmp(file: BinaryIO, picture: Picture) -> set[str]:
    encode(file, picture, "BMP", max_dpi=2**31 * 0.025)
    return set()


def encode(file: BinaryIO, picture: Picture, codec: str, max_dpi: float = 0, **options: Any) -> None:
    if picture.resolution and (dpi := picture.resolution.dpi) and max(dpi) <= max_dpi:
        options["dpi"] = dpi
    image = Image.fromarray(join_alpha(picture.pages[0], picture.alphas[0]))
    # Given a real file, Pillow writes to its descriptor and overlooks a short write to a full disk.
    encoded = io.BytesIO()
    image.save(encoded, codec, **options)
    file.write(encoded.getbuffer())
