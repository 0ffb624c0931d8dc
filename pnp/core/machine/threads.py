"""One bound on the threads that pnp uses, and the pool that runs its kernels."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

from ..errors import PnpError
from .cpu_quota import cpu_quota

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Seconds after which a thread that waits for its turn looks whether another has failed.
_PATIENCE = 0.05

_limit: int | None = None
_inside_pool = threading.local()
_quota = cache(cpu_quota)


def set_threads(count: int | None) -> None:
    """Use at most `count` threads from now on; `None` uses every core, within a container's quota.

    Results do not depend on it.
    """
    global _limit
    if count is not None and (not isinstance(count, int) or count < 1):
        raise PnpError(f"the number of threads must be a whole number, 1 or more, not {count!r}.")
    _limit = count


def thread_count() -> int:
    if getattr(_inside_pool, "active", False):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return _limit or max(int(min(cores, _quota())), 1)


def parallel_map(
    function: Callable[[Item], Outcome], items: Iterable[Item], after: Sequence[int] | None = None
) -> list[Outcome]:
    """`map` on the pool, for work that releases the GIL. Nested calls run serially.

    Item i begins only once the first `after[i]` items have ended.
    Numba's own pool is not used, since it is unsafe after a fork or from several Python threads.
    """
    items = list(items)
    if thread_count() == 1 or len(items) < 2:
        return [function(item) for item in items]
    waiting, outcomes = deque(enumerate(items)), dict[int, Outcome]()
    failures: dict[int, BaseException] = {}
    changed, ended = threading.Condition(), 0

    def work() -> None:
        nonlocal ended
        while not failures:
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            try:
                while after and ended < after[index]:
                    if failures:
                        return
                    with changed:
                        changed.wait_for(lambda: ended >= after[index], _PATIENCE)  # noqa: B023
                outcomes[index] = function(item)
                if after:
                    with changed:
                        while ended in outcomes:
                            ended += 1
                        changed.notify_all()
            except BaseException as error:
                failures[index] = error

    # The caller works too. Were it to sleep, the threads that it woke would often queue on one core.
    count = thread_count()
    helpers = [_pool(count - 1).submit(work) for _ in range(min(count, len(items)) - 1)]
    _inside_pool.active = True
    try:
        work()
    except BaseException as error:
        failures[-1] = error
    finally:
        _inside_pool.active = False
        waiting.clear()
        wait([helper for helper in helpers if not helper.cancel()])
    if failures:
        raise failures[min(failures, key=lambda index: (isinstance(failures[index], Exception), index))]
    return [outcomes[index] for index in range(len(items))]


def in_pieces(work: Callable[[int, int], object], count: int, unit: int) -> None:
    """Share `work(first, last)` on range(count) among the threads, in whole units."""
    units, threads = -(-count // unit), thread_count()
    # More pieces than threads, so that one slow core holds nothing up.
    pieces = 1 if threads == 1 else max(min(units // 2, 8 * threads), 1)
    bounds = [min(units * piece // pieces * unit, count) for piece in range(pieces + 1)]
    parallel_map(lambda piece: work(bounds[piece], bounds[piece + 1]), range(pieces))


@cache
def _pool(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, "pnp", initializer=lambda: setattr(_inside_pool, "active", True))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
