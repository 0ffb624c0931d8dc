import time

import numpy as np
import pytest
from scipy import ndimage

import pnp
from pnp.core.arrays import stable_order
from pnp.core.machine.threads import parallel_map, thread_count
from pnp.core.slabs import by_slabs, in_bands, separably


@pytest.fixture(autouse=True)
def four_threads():
    pnp.set_threads(4)
    yield
    pnp.set_threads(None)


def test_item_waits_for_those_that_it_comes_after():
    ended = set()

    def work(index):
        seen = set(ended)
        time.sleep(0.02 * (index % 3 == 0))
        ended.add(index)
        return seen

    after = [0, 0, 0, 2, 2, 5, 5, 1, 8]
    assert all(
        seen >= set(range(count)) for seen, count in zip(parallel_map(work, range(9), after), after, strict=True)
    )


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_failure_frees_those_that_wait_for_it(error):
    begun = []

    def work(index):
        begun.append(index)
        time.sleep(0.02)
        raise error

    with pytest.raises(error):
        parallel_map(work, range(6), range(6))
    assert begun == [0]


@pytest.mark.parametrize(("at_once", "share"), [(None, 1), (1, 4), (2, 2), (3, 1), (9, 1)])
def test_items_share_the_threads(at_once, share):
    def work(_):
        assert parallel_map(abs, [-1, -2, -3]) == [1, 2, 3]
        return thread_count()

    assert parallel_map(work, range(8), at_once=at_once) == [share] * 8
    assert thread_count() == 4


def test_slabs_and_bands_give_what_the_whole_gives(rng):
    x, row = rng.random((9, 300, 200), np.float32), rng.random(200, np.float32)
    found = by_slabs(lambda out, a, b, c: np.copyto(out, a * b + c), np.empty_like(x), x, row, 2)
    np.testing.assert_array_equal(found, x * row + 2)
    smooth = ndimage.gaussian_filter(x, (1, 2, 0))
    np.testing.assert_array_equal(separably(ndimage.gaussian_filter1d, x, (1, 2, 0)), smooth)
    np.testing.assert_array_equal(in_bands(lambda band: ndimage.gaussian_filter(band, (1, 2, 0)), x, 8, 1), smooth)


def test_stable_order_keeps_ties_in_place(rng):
    values = np.float32(rng.integers(-5, 6, 500) * rng.choice([-1e-3, 1e-3, 7.0], 500))
    np.testing.assert_array_equal(stable_order(values), np.argsort(values, kind="stable"))
