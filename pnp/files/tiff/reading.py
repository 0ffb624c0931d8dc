"""Reading TIFF: any depth, any number of channels and pages."""

import json
import math
import operator
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, TIFF, TiffFile, TiffPage

from pnp.core.arrays import Array

from .. import formats, limits
from ..decoding import decoding
from ..deferred import Deferred, Windows, has_dask
from ..limits import Unreadable, check_pages, check_pixels, check_size, count_pixels
from ..picture import Picture
from ..tags import cmyk, exif
from . import axes as tiff_axes
from . import ome as ome_tiff
from . import tags as tiff_tags
from .samples import COLOURS, Meaning

# The most that each scheme can compress. The others have no useful bound.
_RATIOS: dict[int, int] = {
    COMPRESSION.NONE: 1,
    COMPRESSION.PACKBITS: 64,
    COMPRESSION.ADOBE_DEFLATE: 1032,
    COMPRESSION.DEFLATE: 1032,
    COMPRESSION.LZW: 4096,
}
_STK_PLANES = 33629
# Micro-Manager's own index would hide the OME metadata that its files have too.
_OPENING: dict[str, Any] = {"is_mmstack": False, "is_ndtiff": False}


def read(file: BinaryIO, notes: list[str], defer: bool = False) -> Picture:
    with TiffFile(file, **_OPENING) as tiff:
        pages = _main_pages(tiff)
        described = ome_tiff.pages(tiff, notes)
        pages = described or pages
        first, repeats = pages[0], [_repeats(page, len(pages)) for page in pages]
        pixels = _check_headers(pages, repeats)
        meanings = [Meaning.of(page, tiff.is_imagej or tiff.is_ome or tiff.is_stk) for page in pages]
        alike = len({(page.shaped, page.dtype, page.photometric) for page in pages}) == 1
        plain = alike and first.imagedepth == 1 and meanings[0].alpha is None
        streamed = defer and plain and pixels >= limits.STREAMED_PIXELS
        check_pixels(pixels, streamed)
        for page, count in zip(pages, repeats, strict=True):
            _check_length(page, count)
        stored = [
            (
                _Stored(
                    os.path.abspath(page.parent.filehandle.path), page.offset, index if count > 1 else None, meaning
                ),
                page,
            )
            for page, count, meaning in zip(pages, repeats, meanings, strict=True)
            for index in range(count)
        ]
        if streamed:
            picture = Picture(tuple(one.deferred(page) for one, page in stored))  # type: ignore[misc]
        else:
            colours, alphas = zip(*(plane for one, page in stored for plane in one.planes(page)), strict=True)
            picture = Picture(colours, alphas)
        picture = tiff_tags.with_tags(picture, first, meanings[0], file)
        if any(page.photometric == PHOTOMETRIC.SEPARATED for page in pages):
            notes.append(cmyk.NOTE)
            picture = replace(picture, icc=None)
        return tiff_axes.with_stated_axes(picture, tiff, pages, is_ome=bool(described))


def _main_pages(tiff: TiffFile) -> list[TiffPage]:
    """The pages that are no thumbnails or masks."""
    pages, offsets = [], set()
    for page in islice(tiff.pages, limits.MAX_PAGES + 1):
        if page.offset in offsets:
            raise Unreadable("the TIFF file is damaged: its pages lead round in a circle.")
        offsets.add(page.offset)
        pages.append(page.aspage())
    if not pages:
        raise Unreadable("the TIFF file is truncated or damaged: it has no pages.")
    check_pages(len(pages))
    # Raw files are TIFFs whose first page is a preview, which must not pass for the photograph.
    first = pages[0]
    tiff.filehandle.seek(8)
    if first.is_dng or (first.is_reduced and first.subifds) or tiff.filehandle.read(3) == b"CR\x02":
        raise Unreadable("this is a camera raw file. pnp demosaic develops it, if it has its own extension.")
    return [page for page in pages if not (page.is_reduced or page.is_mask)] or pages[:1]


def _repeats(page: TiffPage, pages: int) -> int:
    """How many planes lie behind this one directory. MetaMorph always writes so, and ImageJ past 4 GB."""
    count = 1
    with suppress(TypeError, ValueError, KeyError, ZeroDivisionError):  # a damaged note tells of no more planes
        if page.is_stk and pages == 1:
            count = page.tags[_STK_PLANES].count
        elif page.is_imagej and pages == 1:
            note = page.parent.imagej_metadata or {}
            count = int(note.get("images", 1))
            # Bio-Formats counts a page's own channels as images.
            count = 1 if count == note.get("channels") == page.samplesperpixel else count
        elif (shaped := json.loads(page.shaped_description or "")).get("truncated"):
            count = int(math.prod(shaped["shape"])) // page.size
    if count > 1 and not page.is_final:
        raise Unreadable(f"it tells of {count} planes, but lists one, and compressed planes cannot be found unlisted.")
    return max(count, 1)


def _check_headers(pages: list[TiffPage], repeats: list[int]) -> int:
    """Returns the number of pixels."""
    check_pages(sum(repeats))
    pixels = 0
    for page, count in zip(pages, repeats, strict=True):
        undecoded = page.photometric == PHOTOMETRIC.YCBCR and (
            page.compression not in (COMPRESSION.JPEG, COMPRESSION.OJPEG) or page.shaped[0] > 1
        )
        if page.photometric not in COLOURS or undecoded:
            name = getattr(page.photometric, "name", page.photometric)
            raise Unreadable(f"TIFF in the colour space {name} is not supported. Save it as RGB or grey.")
        if page.compression not in TIFF.DECOMPRESSORS:
            name = getattr(page.compression, "name", page.compression)
            raise Unreadable(f"TIFF with the compression {name} is not supported. Save it with deflate or LZW.")
        if page.dtype is None or page.dtype.kind not in "buif":
            raise Unreadable("its samples are not real numbers of a supported type.")
        height, width = max(page.imagelength, page.tilelength), max(page.imagewidth, page.tilewidth)
        pixels += count * max(page.imagedepth, page.tiledepth) * count_pixels((height, width, page.samplesperpixel))
        check_pixels(pixels, streamed=True)
        if 0 in page.shaped or len(page.dataoffsets) < math.prod(page.chunked):
            raise Unreadable("the TIFF file is truncated or damaged: its header declares more samples than it holds.")
    return pixels


def _check_length(page: TiffPage, planes: int) -> None:
    # A sparse file leaves out its empty tiles.
    held = np.count_nonzero(page.databytecounts) / len(page.databytecounts)
    least = held * page.size * np.min(page.bitspersample) / 8 / _RATIOS.get(page.compression, math.inf)
    if planes > 1:
        least = page.dataoffsets[0] + planes * page.nbytes
    elif sum(page.databytecounts) < least <= page.parent.filehandle.size and not page.is_contiguous:
        raise Unreadable("the TIFF file is truncated or damaged: its header declares more samples than it holds.")
    check_size(page.parent.filehandle.size, max(least, *map(operator.add, page.dataoffsets, page.databytecounts)))


@dataclass(frozen=True)
class _Stored:
    """Where a page lies, so that any worker can read it."""

    path: str
    directory: int
    #: Which of the planes behind one directory it is.
    repeat: int | None
    meaning: Meaning

    def planes(self, page: TiffPage) -> list[tuple[Array, Array | None]]:
        handle = page.parent.filehandle
        if handle.closed:  # another file of an OME set
            with TiffFile(self.path, **_OPENING) as tiff:
                return self.planes(self._page(tiff))
        if self.repeat is None:
            block = page.asarray(squeeze=False, maxworkers=1)
        else:
            handle.seek(page.dataoffsets[0] + self.repeat * page.nbytes)
            block = handle.read_array(np.dtype(page.dtype).newbyteorder(page.parent.byteorder), page.size)
        # From tifffile's (separate samples, depth, H, W, interleaved samples) to (depth, H, W, C).
        planes = np.moveaxis(block.reshape(page.shaped), 0, -1).reshape(*page.shaped[1:4], -1)
        return [self.meaning.apply(plane) for plane in planes]

    def deferred(self, page: TiffPage) -> Deferred:
        pixel = self.meaning.apply(np.zeros((1, 1, page.samplesperpixel), page.dtype))[0]
        sides = (page.imagelength, page.imagewidth)[:: -1 if self.meaning.orientation in exif.SIDEWAYS else 1]
        shape, pixels = sides + pixel.shape[2:], count_pixels((*sides, page.samplesperpixel))
        piece = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)
        in_pieces = self.repeat is None and self.meaning.orientation == 1 and len(page.dataoffsets) > page.shaped[0]
        if pixels >= limits.STREAMED_PIXELS and in_pieces and has_dask():
            check_pixels(math.prod(piece))
            return Windows(shape, pixel.dtype, piece + shape[2:], self._window).deferred()
        check_pixels(pixels)
        return Deferred(shape, pixel.dtype, partial(self._window, None))

    def _window(self, window: tuple[slice, ...] | None) -> Array:
        with decoding("a part of it cannot be read", formats.TIFF), TiffFile(self.path, **_OPENING) as tiff:
            page = self._page(tiff)
            if window is None:
                return self.planes(page)[0][0]
            return self.meaning.apply(_part(page, *window[:2]))[0][:, :, *window[2:]]

    def _page(self, tiff: TiffFile) -> TiffPage:
        tiff.filehandle.seek(self.directory)
        return TiffPage(tiff, index=0)


def _part(page: TiffPage, down: slice, across: slice) -> Array:
    """(H, W, C) samples, from only the strips or tiles that hold them."""
    planes, _, height, width, samples = page.shaped
    rows, columns = range(height)[down], range(width)[across]
    tall, wide = (page.tilelength, page.tilewidth) if page.is_tiled else (min(page.rowsperstrip, height), width)
    pieces = np.arange(planes * -(-height // tall) * -(-width // wide)).reshape(planes, -1, -(-width // wide))
    top, left = rows.start // tall, columns.start // wide
    wanted = pieces[:, top : -(-rows.stop // tall), left : -(-columns.stop // wide)]
    block = np.full((wanted.shape[1] * tall, wanted.shape[2] * wide, planes, samples), page.nodata, page.dtype)
    handle = page.parent.filehandle
    for (plane, row, column), index in np.ndenumerate(wanted):
        if count := page.databytecounts[index]:  # a sparse file leaves out its empty tiles
            handle.seek(page.dataoffsets[index])
            coded = handle.read(count)
            piece: Any = page.decode(coded, int(index), jpegtables=page.jpegtables)[0]
            block[row * tall :, column * wide :, plane][: piece.shape[1], : piece.shape[2]] = piece[0]
    block = block.reshape(*block.shape[:2], -1)[rows.start - top * tall :, columns.start - left * wide :]
    return block[: rows.stop - rows.start : rows.step, : columns.stop - columns.start : columns.step]
