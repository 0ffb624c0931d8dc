"""Writing pictures, at the depth they came in where the format allows."""

import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pnp.core.arrays import Array, describe
from pnp.core.errors import PnpError, PnpWarning

from .disk import PathLike, atomic_write
from .formats import NPY, TIFF, WEBP, Format, by_extension
from .picture import Picture
from .samples import channels, convert, full_scale, round_into


def write_image(path: PathLike, image: ArrayLike | Picture, *, overwrite: bool = False) -> None:
    """Write an array or a Picture atomically, in the format that the extension names.

    A Picture keeps its source's depth. An array of floats goes to .npy as it is, to TIFF as float32, to PNG in 16 bits
    and elsewhere in 8. Whatever the format cannot hold gives a PnpWarning.
    """
    name, format = os.fspath(path), by_extension(path)
    picture = _as_picture(name, image)
    check_writable_as(path, picture)
    if not overwrite and os.path.exists(path):
        raise PnpError(f"{name}: the file exists. Pass overwrite=True to replace it.")
    bare = not isinstance(image, Picture)
    pages: list[Array] = []
    alphas: list[Array | None] = []
    losses: list[str] = []
    for index, (page, alpha, source) in enumerate(zip(picture.pages, picture.alphas, picture.dtypes, strict=True)):
        target = _stored_type(format, source, bare)
        if target.kind != "f" and not np.isfinite(page).all():
            raise PnpError(f"{name}: the image holds NaN or infinity, which {target} samples cannot.")
        if picture.whites and page.dtype.kind == "f" and source.kind in "ui":
            page = round_into(page, picture.whites[index], source)
        losses += _losses(format, page, alpha, source, target, bare)
        pages.append(convert(page, target))
        alphas.append(convert(alpha, target) if alpha is not None and format.alpha else None)
    icc = picture.icc
    if icc and (not format.profile or (format is WEBP and channels(pages[0]) == 1)):  # WebP stores grey as RGB
        losses.append("cannot hold the colour profile, so the colours may show differently. PNG and TIFF can.")
        icc = None
    for loss in dict.fromkeys(losses):
        warnings.warn(f"{name}: {format.name} {loss}", PnpWarning, stacklevel=2)
    with atomic_write(path) as file:
        format.function("write")(file, replace(picture, pages=tuple(pages), alphas=tuple(alphas), icc=icc))


def check_writable_as(path: PathLike, picture: ArrayLike | Picture) -> None:
    """Raise the error that `write_image` would for a picture of this shape."""
    name, format = os.fspath(path), by_extension(path)
    picture = _as_picture(name, picture)
    pages, any_layout = picture.pages, format is NPY and picture.axes is not None
    if not pages:
        raise PnpError(f"{name}: the picture has no pages.")
    if len(pages) > 1 and format is not TIFF and not any_layout:
        raise PnpError(f"{name}: {format.name} cannot hold a stack of {len(pages)} pages. Write a .tif file.")
    for page in pages:
        shape = describe(page.shape)
        if page.dtype.kind not in "buif" or page.size == 0 or page.ndim == 0 or (page.ndim > 3 and not any_layout):
            raise PnpError(f"{name}: an image is (H, W) or (H, W, C) real numbers, not {page.dtype} {page.shape}.")
        if page.ndim == 1 and format is not NPY:
            raise PnpError(f"{name}: {format.name} cannot hold a plain list of {shape} values. Write a .npy file.")
        if format.bits and channels(page) not in (1, 3):
            first = " If the channels come first, use numpy.moveaxis(image, 0, -1)." if len(page) == 3 else ""
            raise PnpError(
                f"{name}: {format.name} holds 1 or 3 colour channels, and this image ({shape}) has {channels(page)}. "
                f"Write a .tif or .npy file.{first}"
            )
        if max(page.shape[:2]) > format.max_side:
            raise PnpError(
                f"{name}: {format.name} holds at most {format.max_side:,} pixels a side, not {shape}. "
                "Write a .tif file."
            )


def _as_picture(name: str, image: ArrayLike | Picture) -> Picture:
    try:
        return image.in_pages() if isinstance(image, Picture) else Picture((np.asarray(image),))
    except ValueError:
        raise PnpError(f"{name}: the rows of the image differ in length.") from None


def _stored_type(format: Format, source: np.dtype[Any], bare: bool) -> np.dtype[Any]:
    if source.kind == "b":
        return np.dtype(np.uint8)
    if format.bits:
        return np.dtype(np.uint16 if format.bits == 16 and source.itemsize > 1 else np.uint8)
    if format is TIFF and source.kind == "f" and (bare or source.itemsize > 8):
        return np.dtype(np.float32)
    return source


def _losses(
    format: Format, page: Array, alpha: Array | None, source: np.dtype[Any], target: np.dtype[Any], bare: bool
) -> list[str]:
    losses = []
    if format.bits:
        shallower = not bare if source.kind == "f" else full_scale(page) > np.iinfo(target).max
        if shallower:
            losses.append(f"holds {format.bits} bits, so the {source} samples lose precision. TIFF keeps it.")
        # Overshoot in a restored integer picture is expected, but floats and negative numbers may be real units.
        low, high = page.min(), page.max()
        if (source.kind == "f" and (low < 0 or high > 1)) or (page.dtype.kind == "i" and low < 0):
            losses.append(f"holds black to white, so values from {low:.4g} to {high:.4g} are clipped. TIFF keeps them.")
    if alpha is not None and not format.alpha and (alpha < full_scale(alpha)).any():
        losses.append("holds no alpha, so the transparency is dropped. PNG and TIFF keep it.")
    return losses
