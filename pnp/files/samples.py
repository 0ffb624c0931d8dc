"""Moving samples between types, and between colour and alpha."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from pnp.core.arrays import Array
from pnp.core.slabs import by_slabs


def channels(page: Array) -> int:
    return page.shape[2] if page.ndim == 3 else 1


def full_scale(samples: Array) -> int:
    """The value that stands for white."""
    if samples.dtype.kind in "bfc":
        return 1
    if samples.dtype.itemsize <= 2:
        return int(np.iinfo(samples.dtype).max)
    return wide_scale(samples.dtype, max(int(samples.max()), -int(samples.min())))


def wide_scale(dtype: np.dtype[Any], peak: float) -> int:
    """Python's and NumPy's default integers are wide by accident, and their range would scale a picture into black."""
    return next((top for top in (255, 65535, 2**31 - 1) if peak <= top), int(np.iinfo(dtype).max))


def convert(samples: Array, dtype: DTypeLike) -> Array:
    """The same shades in another type. Integers are rounded and clipped, never wrapped."""
    target: np.dtype[Any] = np.dtype(dtype).newbyteorder("=")
    if samples.dtype.newbyteorder("=") == target:
        return samples.astype(target, copy=False)
    unit = np.divide(samples, full_scale(samples), dtype=np.float64)
    if target.kind == "f":
        return unit.astype(target, copy=False)
    return round_into(unit, np.iinfo(target).max, target)


def round_into(unit: Array, scale: float, dtype: DTypeLike) -> Array:
    """`unit` times `scale`, as the nearest values of an integer type."""
    limits = np.iinfo(np.dtype(dtype).name)
    # The float nearest to a 64-bit maximum lies above it, and would wrap.
    top = limits.max if limits.bits < 64 else np.nextafter(float(limits.max), 0)

    def fill(rounded: Array, part: Array) -> None:
        values = part.astype(np.float64)
        values *= scale
        rounded[...] = np.rint(values, out=values).clip(float(limits.min), float(top), out=values)

    # All of a large picture in float64 would double the peak of memory.
    return by_slabs(fill, np.empty(unit.shape, dtype), unit)


def stretched(samples: Array, bits: Any) -> Array:
    """Samples of fewer bits than their type, at its full scale."""
    if samples.dtype == bool:
        return convert(samples, np.uint8)
    if samples.dtype.kind == "u" and isinstance(bits, int) and bits < 8 * samples.itemsize:
        return round_into(samples, np.iinfo(samples.dtype).max / (2**bits - 1), samples.dtype)
    return samples


def inverted(samples: Array) -> Array:
    return 1 - samples if samples.dtype.kind == "f" else ~samples


def unmultiplied(colours: Array, alpha: Array) -> Array:
    """Plain colours from those that were multiplied by their alpha."""
    cover = convert(alpha, np.float64).reshape(alpha.shape + (1,) * (colours.ndim - 2))
    straight = colours / np.where(cover > 0, cover, 1)
    return straight.astype(colours.dtype) if colours.dtype.kind == "f" else round_into(straight, 1, colours.dtype)


def split_alpha(samples: Array, index: int | None) -> tuple[Array, Array | None]:
    """The colours and the alpha, which is channel `index`. A single colour comes back as (H, W)."""
    colours, alpha = (samples, None) if index is None else (np.delete(samples, index, 2), samples[..., index].copy())
    return (colours.reshape(colours.shape[:2]) if channels(colours) == 1 else colours), alpha


def join_alpha(colours: Array, alpha: Array | None) -> Array:
    samples = colours if alpha is None else np.dstack([colours, alpha])
    return np.ascontiguousarray(samples.reshape(samples.shape[:2]) if channels(samples) == 1 else samples)
