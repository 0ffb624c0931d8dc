"""A picture file's samples, with what it takes to write them back."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pnp.core.arrays import Array
from pnp.core.errors import PnpError

from .samples import channels, convert, full_scale

NO_UNIT, INCH, CENTIMETRE = 1, 2, 3  # the codes of TIFF and EXIF


class Resolution(NamedTuple):
    """Pixels per unit, across and down."""

    x: float
    y: float
    unit: int = INCH

    @classmethod
    def parse(cls, x: Any, y: Any, unit: Any = INCH) -> "Resolution | None":
        """The resolution in a header, or None where it is absent or nonsense."""
        try:
            x, y = float(x), float(y)
        except (TypeError, ValueError):
            return None
        sensible = 1e-9 < x < 2**32 and 1e-9 < y < 2**32 and unit in (NO_UNIT, INCH, CENTIMETRE)
        return cls(x, y, int(unit)) if sensible and (x, y, unit) != (1, 1, NO_UNIT) else None

    @property
    def dpi(self) -> tuple[float, float] | None:
        scale = 2.54 if self.unit == CENTIMETRE else 1
        return None if self.unit == NO_UNIT else (self.x * scale, self.y * scale)


@dataclass(frozen=True, eq=False)
class Picture:
    """The pages of a file, each (H, W) or (H, W, C), turned as they are shown and without alpha.

    `alphas` and `dtypes` have an entry for each page. Left out, they mean no alpha and the pages' own types.
    """

    pages: tuple[Array, ...]
    alphas: tuple[Array | None, ...] = ()
    dtypes: tuple[np.dtype[Any], ...] = ()  # as stored in the source
    whites: tuple[float, ...] = ()  # the stored value that 1.0 stands for, once pages are restored
    icc: bytes | None = field(default=None, repr=False)
    resolution: Resolution | None = None
    exif: bytes | None = field(default=None, repr=False)
    png_colour: tuple[tuple[bytes, bytes], ...] = ()  # the chunks with which a PNG may do without a profile
    imagej: str | None = None  # ImageJ's note of a stack's axes and units

    def __post_init__(self) -> None:
        pages = tuple(np.asarray(page) for page in self.pages)
        object.__setattr__(self, "pages", pages)
        object.__setattr__(self, "alphas", self.alphas or (None,) * len(pages))
        object.__setattr__(self, "dtypes", self.dtypes or tuple(page.dtype for page in pages))

    def with_pages(self, pages: Iterable[Array], *, data_range: float | None = None) -> "Picture":
        """This picture with restored pages: floats on [0, 1] for an integer source, else in the source's units.

        `data_range` is the integer that 1.0 stands for, where that is not the source's full scale.
        """
        new = tuple(np.asarray(page) for page in pages)
        if len(new) != len(self.pages):
            raise PnpError(f"with_pages takes a list of {len(self.pages)} page(s), one for each, but got {len(new)}.")
        whites = (data_range,) * len(new) if data_range else self.whites or tuple(map(full_scale, self.pages))
        before, after = self.pages[0], new[0]
        if min(page.ndim for page in (*self.pages, *new)) < 2:  # measurements share no geometry with a picture
            return Picture(new, dtypes=self.dtypes, whites=whites)
        resolution = self.resolution
        if resolution:
            down, across = (after.shape[axis] / before.shape[axis] for axis in (0, 1))
            resolution = resolution._replace(x=resolution.x * across, y=resolution.y * down)
        return replace(
            self,
            pages=new,
            whites=whites,
            alphas=tuple(_fit(alpha, page) for alpha, page in zip(self.alphas, new, strict=True)),
            icc=self.icc if channels(before) == channels(after) else None,
            resolution=resolution,
        )


def _fit(alpha: Array | None, page: Array) -> Array | None:
    if alpha is None or alpha.shape == page.shape[:2]:
        return alpha
    from PIL import Image

    # Bilinear, since ringing would make opaque areas see-through.
    resized = Image.fromarray(convert(alpha, np.float32)).resize(page.shape[1::-1], Image.Resampling.BILINEAR)
    return convert(np.asarray(resized), alpha.dtype)
