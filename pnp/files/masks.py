"""Masks, however they were drawn."""

import os

import numpy as np

from pnp.core.arrays import Array, describe
from pnp.core.errors import PnpError

from .disk import PathLike
from .reading import read_page
from .samples import channels, convert, full_scale


def read_mask(path: PathLike) -> Array:
    """A mask as float32 (H, W) on [0, 1], where 1 is white, true or opaque. Soft edges are kept."""
    name = os.fspath(path)
    picture = read_page(path)
    colours, alpha = picture.pages[0], picture.alphas[0]
    if colours.ndim == 1 or channels(colours) not in (1, 3):
        raise PnpError(f"{name}: a mask is a grey or RGB picture, not an array of {describe(colours.shape)}.")
    if colours.dtype.kind == "c":
        raise PnpError(f"{name}: the mask holds complex values. Use 0 and 1.")
    if not np.isfinite(colours).all():
        raise PnpError(f"{name}: the mask holds NaN or infinity.")
    if colours.min() <= -0.5:
        raise PnpError(f"{name}: the mask holds negative values, down to {colours.min():g}. Use 0 and 1.")
    mask = np.clip(colours.astype(np.float32) / _white(colours), 0, 1)
    if picture.metadata.white_is_zero == "counts":
        mask = 1 - mask
    if mask.ndim == 3:
        # Coloured strokes stand out from black in their brightest channel, and from white in their darkest.
        mask = max(mask.max(axis=2), mask.min(axis=2), key=lambda plane: float(plane.var()))
    if alpha is None or alpha.min() == alpha.max():
        return mask
    cover = np.clip(convert(alpha, np.float32), 0, 1)
    return mask * cover if _is_black_and_white(mask[cover > 0]) else cover


def _white(colours: Array) -> float:
    """Masks are 0/1 or 0/255 in any type. Resampled floats overshoot a little."""
    peak = float(colours.max())
    if peak < 2:
        return 1
    if peak <= 255 and colours.dtype != np.int8:
        return 255
    return peak if colours.dtype.kind == "f" else full_scale(colours)


def _is_black_and_white(shades: Array) -> bool:
    """Whether the visible pixels are a drawing of their own, rather than one ink or a photograph with holes."""
    black, white = shades < 0.1, shades > 0.9
    return bool(black.any() and white.any() and (black | white).mean() > 0.9)
