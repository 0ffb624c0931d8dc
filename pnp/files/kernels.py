"""Blur kernels, from pictures, arrays and tables of numbers."""

import os
from pathlib import Path

import numpy as np

from pnp.core.arrays import Array, describe
from pnp.core.errors import PnpError

from . import formats
from .disk import PathLike, open_input
from .reading import detect, read_array, read_page
from .samples import convert
from .tables import read_table


def read_kernel(path: PathLike) -> Array:
    """A kernel as float64 (h, w), or (h, w, C) where the channels differ. It is not normalised.

    Arrays and text keep their numbers. The integers of a picture are scaled so that white is 1.
    """
    name = os.fspath(path)
    with open_input(path) as file:
        format = detect(file, name)
    if format is formats.NPY:
        kernel = np.atleast_2d(read_array(path)).astype(np.float64)
    elif format:
        colours, alpha = read_page(path)
        kernel = np.atleast_3d(convert(colours, np.float64))
        if alpha is not None and alpha.any():
            kernel = kernel * convert(alpha, np.float64)[..., None]  # no light falls where it is transparent
    else:
        try:
            kernel = read_table(path)
        except PnpError:
            if Path(path).suffix.lower() in formats.EXTENSIONS:
                raise PnpError(f"{name}: this is not a {formats.NAMES} file, nor a table of numbers.") from None
            raise
    if kernel.ndim > 3:
        raise PnpError(f"{name}: a kernel is (h, w) or (h, w, C), not {describe(kernel.shape)}.")
    if not np.isfinite(kernel).all():
        raise PnpError(f"{name}: the kernel holds NaN or infinity.")
    if kernel.ndim == 3 and (kernel == kernel[..., :1]).all():
        kernel = kernel[..., 0]
    return np.ascontiguousarray(kernel)
