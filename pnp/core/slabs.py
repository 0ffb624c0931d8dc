"""NumPy's and SciPy's work on a large array, in parts that stay in cache and that the threads share.

The parts do not depend on the number of threads, so neither does any result.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .arrays import Array
from .machine.threads import parallel_map

Outcome = TypeVar("Outcome")

# Values. With fewer, the threads would mostly wait for the interpreter.
_SLAB = 150_000


def each_slab(work: Callable[..., Outcome], first: Array, *others: Any) -> list[Outcome]:
    """Call `work` with matching slabs of the arrays, on the threads. So its steps take one trip through memory."""
    if first.size <= 2 * _SLAB:
        return [work(first, *others)]
    rows = max(_SLAB * len(first) // first.size, 1)
    arrays = [np.broadcast_to(x, first.shape) if np.shape(x) not in ((), first.shape) else x for x in (first, *others)]
    slabs = ([x[top : top + rows] if np.ndim(x) else x for x in arrays] for top in range(0, len(first), rows))
    return parallel_map(lambda parts: work(*parts), slabs)


def by_slabs(work: Callable[..., object], out: Array, *others: Any) -> Array:
    """`each_slab`, for work that fills its first argument."""
    each_slab(work, out, *others)
    return out


def added(a: Array, b: Array) -> Array:
    return by_slabs(lambda out, x, y: np.add(x, y, out=out), np.empty(a.shape, np.result_type(a, b)), a, b)


def separably(filter_1d: Callable[..., Any], x: Array, sizes: Any, **options: Any) -> Array:
    """One of `ndimage`'s filters along each axis in turn, on the threads. It skips an axis whose size is 0."""
    out = x.copy()
    for axis, size in enumerate(np.broadcast_to(sizes, x.ndim).tolist()):
        lines, along = (np.moveaxis(out[..., np.newaxis], 1, 0), 1) if axis == 0 else (out, axis)
        if size:
            each_slab(lambda slab, size=size, axis=along: filter_1d(slab, size, axis, output=slab, **options), lines)
    return out


def in_bands(function: Callable[[Array], Array], x: Array, reach: int, axis: int = 0) -> Array:
    """`function(x)`, in bands along an axis, for a function that looks at most `reach` lines away."""
    height, before = x.shape[axis], (slice(None),) * axis
    count = max(height // max(8 * reach, 128), 1)

    def run(band: int) -> Array:
        top, bottom = band * height // count, (band + 1) * height // count
        first = max(top - reach, 0)
        return function(x[*before, first : bottom + reach])[*before, top - first : bottom - first]

    return np.concatenate(parallel_map(run, range(count)), axis)
