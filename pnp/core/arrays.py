"""Array types, and the few array operations that several layers share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import ArgumentError, PnpError
from .machine.threads import parallel_map

Array = NDArray[Any]
Shape = tuple[int, ...]

# Rows are orthonormal, so white noise keeps its σ: luminance, red−blue, green−magenta.
OPPONENT = (np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])).astype(np.float32)
# Pixels whose temporaries stay in the second-level cache.
_IN_CACHE = 32_768


def is_rgb(shape: Shape) -> bool:
    return len(shape) == 3 and shape[2] == 3


def is_lazy(image: Any) -> bool:
    return hasattr(image, "__dask_graph__") and hasattr(image, "chunks") and hasattr(image, "map_blocks")


def from_tensor(value: Any) -> Any:
    """A PyTorch tensor as an array, from any device. Anything else stays as it is."""
    if not (hasattr(value, "detach") and hasattr(value, "resolve_conj")):
        return value
    value = value.detach().cpu().resolve_conj()
    return (value.float() if str(value.dtype) == "torch.bfloat16" else value).numpy()


def describe(shape: Shape) -> str:
    return "×".join(map(str, shape))


def as_float(x: Any) -> Array:
    """`x` as single precision if it is that already, else as double. Complex values stay complex."""
    x = np.asarray(x)
    return (
        x if x.dtype in (np.float32, np.complex64) else x.astype(complex if x.dtype.kind == "c" else float, copy=False)
    )


def as_numbers(value: Any, key: str, may_be_complex: bool = False) -> Array:
    """The argument `key` as an array of finite numbers."""
    try:
        array = np.asarray(from_tensor(value))
    except ValueError:
        raise ArgumentError(f"the rows of '{key}' differ in length.", key) from None
    if array.dtype.kind not in "buif" + "c" * may_be_complex or array.size == 0:
        raise ArgumentError(f"'{key}' must be an array of real numbers, not {value!r:.60}.", key)
    if not np.isfinite(array).all():
        raise ArgumentError(f"'{key}' holds NaN or infinity.", key)
    return array


def check_picture(x: Array, taker: str) -> None:
    if np.ndim(x) not in (2, 3) or not np.size(x):
        raise PnpError(f"{taker} takes a picture, (H, W) or (H, W, C), not an array of shape {np.shape(x)}.")


def with_channels(plane: Array, ndim: int) -> Array:
    """An (H, W) plane shaped to broadcast against an image of `ndim` axes."""
    return plane.reshape(plane.shape + (1,) * (ndim - plane.ndim))


def each_channel(function: Callable[[Array], Array], x: Array) -> Array:
    """Apply a function of contiguous (H, W) planes to every channel of `x`."""
    if x.ndim == 2:
        return function(np.ascontiguousarray(x))
    return np.stack([function(np.ascontiguousarray(plane)) for plane in np.moveaxis(x, 2, 0)], axis=2)


def mix_channels(x: Array, matrix: Array, out: Array | None = None) -> Array:
    """Multiply each pixel by `matrix`, without BLAS, whose rounding depends on its threads. `out` may be `x`."""
    out = np.empty((*x.shape[:2], len(matrix)), np.result_type(x, matrix)) if out is None else out
    rows = max(_IN_CACHE // x.shape[1], 1)

    def mix(top: int) -> None:
        planes = x[top : top + rows].transpose(2, 0, 1).copy()
        for channel, gains in enumerate(matrix):
            total = gains[0] * planes[0]
            for gain, plane in zip(gains[1:], planes[1:], strict=True):
                total += gain * plane
            out[top : top + rows, :, channel] = total

    parallel_map(mix, range(0, len(x), rows))
    return out


def stable_order(values: Array) -> Array:
    """A stable `argsort` of float32, at the speed of NumPy's vectorised sort, which is not stable."""
    bits = (np.asarray(values, np.float32) + np.float32(0)).view(np.int32).astype(np.int64)
    keys = np.where(bits < 0, bits ^ 0x7FFFFFFF, bits) << 32 | np.arange(len(values))
    return np.sort(keys) & 0xFFFFFFFF


def as_single(x: Array) -> Array:
    """As the solver has it: float32, or complex64."""
    return np.ascontiguousarray(x, np.complex64 if np.iscomplexobj(x) else np.float32)


def real_size(x: Array) -> int:
    """How many real numbers it holds."""
    return x.size * (2 if x.dtype.kind == "c" else 1)


def dot(a: Array, b: Array) -> float:
    """Re ⟨a, b⟩ without BLAS, whose rounding depends on its threads. Rows are added in double precision."""
    if a.dtype.kind == "c" or b.dtype.kind == "c":
        return dot(a.real, b.real) + (dot(a.imag, b.imag) if a.dtype.kind == b.dtype.kind else 0)
    rows = len(a) if a.ndim > 1 else 1
    return float(np.einsum("ij,ij->i", a.reshape(rows, -1), b.reshape(rows, -1)).sum(dtype=np.float64))
