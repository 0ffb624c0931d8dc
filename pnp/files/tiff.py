"""TIFF: any depth, any number of channels and pages."""

import math
import operator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import tifffile
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile, TiffPage

from pnp.core.arrays import Array

from . import cmyk, exif, tiff_axes
from .limits import MAX_PAGES, Unreadable, check_pixels, check_size, count_pixels
from .picture import Picture, Resolution
from .samples import channels, convert, join_alpha, round_into, split_alpha

_COLOURS: dict[int, int] = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
# The most that each scheme can compress. The others have no useful bound.
_RATIOS: dict[int, int] = {
    COMPRESSION.NONE: 1,
    COMPRESSION.PACKBITS: 64,
    COMPRESSION.ADOBE_DEFLATE: 1032,
    COMPRESSION.DEFLATE: 1032,
    COMPRESSION.LZW: 4096,
}
_CLASSIC_BYTES = 2**32 - 2**28  # what 32-bit offsets reach, less room for tags and for noise that does not compress


def read(file: BinaryIO, notes: list[str]) -> Picture:
    with TiffFile(file, is_ome=False) as tiff:
        pages = _main_pages(tiff)
        first = pages[0]
        # Past 4 GB ImageJ lists one page only, with the others' samples behind it.
        repeats = int((tiff.imagej_metadata or {}).get("images", 1)) if len(pages) == 1 else 1
        _check_headers(file, pages, repeats)
        if repeats > 1:
            blocks = [(first, block) for block in tiff.series[0].asarray().reshape(repeats, *first.shaped)]
        else:
            blocks = [(page, page.asarray(squeeze=False, maxworkers=1)) for page in pages]
        planes = [_interpret(page, plane) for page, block in blocks for plane in _planes(block)]
        inked = any(page.photometric == PHOTOMETRIC.SEPARATED for page in pages)
        if inked:
            notes.append(cmyk.NOTE)
        colours, alphas = zip(*planes, strict=True)
        picture = tiff_axes.with_stated_axes(tags_of(Picture(colours, alphas), first, file), tiff, first)
        return replace(picture, icc=None) if inked else picture


def tags_of(picture: Picture, page: TiffPage, file: BinaryIO) -> Picture:
    """The picture with the profile, resolution and notes of a page."""
    resolution = exif.turn_resolution(_resolution(page), page.tags.valueof("Orientation"))
    return replace(picture, icc=_profile(page), resolution=resolution, exif=_exif(file), imagej=page.imagej_description)


def write(file: BinaryIO, picture: Picture) -> None:
    pages = [join_alpha(page, alpha) for page, alpha in zip(picture.pages, picture.alphas, strict=True)]
    with tifffile.TiffWriter(file, bigtiff=sum(page.nbytes for page in pages) > _CLASSIC_BYTES) as tiff:
        for index, samples in enumerate(pages):
            options = page_options(picture, index)
            if index == 0 and not picture.imagej:
                options["description"] = tiff_axes.description(picture)
            tiff.write(samples, **options)


def page_options(picture: Picture, index: int) -> dict[str, Any]:
    """How tifffile is to write a page."""
    tags, resolution, page = exif.load(picture.exif), picture.resolution, picture.pages[index]
    texts = [(tag, "s", 0, tags[tag].encode("latin-1", "replace"), True) for tag in exif.TEXT_TAGS if tag in tags]
    colours, alphas = channels(page), int(picture.alphas[index] is not None)
    rgb = colours == 3 and not (picture.axes or "").endswith(("T", "Z", "C"))
    extras = [EXTRASAMPLE.UNSPECIFIED] * (0 if rgb else colours - 1)
    return {
        "photometric": "rgb" if rgb else "minisblack",
        "planarconfig": "contig" if colours + alphas > 1 else None,
        "extrasamples": extras + [EXTRASAMPLE.UNASSALPHA] * alphas,
        "compression": "zlib",
        "predictor": page.dtype.kind == "u" and page.itemsize <= 2,  # the types that every reader undoes
        "iccprofile": picture.icc if colours == channels(picture.pages[0]) else None,
        "resolution": resolution[:2] if resolution else None,
        "resolutionunit": resolution.unit if resolution else None,
        "description": picture.imagej.encode() if picture.imagej and index == 0 else None,
        "extratags": texts,
        "metadata": None,
        "software": False,
        "maxworkers": 1,
    }


def _main_pages(tiff: TiffFile) -> list[TiffPage]:
    """The pages that are no thumbnails or masks."""
    pages = [page.aspage() for page in islice(tiff.pages, MAX_PAGES + 1)]
    if not pages:
        raise Unreadable("the TIFF file is truncated or damaged: it has no pages.")
    if len(pages) > MAX_PAGES:
        raise Unreadable(f"it has more than {MAX_PAGES:,} pages, which is the limit. Split it into parts.")
    # Raw files are TIFFs whose first page is a preview, which must not pass for the photograph.
    first = pages[0]
    tiff.filehandle.seek(8)
    if first.is_dng or (first.is_reduced and first.subifds) or tiff.filehandle.read(3) == b"CR\x02":
        raise Unreadable("this is a camera raw file. pnp demosaic develops it, if it has its own extension.")
    return [page for page in pages if not (page.is_reduced or page.is_mask)] or pages[:1]


def _check_headers(file: BinaryIO, pages: list[TiffPage], repeats: int) -> None:
    pixels, least = 0, 0.0
    for page in pages:
        undecoded = page.photometric == PHOTOMETRIC.YCBCR and (
            page.compression not in (COMPRESSION.JPEG, COMPRESSION.OJPEG) or page.shaped[0] > 1
        )
        if page.photometric not in _COLOURS or undecoded:
            name = getattr(page.photometric, "name", page.photometric)
            raise Unreadable(f"TIFF in the colour space {name} is not supported. Save it as RGB or grey.")
        if page.dtype is None or page.dtype.kind not in "buif":
            raise Unreadable("its samples are not real numbers of a supported type.")
        if 0 in page.shaped or len(page.dataoffsets) < math.prod(page.chunked):
            raise Unreadable("the TIFF file is truncated or damaged: samples are missing.")
        height, width = max(page.imagelength, page.tilelength), max(page.imagewidth, page.tilewidth)
        pixels += max(page.imagedepth, page.tiledepth) * count_pixels((height, width, page.samplesperpixel))
        least += page.size * np.min(page.bitspersample) / 8 / _RATIOS.get(page.compression, math.inf)
    check_pixels(pixels * repeats)
    ends = (max(map(operator.add, page.dataoffsets, page.databytecounts)) for page in pages)
    check_size(file, max(least * repeats, *ends))


def _planes(block: Array) -> Array:
    """tifffile's (separate samples, depth, H, W, interleaved samples) as (depth, H, W, C)."""
    return np.moveaxis(block, 0, -1).reshape(*block.shape[1:4], -1)


def _interpret(page: TiffPage, samples: Array) -> tuple[Array, Array | None]:
    """Colours and alpha as a viewer shows them."""
    samples = exif.turn(samples, page.tags.valueof("Orientation"))
    base = _COLOURS[page.photometric]
    extras = page.extrasamples or ([EXTRASAMPLE.UNASSALPHA] if (base, channels(samples)) == (3, 4) else [])
    index = next((i for i, kind in enumerate(extras) if kind in (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)), None)
    colours, alpha = split_alpha(samples, None if index is None else base + index)
    if alpha is not None:
        alpha = _expand(alpha, page.bitspersample)
    # ImageJ's palettes are false colours for display, and the indices are the measurements.
    if page.photometric == PHOTOMETRIC.PALETTE and not page.parent.is_imagej:
        palette = np.asarray(page.colormap).T
        colours = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8).take(colours, 0)
    else:
        colours = _expand(colours, page.bitspersample)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        colours = 1 - colours if colours.dtype.kind == "f" else ~colours
    if index is not None and alpha is not None and extras[index] == EXTRASAMPLE.ASSOCALPHA:
        cover = convert(alpha, np.float64).reshape(alpha.shape + (1,) * (colours.ndim - 2))
        straight = colours / np.where(cover > 0, cover, 1)
        floats = colours.dtype.kind == "f"
        colours = straight.astype(colours.dtype) if floats else round_into(straight, 1, colours.dtype)
    if page.photometric == PHOTOMETRIC.SEPARATED:
        colours = cmyk.to_rgb(colours[..., :4], _profile(page))
    return colours, alpha


def _expand(samples: Array, bits: Any) -> Array:
    """Samples of fewer bits than their type, stretched to its full scale."""
    if samples.dtype == bool:
        return convert(samples, np.uint8)
    if samples.dtype.kind == "u" and isinstance(bits, int) and bits < 8 * samples.itemsize:
        return round_into(samples, np.iinfo(samples.dtype).max / (2**bits - 1), samples.dtype)
    return samples


def _profile(page: TiffPage) -> bytes | None:
    return page.iccprofile if isinstance(page.iccprofile, bytes) else None


def _resolution(page: TiffPage) -> Resolution | None:
    with suppress(TypeError, ValueError, ZeroDivisionError):
        (x, per_x), (y, per_y) = page.tags.valueof("XResolution"), page.tags.valueof("YResolution")
        return Resolution.parse(x / per_x, y / per_y, page.resolutionunit)
    return None


def _exif(file: BinaryIO) -> bytes | None:
    with suppress(Exception):  # damaged tags are no reason to refuse the picture
        tags = Image.Exif()
        file.seek(0)
        tags.load_from_fp(file)
        return exif.lasting(tags, also=())  # a TIFF's description often spells out the old layout
    return None
