"""A picture file's samples, with what it takes to write them back."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from pnp.core.arrays import Array, Shape, is_lazy
from pnp.core.axes import check_axes, parse_axes
from pnp.core.errors import PnpError

from .deferred import Deferred, loaded
from .metadata import Image, JpegCoding, Layout, Metadata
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
    `axes` and `spacing` are what the file states of `array`, or None.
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
    axes: str | None = None
    """A letter for each axis of `array`, as `restore` takes them."""
    spacing: dict[str, float] | None = None
    """The step along each axis that has one, by its letter: micrometres for Z, Y and X, and seconds for T."""
    stack: Shape = ()  # the lengths of the axes along which the pages lie
    planar: bool = False  # whether the file holds a page's channels one after another, so that others see them first
    jpeg: JpegCoding | None = field(default=None, repr=False)  # only while the pages are the file's own
    metadata: Metadata = field(default=Metadata(), repr=False)  # the rest that `write_image` carries over

    def __post_init__(self) -> None:
        pages = tuple(map(_as_page, self.pages))
        object.__setattr__(self, "pages", pages)
        object.__setattr__(self, "alphas", self.alphas or (None,) * len(pages))
        object.__setattr__(self, "dtypes", self.dtypes or tuple(page.dtype for page in pages))
        object.__setattr__(self, "axes", None if self.axes is None else parse_axes(self.axes))
        if math.prod(self.stack) != len(pages):
            object.__setattr__(self, "stack", () if len(pages) == 1 else (len(pages),))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An older pickle has no `stack`.
        vars(self).update(state)
        self.__post_init__()

    @property
    def shape(self) -> Shape:
        """The shape of `array`."""
        return self.stack + self.pages[0].shape

    @property
    def is_array(self) -> bool:
        """Whether the pages are alike in size and type."""
        return len({(page.shape, page.dtype) for page in self.pages}) == 1

    @property
    def layout(self) -> Layout:
        return Layout(self.axes, self.stack, self.pages[0].shape[2:])

    @property
    def array(self) -> Array:
        """All the pages as one array."""
        self._check_alike()
        return (np.stack(self.pages) if self.pages[1:] else self.pages[0]).reshape(self.shape)

    def with_axes(self, axes: str) -> "Picture":
        """This picture with its axes named anew. Those that come before Y and X become pages."""
        axes, picture = parse_axes(axes), self
        if (images := images_of(self))[1:] and all(len(image.shape) == len(axes) for image in images):
            named = (image.with_axes(axes) for image in images)
            own = tuple(
                Image(one.stack, axes, one.spacing, one.metadata.channels, one.metadata.optics) for one in named
            )
            if sum(math.prod(image.stack) for image in own) == len(self.pages):
                return replace(self, metadata=replace(self.metadata, images=own))
        self._check_alike()
        if self.planar and axes.endswith("SYX"):
            axes = axes.removesuffix("SYX") + "YXS"
        elif self.planar and axes.endswith("YX") and self.pages[0].ndim == 3 and len(axes) == len(self.shape):
            pages = tuple(page.transpose((2, 0, 1)) for page in self.pages)
            stated = self.axes and self.axes[:-3] + self.axes[-1] + "YX"
            picture = replace(self, pages=pages, icc=None, planar=False, axes=None)
            picture = replace(picture, axes=stated).in_pages() if stated and axes[-3] != "Y" else picture
        check_axes(axes, picture.shape)
        leading, known = _leading(axes), picture.axes if len(picture.axes or "") == len(axes) else None
        if leading < len(self.stack) or (known and _leading(known) != leading):
            raise PnpError(f"'{axes}' does not have Y and X where the picture has its rows and columns.")
        spacing = {letter: step for letter, step in (self.spacing or {}).items() if _kept(letter, known, axes)}
        metadata, count = self.metadata, picture.shape[axes.index("C")] if "C" in axes else 1
        if metadata.channels and (len(metadata.channels) != count or (count > 1 and not _kept("C", known, axes))):
            metadata = replace(metadata, channels=())
        return replace(picture, axes=axes, spacing=spacing or None, metadata=metadata).in_pages()

    def in_pages(self) -> "Picture":
        """With a page for each place along the axes that come before Y and X."""
        fits = self.axes and self.pages and len(self.axes) == len(self.shape)
        grid = self.shape[len(self.stack) : _leading(self.axes)] if self.axes and fits else ()
        if not grid:
            return self
        if any(alpha is not None for alpha in self.alphas):
            raise PnpError(f"the picture has an alpha plane, so it cannot be cut along '{self.axes}'.")
        places = list(np.ndindex(grid))
        return replace(
            self,
            pages=tuple(page[place] for page in self.pages for place in places),
            alphas=(),
            dtypes=tuple(dtype for dtype in self.dtypes for _ in places),
            whites=tuple(white for white in self.whites for _ in places),
            stack=self.stack + grid,
        )

    def with_array(self, array: Array, *, data_range: float | None = None) -> "Picture":
        """`with_pages`, for restored pages that are one array, laid out as `array` is."""
        array = np.asarray(array)
        if array.shape[: len(self.stack)] != self.stack:
            raise PnpError(f"with_array takes an array whose first axes are {self.stack}, not one of {array.shape}.")
        return self.with_pages([array[place] for place in np.ndindex(self.stack)], data_range=data_range)

    def with_pages(self, pages: Iterable[Array], *, data_range: float | None = None) -> "Picture":
        """This picture with restored pages: floats on [0, 1] for an integer source, else in the source's units.

        `data_range` is the integer that 1.0 stands for, where that is not the source's full scale.
        """
        new = tuple(map(_as_page, pages))
        if len(new) != len(self.pages):
            raise PnpError(f"with_pages takes a list of {len(self.pages)} page(s), one for each, but got {len(new)}.")
        whites = (data_range,) * len(new) if data_range else self.whites or tuple(map(full_scale, self.pages))
        before, after = self.pages[0], new[0]
        if min(page.ndim for page in (*self.pages, *new)) < 2:  # measurements share no geometry with a picture
            return Picture(new, dtypes=self.dtypes, whites=whites)
        down, across = (after.shape[axis] / before.shape[axis] for axis in (0, 1))
        resolution, zoom, axes = self.resolution, {"Y": down, "X": across}, self.axes
        if axes and before.ndim != after.ndim:
            # A mosaic became RGB, or the reverse.
            axes = axes.replace("S", "") + "S" * (after.ndim > before.ndim)
        if resolution:
            resolution = resolution._replace(x=resolution.x * across, y=resolution.y * down)
        return replace(
            self,
            pages=new,
            whites=whites,
            jpeg=None,
            metadata=self.metadata if before.shape == after.shape else replace(self.metadata, mosaic=None),
            alphas=tuple(_fit(alpha, page) for alpha, page in zip(self.alphas, new, strict=True)),
            icc=self.icc if channels(before) == channels(after) else None,
            resolution=resolution,
            axes=axes,
            spacing=self.spacing and {letter: step / zoom.get(letter, 1) for letter, step in self.spacing.items()},
        )

    def _check_alike(self) -> None:
        if not self.is_array:
            raise PnpError("the pages differ in size or type, so they are not one array with axes.")


def in_floats(restored: Picture) -> Picture:
    """A restored picture as float32 in its source's units."""
    metadata, pages = restored.metadata, []
    for page, source, white in zip(restored.pages, restored.dtypes, restored.whites, strict=True):
        counts = partial(_counts, white=1 if source.kind == "f" else white, invert=metadata.white_is_zero == "shown")
        pages.append(page.then(counts, dtype=np.float32) if isinstance(page, Deferred) else counts(page))
    metadata = replace(metadata, bits=None, white_is_zero="counts" if metadata.white_is_zero else None)
    return replace(restored, pages=tuple(pages), dtypes=(), whites=(), metadata=metadata)


def _counts(page: Array, white: float, invert: bool) -> Array:
    return ((1 - page if invert else page) * float(white)).astype(np.float32, copy=False)


def with_image(picture: Picture, image: Image) -> Picture:
    metadata = replace(picture.metadata, channels=image.channels, optics=image.optics, images=())
    return replace(picture, stack=image.stack, axes=image.axes, spacing=image.spacing, metadata=metadata)


def images_of(picture: Picture) -> list[Picture]:
    """Each image of a file that holds several, with its own axes. Else the picture alone."""
    counts = [math.prod(image.stack) for image in picture.metadata.images]
    if picture.axes or sum(counts) != len(picture.pages):
        return [picture]
    images = []
    for image, count, end in zip(picture.metadata.images, counts, accumulate(counts), strict=True):
        own = {name: getattr(picture, name)[end - count : end] for name in ("pages", "alphas", "dtypes", "whites")}
        images.append(with_image(replace(picture, **own), image))
    return images


def first_page(picture: Picture) -> Picture:
    """With the metadata that holds for one page."""
    axes, spacing = picture.axes and picture.axes[len(picture.stack) :], picture.spacing or {}
    return replace(
        picture,
        pages=(np.asarray(loaded(picture.pages[0])),),
        alphas=picture.alphas[:1],
        dtypes=picture.dtypes[:1],
        stack=(),
        axes=axes,
        spacing={axis: step for axis, step in spacing.items() if axis in "YX"} or None,
    )


def in_planes(picture: Picture) -> Picture:
    """With a page for each channel, where the pages hold channels that are not RGB."""
    axes = picture.axes or ""
    if axes[-3:-1] != "YX" or axes[-1] == "S" or any(alpha is not None for alpha in picture.alphas):
        return picture
    pages = tuple(page.transpose((2, 0, 1)) for page in picture.pages)
    return replace(picture, pages=pages, axes=axes[:-3] + axes[-1] + "YX", planar=False).in_pages()


def _as_page(page: Any) -> Any:
    return page if isinstance(page, Deferred) or is_lazy(page) else np.asarray(page)


def _leading(axes: str) -> int:
    return min(axes.index("Y"), axes.index("X"))


def _kept(letter: str, old: str | None, new: str) -> bool:
    """Whether a letter still names the same axis. A step in depth is none in time."""
    return letter in new and (old is None or old.find(letter) == new.index(letter))


def _fit(alpha: Array | None, page: Array) -> Array | None:
    if alpha is None or alpha.shape == page.shape[:2]:
        return alpha
    import PIL.Image

    # Bilinear, since ringing would make opaque areas see-through.
    resized = PIL.Image.fromarray(convert(alpha, np.float32)).resize(page.shape[1::-1], PIL.Image.Resampling.BILINEAR)
    return convert(np.asarray(resized), alpha.dtype)
