"""A picture at other positions than its pixels', and the transpose of that."""

import numpy as np

from pnp.core.arrays import Array, Shape
from pnp.core.machine.threads import parallel_map

#: Interpolation reads this many pixels to each side.
READ = 3
_BAND = 128


def resampled_at(x: Array, affine: Array, size: Shape, offsets: Array | None = None) -> Array:
    """At affine · (row, column, 1), plus each pixel's own `offsets`."""
    from .resampling_kernels import gather, weight_table

    out = np.empty(size + x.shape[2:], x.dtype)
    usual = _with_channels(x), affine, _each(offsets, size), weight_table(x.dtype), _with_channels(out)
    parallel_map(lambda top: gather(*usual, top, min(top + _BAND, len(out))), range(0, len(out), _BAND))
    return out


def spread_from(y: Array, affine: Array, size: Shape, offsets: Array | None = None) -> Array:
    """The transpose of `resampled_at`, onto a picture of `size`."""
    from .resampling_kernels import scatter, weight_table

    x = np.zeros(size + y.shape[2:], y.dtype)
    scatter(_with_channels(x), affine, _each(offsets, y.shape[:2]), weight_table(y.dtype), _with_channels(y))
    return x


def _each(offsets: Array | None, size: Shape) -> Array:
    return np.zeros((*size, 2), np.float32) if offsets is None else np.ascontiguousarray(offsets, np.float32)


def _with_channels(x: Array) -> Array:
    return np.require(x.reshape(*x.shape[:2], -1), requirements=["C", "W"])
