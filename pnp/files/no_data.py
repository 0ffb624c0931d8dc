"""The value that a GeoTIFF puts where it has no data. In the solve such pixels are NaN."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pnp.core.arrays import with_channels

from .deferred import Deferred
from .picture import Picture
from .samples import channels


def stated(text: bytes, dtype: np.dtype[Any]) -> float | None:
    """GDAL's tag as a number, if samples of this type can have it."""
    with suppress(ValueError):
        value = float(text.strip(b"\0 ").replace(b",", b"."))
        if dtype.kind == "f":
            most = float(np.finfo(dtype).max)  # which is often written with too few digits
            return float(dtype.type(np.clip(value, -most, most) if np.isfinite(value) else value))
        return value if value % 1 == 0 and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max else None
    return None


def as_blanks(picture: Picture) -> Picture:
    """With pages of floats in their own units, which are NaN where there are no data."""
    blanked = partial(_blanked, value=picture.metadata.no_data, rgb=_is_rgb(picture))
    pages: list[Any] = [
        page.then(blanked, dtype=_wide(page.dtype)) if isinstance(page, Deferred) else blanked(page)
        for page in picture.pages
    ]
    return replace(picture, pages=tuple(pages), dtypes=(), metadata=replace(picture.metadata, blanks=True))


def _wide(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.promote_types(dtype, np.float32)


def _is_rgb(picture: Picture) -> bool:
    return channels(picture.pages[0]) == 3 and not (picture.axes or "").endswith(("T", "Z", "C"))


def _marked(page: Any, value: float | None, rgb: bool) -> Any:
    """A colour that lacks one of red, green and blue is a colour still."""
    return with_channels((page == value).all(axis=2), 3) if rgb and page.ndim == 3 else page == value


def _blanked(page: Any, value: float | None, rgb: bool) -> Any:
    dtype = _wide(page.dtype)
    return np.where(_marked(page, value, rgb), dtype.type(np.nan), page.astype(dtype))


def marker(picture: Picture) -> Any:
    """The function that puts the value back: it takes the stored samples, and where the restored ones are NaN."""
    return partial(_with_value, value=picture.metadata.no_data or 0, rgb=_is_rgb(picture))


def _with_value(stored: Any, blanks: Any, value: float, rgb: bool) -> Any:
    if stored.dtype.kind != "f":
        # Data must not pass for none.
        beside = stored.dtype.type(value + (-1 if value > 0 else 1))
        stored = np.where(_marked(stored, value, rgb), beside, stored)
    return np.where(blanks, stored.dtype.type(value), stored)
