"""What a file says besides its samples, on its way to the output."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from pnp.core.arrays import Shape
from pnp.core.instrument import Optics


class Channel(NamedTuple):
    name: str | None = None
    #: Red, green and blue, from 0 to 255.
    colour: tuple[int, ...] | None = None
    #: The values that are shown as black and as that colour.
    window: tuple[float, float] | None = None


class Layout(NamedTuple):
    """How a picture's values are arranged. A header is written again only for the arrangement that it describes."""

    axes: str | None
    stack: Shape
    samples: Shape


class Image(NamedTuple):
    """One of a file's images, as `Picture` and `Metadata` would describe it alone."""

    stack: Shape
    axes: str | None
    spacing: dict[str, float] | None
    channels: tuple[Channel, ...]
    optics: tuple[Optics, ...]


@dataclass(frozen=True, eq=False)
class Header:
    """One format's own record of a picture, which only that format can hold."""

    kind: Literal["cfl", "exr", "fits", "geotiff", "imagej", "nifti", "ome-tiff", "ome-zarr", "zarr"]
    #: What a warning calls it. Empty if it says no more than the rest of the metadata.
    name: str
    content: Any
    #: The first page's rows and columns when it was read.
    size: Shape
    layout: Layout | None = None

    def zoom(self, page: Shape) -> tuple[float, float]:
        """How many times larger a page now is, down and across."""
        return page[0] / self.size[0], page[1] / self.size[1]


@dataclass(frozen=True, eq=False)
class Metadata:
    xmp: bytes | None = None
    iptc: bytes | None = None
    #: By the keywords of PNG.
    text: dict[str, str] = field(default_factory=dict)
    #: A Zarr store's, as JSON holds them.
    attributes: dict[str, Any] = field(default_factory=dict)
    #: One for each place along C, or one alone where there is no such axis.
    channels: tuple[Channel, ...] = ()
    headers: tuple[Header, ...] = ()
    #: The names of what the file held and no output can.
    left_out: tuple[str, ...] = ()
    #: Where the file shows zero as white: whether the pages hold its counts, or the shades that are shown.
    white_is_zero: Literal["counts", "shown"] | None = None
    #: Whether a page of more than three channels begins with red, green and blue.
    rgb_and_bands: bool = False
    #: Whether NaN marks pixels with no data, and is no mistake.
    blanks: bool = False
    #: The side of a pixel on the sky.
    arcseconds: float | None = None
    #: One for each place along C, or one alone, where the file describes its microscope.
    optics: tuple[Optics, ...] = ()
    #: What the values measure.
    unit: str | None = None
    #: The depth in the file, where it is not that of the pages' type.
    bits: int | None = None
    compression: str = "none"
    #: What was done to the picture, for the formats that keep a log.
    history: str | None = None
    #: The value that marks pixels with no data in a GeoTIFF.
    no_data: float | None = field(default=None, repr=False)
    #: The square block of a colour filter, row by row, where the pages are mosaics.
    mosaic: str | None = field(default=None, repr=False)
    #: Where the pages are those of several images, one after another.
    images: tuple[Image, ...] = field(default=(), repr=False)

    def header(self, kind: str) -> Header | None:
        return next((header for header in self.headers if header.kind == kind), None)


@dataclass(frozen=True)
class JpegCoding:
    """How a JPEG file coded its picture. Tables and sampling are as stored, before `orientation` turned it."""

    tables: tuple[tuple[tuple[int, ...], ...], ...]
    """Each component's 8×8 quantisation steps, in natural order: rows of rising vertical frequency."""
    sampling: tuple[tuple[int, int], ...]
    """Each component's factors, across and down. 4:2:0 is (2, 2), (1, 1), (1, 1)."""
    transform: Literal["grey", "ycbcr", "rgb", "cmyk", "ycck"]
    """What the components are."""
    orientation: int = 1
    """The EXIF orientation that was applied in reading, from 1 (none) to 8."""
