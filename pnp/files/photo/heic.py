"""HEIC, through libheif. It is only read: the encoder is under the GPL."""

import importlib
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np

from pnp.core.errors import missing_extra

from ..limits import check_pixels
from ..metadata import Metadata
from ..picture import Picture
from ..samples import split_alpha, stretched, unmultiplied
from ..tags import exif, xmp
from .png import colour_space


def _library() -> Any:
    """Both are by one author. Whoever has installed pillow-heif has the newer libheif."""
    for name in ("pillow_heif", "pi_heif"):
        with suppress(ImportError):
            return importlib.import_module(name)
    raise missing_extra("reading HEIC", "heif")


def read(file: BinaryIO, notes: list[str]) -> Picture:
    held = _library().open_heif(file, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = held[held.primary_index]
    check_pixels(image.size[0] * image.size[1])
    if len(held) > 1:
        notes.append(f"only the main picture of the {len(held)} was read.")
    info: dict[str, Any] = image.info
    bits = info["bit_depth"]
    # libheif has turned it as the container says. The EXIF orientation only repeats that.
    colours, alpha = split_alpha(stretched(np.array(image), bits), -1 if image.has_alpha else None)
    if alpha is not None and image.premultiplied_alpha:
        colours = unmultiplied(colours, alpha)
    left_out = ["the HDR gain map" if "gainmap" in kind else "the mattes" for kind in info.get("aux", {})]
    file.seek(0)
    left_out += ["the HDR gain map"] if b"tmap" in file.read(64) else []
    left_out += ["the depth map"] if info.get("depth_images") else []
    tags = exif.load(info.get("exif"))
    left_out += exif.left_out(tags)
    codes = info.get("nclx_profile")
    return Picture(
        (colours,),
        (alpha,),
        icc=info.get("icc_profile") or None,
        exif=exif.lasting(tags),
        png_colour=colour_space(codes["color_primaries"], codes["transfer_characteristics"]) if codes else (),
        metadata=Metadata(
            xmp=xmp.lasting(info.get("xmp")),
            left_out=tuple(dict.fromkeys(left_out)),
            bits=bits if bits > 8 else None,
            compression="HEVC",
        ),
    )
