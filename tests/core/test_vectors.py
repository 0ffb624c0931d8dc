import numba
import numpy as np
import pytest

from pnp.core.machine import vectors as v
from pnp.core.machine.vectors import fma, load, maximum, minimum, splat, sqrt, store, where_greater


@numba.njit
def every_operation(a, b, out, lanes):
    x, y = load(a, 1, lanes), load(b, 1, lanes)
    results = x + y, x - y, x * y, x / y, fma(x, y, splat(3, lanes)), sqrt(x * x), minimum(x, y), maximum(x, y)
    for row, result in enumerate(results):
        store(out, row * out.shape[1] + 1, result)
    store(out, len(results) * out.shape[1] + 1, where_greater(x, y, x + y, x - y))


@pytest.mark.parametrize("width", v.WIDTHS)
def test_operations_match_numpy_and_touch_only_their_lanes(rng, width):
    a, b = rng.standard_normal((2, width + 2), np.float32)
    out = np.zeros((9, width + 2), np.float32)
    every_operation(a, b, out, (0,) * width)
    arithmetic = [a + b, a - b, a * b, a / b, a * b + 3, abs(a)]
    expected = np.array([*arithmetic, np.minimum(a, b), np.maximum(a, b), np.where(a > b, a + b, a - b)])
    expected[:, [0, -1]] = 0
    np.testing.assert_allclose(out, expected, rtol=1e-6)


def test_aligned_zeros_begin_on_a_cache_line():
    arrays = [v.aligned_zeros(3, size) for size in range(1, 20)]
    assert [array.shape for array in arrays] == [(3, size) for size in range(1, 20)]
    assert all(array.ctypes.data % 64 == 0 and not array.any() for array in arrays)
