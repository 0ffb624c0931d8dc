"""Writing Zarr a page at a time: one array, or an OME-Zarr image with a new pyramid."""

import itertools
import math
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from pnp.core.arrays import is_lazy

from ..deferred import CHUNK, loaded
from ..picture import Picture
from ..samples import round_into
from .ome import Image, shrinkage
from .reading import NAMES_KEY, OWN_KEY


def write(folder: Path, picture: Picture, ome: bool) -> set[str]:
    array, group = picture.metadata.header("zarr"), picture.metadata.header("ome-zarr")
    version = array.content["version"] if array else group.content.version if group else 3
    axes = picture.axes if len(picture.axes or "") == len(picture.shape) else None
    if group and group.layout == picture.layout:
        _write_image(folder, picture, group.content.resized(picture.shape), list(range(len(picture.shape))))
        companions = group.content.companions
        # Labels and tables are in the old pixels.
        whole = not companions or picture.shape == group.content.shapes[0]
        for path in companions if whole else ():
            shutil.copytree(path, folder / path.name)
        return {"attributes", "spacing", "channels", *(["ome-zarr"] if whole else [])}
    guessed = "TCZ"[max(3 - len(picture.stack), 0) :] + "YXC"[: picture.pages[0].ndim]
    letters = (axes or guessed).replace("S", "C")
    if (ome or group) and len(set(letters)) == len(picture.shape):
        order = sorted(range(len(letters)), key=lambda axis: "TCZYX".index(letters[axis]))
        ordered, shape = "".join(letters[axis] for axis in order), tuple(picture.shape[axis] for axis in order)
        _write_image(folder, picture, Image.new(picture, ordered, shape, version), order)
    else:
        names = array.content["names"] if array and array.layout == picture.layout else None
        names = names or (axes and list(axes.lower()))
        own = {"spacing": picture.spacing, "channels": picture.metadata.channels}
        own = {key: value for key, value in own.items() if value}
        attributes = picture.metadata.attributes | ({OWN_KEY: own} if own else {})
        attributes |= {NAMES_KEY: names} if names and version == 2 else {}
        _write_array(folder, picture, list(range(len(picture.shape))), attributes=attributes, **_layout(version, names))
    return {"attributes", "spacing", "channels"}


def _layout(version: int, names: Any, nested: bool = False) -> dict[str, Any]:
    if version == 3:
        return {"zarr_format": 3, "dimension_names": names}
    return {"zarr_format": 2, "chunk_key_encoding": {"name": "v2", "separator": "/" if nested else "."}}


def _write_image(folder: Path, picture: Picture, image: Image, order: list[int]) -> None:
    import zarr

    zarr.create_group(folder, zarr_format=image.version, attributes=image.group_attributes())  # type: ignore[arg-type]
    layout = _layout(image.version, image.names, nested=True)
    finer = _write_array(folder, picture, order, name=image.levels[0], **layout)
    for name, shape in zip(image.levels[1:], image.shapes[1:], strict=True):
        chunks = tuple(min(side, length, CHUNK) for side, length in zip(finer.chunks, shape, strict=True))
        coarser = zarr.create_array(folder, name=name, shape=shape, dtype=finer.dtype, chunks=chunks, **layout)
        _shrink(finer, coarser)
        finer = coarser


def _write_array(folder: Path, picture: Picture, order: list[int], **options: Any) -> Any:
    """`order` lists the picture's axes as they are stored."""
    import zarr

    first, lead = loaded(picture.pages[0]), len(picture.stack)
    # A chunk for each tile, so that no two workers write the same one.
    pieces = first.chunksize if is_lazy(first) else tuple(min(side, CHUNK) for side in first.shape)
    shape, chunks = (tuple(sides[axis] for axis in order) for sides in (picture.shape, (1,) * lead + pieces))
    array: Any = zarr.create_array(folder, shape=shape, chunks=chunks, dtype=first.dtype, **options)
    for place, deferred in zip(np.ndindex(picture.stack), picture.pages, strict=True):
        where = [slice(index, index + 1) for index in place] + [slice(None)] * first.ndim
        region, page = tuple(where[axis] for axis in order), loaded(deferred)[(np.newaxis,) * lead].transpose(order)
        if is_lazy(page):
            page.rechunk(chunks).store(array, regions=region, lock=False)
        else:
            array[region] = page
    return array


def _shrink(finer: Any, coarser: Any) -> None:
    """Fill one level with the means of the level before it, a chunk at a time."""
    edges = [_edges(old, new) for old, new in zip(finer.shape, coarser.shape, strict=True)]
    starts = (range(0, length, side) for length, side in zip(coarser.shape, coarser.chunks, strict=True))
    for corner in itertools.product(*starts):
        region = tuple(slice(start, start + side) for start, side in zip(corner, coarser.chunks, strict=True))
        cuts = [all_cuts[part.start : part.stop + 1] for all_cuts, part in zip(edges, region, strict=True)]
        means = finer[tuple(slice(math.floor(own[0]), math.ceil(own[-1])) for own in cuts)]
        for axis, own in enumerate(cuts):
            if (np.diff(own) != 1).any():
                means = np.moveaxis(_means(np.moveaxis(means, axis, -1), own - math.floor(own[0])), -1, axis)
        coarser[region] = means if coarser.dtype.kind == "f" else round_into(means, 1, coarser.dtype)


def _edges(old: int, new: int) -> Any:
    """Where each coarse pixel begins among the fine ones. The last may be cut short, or leave a few out."""
    return np.minimum(np.arange(new + 1) * shrinkage(old, new), old)


def _means(values: Any, edges: Any) -> Any:
    """Along the last axis. A pixel that an edge cuts is shared out."""
    whole, parts = np.floor(edges).astype(int), edges % 1
    sums = np.add.reduceat(values[..., : whole[-1]], whole[:-1], -1, np.float64)
    if parts.any():
        sums += np.diff(np.where(parts > 0, values.take(whole, -1, mode="clip"), 0) * parts)
    return sums / np.diff(edges)
