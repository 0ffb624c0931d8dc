"""Printers' inks as RGB."""

import io
from contextlib import suppress

import numpy as np
from PIL import Image

from pnp.core.arrays import Array

from ..samples import convert

NOTE = "CMYK was converted to RGB; the colours may differ slightly."


def to_rgb(inks: Array, icc: bytes | None) -> Array:
    """sRGB through the profile, at 8 bits of precision; with no usable profile, as ideal inks would print."""
    if icc:
        from PIL import ImageCms

        image = Image.frombytes("CMYK", inks.shape[1::-1], convert(inks, np.uint8).tobytes())
        with suppress(ImageCms.PyCMSError):
            rgb = ImageCms.profileToProfile(image, io.BytesIO(icc), ImageCms.createProfile("sRGB"), outputMode="RGB")
            return convert(np.array(rgb), inks.dtype)
    light = 1 - convert(inks, np.float32)
    return convert(light[..., :3] * light[..., 3:], inks.dtype)
