"""Reading Zarr: an array of version 2 or 3, or the full resolution of an OME-Zarr image."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pnp.core.arrays import Array, Shape, describe
from pnp.core.axes import check_axes, parse_axes

from .. import formats, limits
from ..decoding import decoding
from ..deferred import Windows, require_dask
from ..limits import Unreadable, check_pages, check_pixels, count_pixels
from ..metadata import Channel, Header, Metadata
from ..picture import Picture
from ..samples import convert
from ..units import spacing_of
from . import ome as ome_zarr

#: Where xarray keeps the names of the axes in version 2, and where pnp keeps what Zarr has no place for.
NAMES_KEY, OWN_KEY = "_ARRAY_DIMENSIONS", "pnp"

# A last axis that is longer, and as long as the others, is more likely X than channels.
_MOST_BANDS = 16

_NAMES = {
    "T": "t time frame frames",
    "Z": "z depth plane planes slice slices",
    "C": "c ch channel channels band bands wavelength",
    "Y": "y row rows height lat latitude",
    "X": "x col cols column columns width lon longitude",
    "S": "s rgb samples",
}


def read(name: str, axes: str | None, defer: bool) -> Picture:
    require_dask("reading Zarr")
    import zarr

    path = Path(name).absolute()
    if (path / "zarr.json").is_file():
        if (version := json.loads((path / "zarr.json").read_bytes()).get("zarr_format")) != 3:
            raise Unreadable(f"this is version {version} of Zarr, and pnp reads 2 and 3.")
    elif not any((path / marker).is_file() for marker in (".zarray", ".zgroup")):
        raise Unreadable("this folder is no Zarr store: it has no zarr.json, .zarray or .zgroup.")
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Group):
        image = ome_zarr.Image.find(node, path)
        picture = _pixels(image.path / image.levels[0], axes, letters(image.names, image.types), defer)
        return image.described(picture)
    attributes: dict[str, Any] = dict(node.attrs)
    names = getattr(node.metadata, "dimension_names", None) or attributes.get(NAMES_KEY)
    attributes.pop(NAMES_KEY, None)
    stated = letters(names) if isinstance(names, Sequence) and len(names) == node.ndim else None
    picture, own = _pixels(path, axes, stated, defer), attributes.pop(OWN_KEY, {})
    content = {"version": node.metadata.zarr_format, "names": names if stated == picture.axes else None}
    channels = (
        Channel(name if name is None else str(name), colour and tuple(colour), window and tuple(window))
        for name, colour, window in own.get("channels", ())
    )
    metadata = replace(
        picture.metadata,
        attributes=attributes,
        channels=tuple(channels),
        headers=(Header("zarr", "", content, picture.pages[0].shape[:2], picture.layout),),
    )
    steps = {axis: (step, "s" if axis == "T" else "um") for axis, step in own.get("spacing", {}).items()}
    return replace(picture, spacing=spacing_of(steps), metadata=metadata)


def letters(names: Sequence[Any], types: Sequence[Any] = ()) -> str | None:
    """Our letters for the names of axes. Beside Y and X, an axis of another name is a stack of some kind."""
    found = [next((key for key, words in _NAMES.items() if str(name).lower() in words.split()), None) for name in names]
    if types:
        space = iter("ZYX"[-list(types).count("space") :])
        by_type = [next(space) if kind == "space" else {"time": "T", "channel": "C"}.get(kind) for kind in types]
        found = found if None not in found else by_type
    spare = (letter for letter in "ZTC" if letter not in found)
    axes = "".join(letter or next(spare, "?") for letter in found)
    return axes if {"Y", "X"} <= set(axes) and len(set(axes) - {"?"}) == len(axes) else None


def _pixels(path: Path, given: str | None, stated: str | None, defer: bool) -> Picture:
    import zarr

    array = zarr.open_array(path, mode="r")
    shape, dtype = array.shape, np.dtype(np.uint8 if array.dtype == bool else array.dtype).newbyteorder("=")
    if dtype.kind not in "uif" or 0 in shape or not shape:
        raise Unreadable(f"it holds {describe(shape) or 'one'} of {dtype}, which is no picture.")
    if stated and "S" in stated and shape[stated.index("S")] not in (1, 3):
        stated = None if "C" in stated else stated.replace("S", "C")
    if axes := parse_axes(given) if given else stated:
        check_axes(axes, shape)
    elif len(shape) == 3 and shape[2] > max(_MOST_BANDS, min(shape[:2]) / 2):
        raise Unreadable(
            f"its axes ({describe(shape)}) have no names, and it may be a volume. "
            "Say what they are with axes= or --axes, such as ZYX or YXC."
        )
    lead = min(axes.index("Y"), axes.index("X")) if axes else 0
    stack, page = shape[:lead], shape[lead:]
    pixels = math.prod(stack) * count_pixels(page)
    streamed = defer and pixels >= limits.STREAMED_PIXELS
    check_pixels(pixels, streamed)
    check_pixels(math.prod(array.chunks) // 4)
    check_pages(math.prod(stack))
    pages: list[Any]
    if streamed:
        # A pixel's samples are read together.
        pieces = array.chunks[lead : lead + 2] + page[2:]
        pages = [Windows(page, dtype, pieces, partial(_window, path, place)).deferred() for place in np.ndindex(stack)]
    else:
        whole = _native(array[...])
        pages = [whole[place] for place in np.ndindex(stack)]
    codecs = ", ".join(getattr(one, "codec_id", type(one).__name__.removesuffix("Codec")) for one in array.compressors)
    return Picture(tuple(pages), axes=axes, stack=stack, metadata=Metadata(compression=codecs.lower() or "none"))


def _window(path: Path, place: Shape, window: tuple[slice, ...]) -> Array:
    import zarr

    with decoding("a part of it cannot be read", formats.ZARR):
        return _native(zarr.open_array(path, mode="r")[place + window])


def _native(values: Any) -> Array:
    return convert(values, np.uint8 if values.dtype == bool else values.dtype)
