"""What the samples of a TIFF page mean."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC, TiffPage

from pnp.core.arrays import Array

from ..samples import inverted, split_alpha, stretched, unmultiplied
from ..tags import cmyk, exif, xmp

COLOURS: dict[int, int] = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}


@dataclass(frozen=True, eq=False)
class Meaning:
    orientation: Any
    bits: Any
    #: Which sample is alpha.
    alpha: int | None
    premultiplied: bool
    palette: Array | None
    white_is_zero: Literal["counts", "shown"] | None
    inks: bool
    profile: bytes | None

    @classmethod
    def of(cls, page: TiffPage, measured: bool) -> "Meaning":
        """In a `measured` file, a palette or an inverted scale is only for display, and the samples are the data."""
        base, bits = COLOURS[page.photometric], page.bitspersample
        extras = page.extrasamples or ([EXTRASAMPLE.UNASSALPHA] if (base, page.samplesperpixel) == (3, 4) else [])
        index = next(
            (i for i, kind in enumerate(extras) if kind in (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)), None
        )
        palette = None
        if page.photometric == PHOTOMETRIC.PALETTE and not measured:
            palette = np.asarray(page.colormap).T
            palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
        counts = measured or np.max(bits) > 8
        return cls(
            page.tags.valueof("Orientation") or xmp.orientation(page.tags.valueof("XMP")),
            bits,
            None if index is None else base + index,
            index is not None and extras[index] == EXTRASAMPLE.ASSOCALPHA,
            palette,
            ("counts" if counts else "shown") if page.photometric == PHOTOMETRIC.MINISWHITE else None,
            page.photometric == PHOTOMETRIC.SEPARATED,
            page.iccprofile if isinstance(page.iccprofile, bytes) else None,
        )

    def apply(self, samples: Array) -> tuple[Array, Array | None]:
        """The colours and the alpha of (H, W, C) samples."""
        colours, alpha = split_alpha(exif.turn(samples, self.orientation), self.alpha)
        colours = stretched(colours, self.bits) if self.palette is None else self.palette.take(colours, 0)
        if self.white_is_zero == "shown":
            colours = inverted(colours)
        if alpha is not None:
            alpha = stretched(alpha, self.bits)
            colours = unmultiplied(colours, alpha) if self.premultiplied else colours
        return (cmyk.to_rgb(colours[..., :4], self.profile) if self.inks else colours), alpha
