"""Writing pictures, at the depth they came in where the format allows."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pnp.core.arrays import Array, describe, is_lazy
from pnp.core.errors import PnpError, warn

from . import no_data
from .deferred import Deferred, require_dask
from .disk import PathLike, atomic_folder, atomic_write
from .formats import CFL, DNG, EXR, FITS, HOLD_COMPLEX, NIFTI, NPY, TIFF, ZARR, Format, by_extension
from .losses import lost_metadata, lost_samples
from .picture import Picture
from .samples import channels, convert, full_scale, round_into


def write_image(path: PathLike, image: ArrayLike | Picture, *, overwrite: bool = False) -> None:
    """Write an array or a Picture atomically, in the format that the extension names.

    A Picture keeps its source's depth. An array of floats goes to .npy as it is, to TIFF as float32, to PNG in 16 bits
    and elsewhere in 8. Whatever the format cannot hold gives a PnpWarning. Complex values go to .npy, NIfTI and .cfl
    as they are, and elsewhere as their magnitude.
    """
    name, format = os.fspath(path), by_extension(path)
    picture = _as_picture(name, image)
    check_writable_as(path, picture)
    if not overwrite and os.path.exists(path):
        raise PnpError(f"{name}: the file exists. Pass overwrite=True to replace it.")
    picture = picture if format in HOLD_COMPLEX else magnitude(picture)
    losses: list[str] = []
    stored = _as_stored(name, format, picture, not isinstance(image, Picture), losses)
    if format is CFL:
        for loss in losses + lost_metadata(format, picture, format.write(path, stored, overwrite)):
            warn(f"{name}: {loss}")
        return
    with atomic_folder(path, overwrite) if format is ZARR else atomic_write(path, overwrite) as draft:
        # A name that ends in .ome.tif or .ome.zarr asks for OME's metadata.
        ome = (os.path.splitext(name.rstrip("/"))[0].lower().endswith(".ome"),) if format in (TIFF, ZARR) else ()
        kept = format.write(draft, stored, *ome, *([name.lower().endswith(".gz")] if format is NIFTI else []))
        for loss in dict.fromkeys(losses + lost_metadata(format, picture, kept)):
            warn(f"{name}: {loss}")


def magnitude(picture: Picture) -> Picture:
    """Of complex pages. Others stay as they are."""
    if all(page.dtype.kind != "c" for page in picture.pages):
        return picture
    real = [np.finfo(page.dtype).dtype for page in picture.pages]
    pages: Any = tuple(
        page.then(np.abs, dtype=dtype) if isinstance(page, Deferred) else abs(page)
        for page, dtype in zip(picture.pages, real, strict=True)
    )
    return replace(picture, pages=pages, dtypes=tuple(real))


def _as_stored(name: str, format: Format, picture: Picture, bare: bool, losses: list[str]) -> Picture:
    pages: list[Any] = []
    alphas: list[Array | None] = []
    for index, (page, alpha, source) in enumerate(zip(picture.pages, picture.alphas, picture.dtypes, strict=True)):
        target = page.dtype.newbyteorder("=") if page.dtype.kind == "c" else _stored_type(format, source, bare)
        restored = picture.whites and page.dtype.kind == "f" and source.kind in "ui"
        white = picture.whites[index] if restored else None
        if picture.metadata.no_data is not None and page.dtype.kind == "f" and (format is TIFF or restored):
            page, white = _with_no_data(page, white, source, no_data.marker(picture)), None
        if not format.bits and not isinstance(page, np.ndarray):
            pages.append(_converted_later(page, white, target))
        else:
            page = np.asarray(page)
            if target.kind != "f" and page.dtype.kind == "f" and not np.isfinite([page.min(), page.max()]).all():
                if not picture.metadata.blanks:
                    raise PnpError(f"{name}: the image holds NaN or infinity, which {target} samples cannot.")
                losses.append(f"{format.name} holds no blanks, so they are black. FITS and TIFF keep them.")
                page = np.where(np.isfinite(page), page, 0)
            page = page if white is None else round_into(page, white, source)
            losses += lost_samples(format, page, source, target, bare) if format.bits else []
            pages.append(convert(_within(page, target), target))
        if alpha is not None and not format.alpha and (alpha < full_scale(alpha)).any():
            losses.append(f"{format.name} holds no alpha, so the transparency is dropped. PNG and TIFF keep it.")
        alphas.append(convert(alpha, target) if alpha is not None and format.alpha else None)
    return replace(picture, pages=tuple(pages), alphas=tuple(alphas))


def _within(page: Array, target: np.dtype[Any]) -> Array:
    """Half floats end at 65504, and a highlight that overshoots must not become infinite."""
    most = np.finfo(np.float16).max
    return np.where(np.isfinite(page), page.clip(-most, most), page) if target == np.float16 else page


def _with_no_data(page: Any, white: float | None, dtype: np.dtype[Any], mark: Any) -> Any:
    """In the source's type, and with its no-data value for NaN."""
    if isinstance(page, Deferred):
        return page.then(partial(_with_no_data, white=white, dtype=dtype, mark=mark), dtype=dtype)
    blanks = np.isnan(page)
    return mark(_converted_later(np.where(blanks, 0, page), white, dtype), blanks)


def _converted_later(page: Any, white: float | None, target: np.dtype[Any]) -> Any:
    rest = partial(_converted_later, white=white, target=target)
    if isinstance(page, Deferred):
        return page.then(rest, dtype=target)
    if is_lazy(page):
        return page.map_blocks(rest, dtype=target, meta=np.empty((0,) * page.ndim, target))
    return convert(page, target) if white is None else round_into(page, white, target)


def check_writable_as(path: PathLike, picture: ArrayLike | Picture) -> None:
    """Raise the error that `write_image` would for a picture of this shape."""
    name, format = os.fspath(path), by_extension(path)
    picture = _as_picture(name, picture)
    pages, any_layout = picture.pages, format in (NPY, ZARR, NIFTI, CFL) and picture.axes is not None
    if format is DNG:
        raise PnpError(f"{name}: a DNG is made only from a camera raw file, by pnp demosaic. Write a .tif file.")
    if not pages:
        raise PnpError(f"{name}: the picture has no pages.")
    is_cube = format in (FITS, ZARR, NIFTI, CFL) and picture.is_array
    if len(pages) > 1 and format is not TIFF and not any_layout and not is_cube:
        named = ", or name its axes with axes= or --axes" if format is NPY and picture.is_array else ""
        raise PnpError(f"{name}: {format.name} cannot hold a stack of {len(pages)} pages. Write a .tif file{named}.")
    for page in pages:
        shape = describe(page.shape)
        if page.dtype.kind not in "buifc" or page.size == 0 or page.ndim == 0 or (page.ndim > 3 and not any_layout):
            raise PnpError(f"{name}: an image is (H, W) or (H, W, C) numbers, not {page.dtype} {page.shape}.")
        if page.ndim == 1 and format is not NPY:
            raise PnpError(f"{name}: {format.name} cannot hold a plain list of {shape} values. Write a .npy file.")
        if (format.bits or format is EXR) and channels(page) not in (1, 3):
            first = " If the channels come first, use numpy.moveaxis(image, 0, -1)." if page.shape[0] == 3 else ""
            raise PnpError(
                f"{name}: {format.name} holds 1 or 3 colour channels, and this image ({shape}) has {channels(page)}. "
                f"Write a .tif or .npy file.{first}"
            )
        if max(page.shape[:2]) > format.max_side or page.size / channels(page) > format.max_pixels:
            most = f"{format.max_side:,} pixels a side" if format.max_side < np.inf else f"{format.max_pixels:,} pixels"
            raise PnpError(f"{name}: {format.name} holds at most {most}, not {shape}. Write a .tif file.")
    if format is ZARR:
        require_dask(f"{name}: writing Zarr")
    if format is NIFTI:
        from .nifti import require_nibabel

        require_nibabel(f"{name}: writing NIfTI")
    if format is FITS:
        from .fits.hdus import require_astropy

        require_astropy(f"{name}: writing FITS")


def _as_picture(name: str, image: ArrayLike | Picture) -> Picture:
    try:
        return image.in_pages() if isinstance(image, Picture) else Picture((np.asarray(image),))
    except ValueError:
        raise PnpError(f"{name}: the rows of the image differ in length.") from None


def _stored_type(format: Format, source: np.dtype[Any], bare: bool) -> np.dtype[Any]:
    if format is EXR:
        return np.dtype(np.float16 if source == np.float16 else np.float32)
    if source.kind == "c":
        return _stored_type(format, np.finfo(source).dtype, bare)
    if source.kind == "b":
        return np.dtype(np.uint8)
    if format.bits:
        return np.dtype(np.uint16 if format.bits == 16 and source.itemsize > 1 else np.uint8)
    if source.kind == "f" and format is TIFF and (bare or source.itemsize > 8):
        return np.dtype(np.float32)
    if source.kind == "f" and format is FITS and source.itemsize not in (4, 8):
        return np.dtype(np.float32)
    return source.newbyteorder("=")
