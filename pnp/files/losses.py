"""Naming what an output cannot hold."""

from typing import Any

import numpy as np

from pnp.core.arrays import Array

from .formats import Format
from .picture import Picture
from .samples import full_scale

# An EXIF block of this length holds one tag, which says that the picture is upright.
_BARE_EXIF = 32
_HOUSEKEEPING = ("Software", "date:")


def contents(picture: Picture) -> dict[str, str]:
    """The kinds of metadata that a picture has, and their names. Each writer returns the kinds that it kept."""
    metadata = picture.metadata
    words = [key for key in metadata.text if not key.startswith(_HOUSEKEEPING)]
    named = {
        "profile": picture.icc and "the colour profile",
        "cicp": b"cICP" in dict(picture.png_colour) and not picture.icc and "the colour space (cICP)",
        "exif": len(picture.exif or b"") > _BARE_EXIF and "EXIF",
        "xmp": metadata.xmp and "XMP",
        "iptc": metadata.iptc and "IPTC",
        "comment": "Comment" in words and "the comment",
        "text": set(words) - {"Comment"} and f"the text ({', '.join(words)[:60]})",
        "spacing": picture.spacing and "the pixel sizes",
        "channels": any(map(any, metadata.channels)) and "the channels' names and colours",
        "attributes": metadata.attributes and "the attributes",
        "inverted": metadata.white_is_zero == "counts" and "the inverted LUT",
    } | {header.kind: header.name for header in metadata.headers}
    return {kind: name for kind, name in named.items() if isinstance(name, str) and name}


def lost_metadata(format: Format, picture: Picture, kept: set[str]) -> list[str]:
    losses = []
    if lost := [name for kind, name in contents(picture).items() if kind not in kept]:
        losses.append(f"this {format.name} file cannot hold {_listed(lost)}.")
    if picture.metadata.left_out:
        losses.append(f"{_listed(list(picture.metadata.left_out))} of the input cannot be carried over.")
    return losses


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def lost_samples(format: Format, page: Array, source: np.dtype[Any], target: np.dtype[Any], bare: bool) -> list[str]:
    """For a format that holds only integers."""
    losses = []
    if not bare if source.kind == "f" else full_scale(page) > np.iinfo(target).max:
        losses.append(f"holds {format.bits} bits, so the {source} samples lose precision. TIFF keeps it.")
    # Overshoot in a restored integer picture is expected, but floats and negative numbers may be real units.
    if source.kind == "f" or page.dtype.kind == "i":
        low, high = page.min(), page.max()
        if low < 0 or (source.kind == "f" and high > 1):
            losses.append(f"holds black to white, so values from {low:.4g} to {high:.4g} are clipped. TIFF keeps them.")
    return [f"{format.name} {loss}" for loss in losses]
