"""Writing TIFF, a page at a time, and a page that is larger than memory a row of tiles at a time."""

import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from tifffile import EXTRASAMPLE, TiffWriter

from pnp.core.arrays import Array, is_lazy
from pnp.core.machine.threads import thread_count

from ..deferred import loaded
from ..picture import Picture, in_planes
from ..samples import channels, inverted, join_alpha
from . import axes as tiff_axes
from . import imagej
from . import ome as ome_tiff
from . import tags as tiff_tags

_CLASSIC_BYTES = 2**32 - 2**28  # what 32-bit offsets reach, less room for tags and for noise that does not compress
_TILE = 256
_COLOUR_MAP = 320


def write(file: BinaryIO, picture: Picture, ome: bool) -> set[str]:
    picture, note, tags, kept = _described(replace(picture, planar=picture.planar and picture.pages[0].ndim == 3), ome)
    size = sum(
        page.size // channels(page) * _samples(picture, index) * page.dtype.itemsize
        for index, page in enumerate(picture.pages)
    )
    big = size > _CLASSIC_BYTES or is_lazy(loaded(picture.pages[0]))
    common, also = tiff_tags.to_write(picture, big)
    with TiffWriter(file, bigtiff=big) as tiff:
        for index, (deferred, alpha) in enumerate(zip(picture.pages, picture.alphas, strict=True)):
            own = [tag for tag in tags + common if index == 0 or not tag[-1]]
            options = _options(picture, index, own)
            options["description"] = note if index == 0 else None
            page, planar = loaded(deferred), options["planarconfig"] == "separate"
            if options["photometric"] == "miniswhite" and picture.metadata.white_is_zero == "shown":
                page = inverted(page)
            if is_lazy(page):
                tiles = _tiles_of_planes(page, os.path.dirname(file.name)) if planar else _tiles(page)
                options["maxworkers"] = 1  # more would gather many tiles before writing any
                shape = (page.shape[2], *page.shape[:2]) if planar else page.shape
                tiff.write(tiles, shape=shape, dtype=page.dtype, tile=(_TILE, _TILE), **options)
            else:
                samples = join_alpha(page, alpha)
                tiff.write(np.moveaxis(samples, 2, 0) if planar else samples, **options)
    tiff_tags.add_exif(file, picture)
    return kept | also | {"inverted"}


def _described(picture: Picture, ome: bool) -> tuple[Picture, bytes | None, list[tiff_tags.Tag], set[str]]:
    """The picture as it is to be stored, its note and that note's tags, and the kinds of metadata that they hold."""
    metadata, planes = picture.metadata, in_planes(picture)
    if ome_tiff.is_still_true(picture):
        whole = [] if ome_tiff.loses_regions(picture) else ["ome-tiff"]
        return picture, ome_tiff.description(picture), [], {"spacing", "channels", *whole}
    if picture.imagej and not ome and imagej.can_describe(planes):
        tags, intact = imagej.tags(picture)
        return planes, imagej.description(planes), tags, {"spacing", "channels", *(["imagej"] if intact else [])}
    ome = ome or bool(metadata.channels or metadata.header("ome-tiff") or metadata.header("ome-zarr"))
    if ome and ome_tiff.lengths_to_write(planes) is not None:
        return planes, ome_tiff.description(planes), [], {"spacing", "channels"}
    page, samples = picture.pages[0].shape[:2], _samples(picture, 0)
    stored = page if samples == 1 else (samples, *page) if picture.planar else (*page, samples)
    note, kept = tiff_axes.description(picture, picture.pages[0].shape if samples == 1 else stored)
    return picture, note, [], kept


def _samples(picture: Picture, index: int) -> int:
    return channels(picture.pages[index]) + (picture.alphas[index] is not None)


def _options(picture: Picture, index: int, tags: list[tiff_tags.Tag]) -> dict[str, Any]:
    page, resolution, metadata = picture.pages[index], picture.resolution, picture.metadata
    colours, samples = channels(page), _samples(picture, index)
    rgb = colours == 3 and not (picture.axes or "").endswith(("T", "Z", "C"))
    rgb = rgb or (colours > 3 and metadata.rgb_and_bands)
    options: dict[str, Any] = {
        "photometric": "rgb" if rgb else "miniswhite" if metadata.white_is_zero else "minisblack",
        "planarconfig": None if samples == 1 else "separate" if picture.planar else "contig",
        "extrasamples": [EXTRASAMPLE.UNSPECIFIED] * (colours - (3 if rgb else 1))
        + [EXTRASAMPLE.UNASSALPHA] * (samples - colours),
        # No predictor, which ImageJ before 1.53v does not undo in 16 bits. Higher levels find little more in noise.
        "compression": "zlib",
        "compressionargs": {"level": 1},
        "iccprofile": picture.icc if colours == channels(picture.pages[0]) else None,
        "resolution": resolution[:2] if resolution else None,
        "resolutionunit": resolution.unit if resolution else None,
        "extratags": tags,
        "metadata": None,
        "software": False,
        "maxworkers": thread_count(),
    }
    lut = next((tag for tag in tags if tag[0] == _COLOUR_MAP), None)
    if lut and page.dtype == np.uint8 and samples == 1 and lut[2] == 3 * 256:
        rest = [tag for tag in tags if tag is not lut]
        options |= {"photometric": "palette", "colormap": np.uint16(lut[3]).reshape(3, 256), "extratags": rest}
    return options


def _tiles(page: Any) -> Iterator[Array]:
    rows = np.empty((0, *page.shape[1:]), page.dtype)
    for index in range(page.numblocks[0]):
        rows = np.concatenate([rows, page.blocks[index].compute()])
        while len(rows) >= (_TILE if index + 1 < page.numblocks[0] else 1):
            band, rows = rows[:_TILE], rows[_TILE:]
            yield from (band[:, left : left + _TILE] for left in range(0, band.shape[1], _TILE))


def _tiles_of_planes(page: Any, folder: str) -> Iterator[Array]:
    """The samples are restored together and stored apart, so all but the first wait on disk."""
    places: list[list[int]] = [[] for _ in range(1, page.shape[2])]
    with tempfile.TemporaryFile(dir=folder) as waiting:
        for tile in _tiles(page):
            for sample, offsets in enumerate(places, 1):
                offsets.append(waiting.tell())
                np.save(waiting, tile[..., sample])
            yield tile[..., 0]
        for offset in (offset for offsets in places for offset in offsets):
            waiting.seek(offset)
            yield np.load(waiting)
