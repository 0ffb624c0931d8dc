"""Blur kernels, from pictures, arrays and tables of numbers."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pnp.core.arrays import Array, describe
from pnp.core.errors import PnpError, warn

from . import formats
from .batches import check_target
from .disk import PathLike, atomic_write, open_input
from .picture import Picture
from .reading import detect, read_array, read_picture
from .samples import convert
from .tables import read_table
from .writing import write_image

# Pixel sizes that differ by less are the same, and by more are not meant: editors write 72 dpi for any picture.
_SAME_SIZE, _UNRELATED_SIZE = 1.1, 20
_TABLES, _WRITTEN = (".txt", ".csv"), (".npy", ".tif", ".tiff", ".png", ".fits", ".txt", ".csv")


def read_kernel(path: PathLike) -> Array:
    """A kernel as float64 (h, w) or a stack's (d, h, w), with a last axis where channels differ. It is not normalised.

    Arrays, FITS and text keep their numbers. The integers of a picture are scaled so that white is 1.
    """
    name, format = os.fspath(path), _format(path)
    if format is formats.NPY:
        if (values := read_array(path)).dtype.kind == "c":
            raise PnpError(f"{os.fspath(path)}: it holds {values.dtype} values. Save an array of real numbers.")
        kernel = np.atleast_2d(values).astype(np.float64)
    elif format:
        kernel = _from_picture(name, read_picture(path), scaled=format is not formats.FITS)
    else:
        try:
            kernel = read_table(path)
        except PnpError:
            if Path(path).suffix.lower() in formats.EXTENSIONS:
                raise PnpError(f"{name}: this is not a {formats.NAMES} file, nor a table of numbers.") from None
            raise
    if kernel.ndim > 4:
        raise PnpError(f"{name}: a kernel has 2 or 3 axes, and one for channels; not {describe(kernel.shape)}.")
    if not np.isfinite(kernel).all():
        raise PnpError(f"{name}: the kernel holds NaN or infinity.")
    if kernel.ndim == 3 and kernel.shape[2] <= 4 and (kernel == kernel[..., :1]).all():
        kernel = kernel[..., 0]
    return np.ascontiguousarray(kernel)


def check_kernel_target(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in _WRITTEN:
        raise PnpError(f"{path}: a kernel is saved without loss, so its name must end in one of {', '.join(_WRITTEN)}.")
    check_target(path, overwrite)


def write_kernel(path: Path, kernel: ArrayLike, overwrite: bool = True) -> None:
    """As `read_kernel` takes it. In a PNG, its peak is white."""
    kernel, suffix = np.asarray(kernel, np.float64), path.suffix.lower()
    if (kernel.shape[2:] > (4,) or kernel.ndim > 3) and suffix not in (".npy", *_TABLES):
        stack = np.moveaxis(kernel, 3, 0) if kernel.ndim > 3 else kernel
        write_image(path, Picture((stack.astype(np.float32),), axes="CZYX"[-kernel.ndim :]), overwrite=overwrite)
        return
    if suffix not in _TABLES:
        write_image(path, kernel / kernel.max() if suffix == ".png" else kernel, overwrite=overwrite)
        return
    if kernel.ndim > 2:
        raise PnpError(f"{path}: a table holds one plane, and this kernel is {describe(kernel.shape)}. Use .npy.")
    with atomic_write(path, overwrite) as file:
        np.savetxt(file, kernel, "%.9g", "," if suffix == ".csv" else " ")


def _format(path: PathLike) -> formats.Format | None:
    if formats.is_zarr(path) and os.path.isdir(path):
        return formats.ZARR
    with open_input(path) as file:
        return detect(file, os.fspath(path))


def _from_picture(name: str, picture: Picture, scaled: bool) -> Array:
    if picture.pages[1:] and not (picture.axes == "CYX" and picture.is_array):
        if not picture.is_array:
            raise PnpError(f"{name}: the pages of a kernel must be alike in size and type.")
        axis = (picture.axes or "").find("C")
        stack = picture.array if axis < 0 else np.moveaxis(picture.array, axis, -1)
        return convert(stack, np.float64) if scaled else stack.astype(np.float64)
    colours, alpha = np.dstack(picture.pages), picture.alphas[0]
    kernel = convert(colours, np.float64) if scaled else colours.astype(np.float64)
    if alpha is not None and alpha.any():
        kernel = kernel * convert(alpha, np.float64)[..., None]  # no light falls where it is transparent
    return kernel


def kernel_steps(path: PathLike, steps: tuple[float, ...], on_the_sky: bool) -> tuple[float, ...] | None:
    """The size of a kernel's pixels along its last axes, if its file states one that bears on an image's `steps`."""
    if _format(path) in (None, formats.NPY):
        return None
    kernel = read_picture(path)
    spacing = {"Y": kernel.metadata.arcseconds, "X": kernel.metadata.arcseconds} if on_the_sky else kernel.spacing or {}
    own = tuple(step for axis in "ZYX" if (step := spacing.get(axis)))
    return own if len(own) > 1 and 1 / _UNRELATED_SIZE < own[-1] / steps[-1] < _UNRELATED_SIZE else None


def check_sampling(path: PathLike, image: Picture, zoom: int) -> None:
    """Refuse a kernel whose file states finer pixels than the image has, once that is enlarged by `zoom`."""
    if not (image.spacing or image.metadata.arcseconds) or _format(path) in (None, formats.NPY):
        return
    kernel = read_picture(path)
    sizes = {
        "µm": [(picture.spacing or {}).get("X") for picture in (kernel, image)],
        "arcseconds": [picture.metadata.arcseconds for picture in (kernel, image)],
    }
    for unit, (own, theirs) in sizes.items():
        if own and theirs:
            ratio, told = theirs / zoom / own, f"its pixels are {own:.3g} {unit}, and the image's {theirs / zoom:.3g}"
            if _SAME_SIZE < ratio < _UNRELATED_SIZE:
                raise PnpError(
                    f"the kernel {os.fspath(path)} is sampled finer than the image: {told}. "
                    "Deblurring takes it pixel for pixel, so bin it first, or use pnp deconvolve, which resamples it."
                )
            if _SAME_SIZE < 1 / ratio < _UNRELATED_SIZE:
                warn(f"the kernel {os.fspath(path)} is sampled more coarsely than the image: {told}.")
