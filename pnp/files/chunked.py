"""Zarr arrays and tiled TIFFs, read and written through Dask without holding the image."""

import os
import secrets
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pnp.core.arrays import Array, Shape
from pnp.core.errors import PnpError, WorkError, missing_extra

from .disk import atomic_write, cause
from .picture import Picture
from .samples import channels, round_into

_CHUNK = 1024
_TIFF_TILE = 256


@dataclass(frozen=True)
class Chunked:
    """A lazy image, and a picture of one pixel that carries its tags."""

    image: Any
    tags: Picture


def require_dask(purpose: str) -> None:
    try:
        import dask.array  # noqa: F401
        import zarr  # noqa: F401
    except ImportError:
        raise missing_extra(purpose, "dask") from None


def open_zarr(path: Path, axes: str | None = None) -> Chunked:
    require_dask(f"{path}: reading Zarr")
    import zarr

    try:
        array = zarr.open_array(path.absolute(), mode="r")
    except Exception as error:
        raise PnpError(f"{path}: this is no Zarr array ({cause(error)}). In a group, name the array.") from None
    image = _lazy(path, array.shape, array.dtype, array.chunks, axes)
    return Chunked(image, Picture((np.zeros((1, 1), array.dtype),)))


def open_tiled_tiff(path: Path, least_pixels: int) -> Chunked | None:
    """None unless it is one large, tiled page of plain grey or RGB samples."""
    import tifffile

    from .tiff import tags_of

    try:
        with open(path, "rb") as file, tifffile.TiffFile(file, is_ome=False) as tiff:
            page = tiff.pages.first
            plain = (page.photometric, page.axes) in ((1, "YX"), (2, "YXS")) and not page.extrasamples
            plain = plain and page.tags.valueof("Orientation", 1) == 1 and page.dtype.itemsize * 8 == page.bitspersample  # type: ignore[union-attr]
            alone = all(other.aspage().is_reduced for other in tiff.pages[1:])
            if not (plain and alone and page.is_tiled and page.imagelength * page.imagewidth >= least_pixels):
                return None
            pixel = Picture((np.zeros((1, 1, *page.shape[2:]), page.dtype),))
            tags, layout = tags_of(pixel, page, file), (page.shape, page.dtype, page.chunks)
        require_dask("")
    except Exception:  # The ordinary reader says what is wrong with it, or reads it whole.
        return None
    return Chunked(_lazy(path, *layout), tags)


def in_chunks(array: Array, axes: str | None = None) -> Any:
    """An array in memory as a lazy one."""
    import dask.array

    return dask.array.from_array(array, _chunks(array.shape, (1,) * array.ndim, axes), name=False)


def _chunks(shape: Shape, stored: Shape, axes: str | None) -> Shape:
    """Whole stored chunks along Y and X, with all of a pixel's samples, of one plane."""
    letters = axes if axes and len(axes) == len(shape) else "YX".ljust(len(shape), "S")
    return tuple(
        side * max(_CHUNK // side, 1) if letter in "YX" else length if letter == "S" else 1
        for letter, length, side in zip(letters, shape, stored, strict=False)
    )


def _lazy(path: Path, shape: Shape, dtype: Any, stored: Shape, axes: str | None = None) -> Any:
    import dask.array

    chunks = _chunks(shape, stored, axes)
    source = _Source(path.absolute(), shape, np.dtype(dtype), len(shape))
    return dask.array.from_array(source, chunks, name=False, meta=np.empty((0,) * len(shape), dtype), inline_array=True)


@dataclass(frozen=True)
class _Source:
    """Opens its file for each read, so that it can travel to any worker."""

    path: Path
    shape: Shape
    dtype: np.dtype[Any]
    ndim: int

    def __getitem__(self, part: Any) -> Array:
        import tifffile
        import zarr

        try:
            if self.path.is_dir():
                return np.asarray(zarr.open_array(self.path, mode="r")[part])
            with tifffile.TiffFile(self.path, is_ome=False) as tiff, tiff.pages.first.aszarr() as store:
                return np.asarray(zarr.open_array(store, mode="r")[part])
        except Exception as error:
            raise PnpError(f"{self.path}: a part of it cannot be read ({cause(error)}).") from None


def as_stored(image: Any, dtype: np.dtype[Any], white: float) -> Any:
    """A restored lazy image in its source's type."""
    if dtype.kind not in "ui":
        return image.astype(dtype if dtype.kind == "f" else np.float32)
    return image.map_blocks(round_into, white, dtype, dtype=dtype, meta=np.empty((0,) * image.ndim, dtype))


def write_zarr(path: Path, image: Any) -> None:
    """Workers write their own chunks, into a draft that takes the place of `path` once it is complete."""
    import dask.array
    import zarr

    path = Path(os.path.realpath(path))
    draft, old = (path.with_name(f".pnp-{secrets.token_hex(8)}.part") for _ in range(2))
    try:
        stored: Any = zarr.create_array(draft, shape=image.shape, chunks=image.chunksize, dtype=image.dtype)
        dask.array.store(image.rechunk(image.chunksize), stored, lock=False)
        if path.exists():
            path.rename(old)
        draft.rename(path)
    except OSError as error:
        raise WorkError(f"{path}: cannot be written: {cause(error)}.") from None
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        for leftover in (draft, old):
            shutil.rmtree(leftover, ignore_errors=True)


def write_tiled_tiff(path: Path, image: Any, tags: Picture) -> None:
    """A BigTIFF, written as one row of chunks after another is restored."""
    import tifffile

    from .tiff import page_options

    def tiles() -> Iterator[Array]:
        rows = np.empty((0, *image.shape[1:]), image.dtype)
        for index in range(image.numblocks[0]):
            rows = np.concatenate([rows, image.blocks[index].compute()])
            while len(rows) >= (_TIFF_TILE if index + 1 < image.numblocks[0] else 1):
                band, rows = rows[:_TIFF_TILE], rows[_TIFF_TILE:]
                yield from (band[:, left : left + _TIFF_TILE] for left in range(0, band.shape[1], _TIFF_TILE))

    pixel = np.zeros((1, 1, *image.shape[2:]), image.dtype)
    tags = replace(tags, pages=(pixel,), icc=tags.icc if channels(pixel) == channels(tags.pages[0]) else None)
    with atomic_write(path) as file, tifffile.TiffWriter(file, bigtiff=True) as tiff:
        tiff.write(tiles(), shape=image.shape, dtype=image.dtype, tile=(_TIFF_TILE,) * 2, **page_options(tags, 0))
