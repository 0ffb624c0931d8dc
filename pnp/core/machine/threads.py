"""One bound on the threads that pnp uses, and the pool that runs its kernels."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

from ..errors import PnpError
from .cpu_quota import cpu_quota

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Seconds after which a thread that waits for its turn looks whether another has failed.
_PATIENCE = 0.05

_limit: int | None = None
_share = threading.local()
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
    """How many the caller may use: all of them, or within `parallel_map` its item's share."""
    return getattr(_share, "count", None) or _all_threads()


def _all_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return _limit or max(int(min(cores, _quota())), 1)


def parallel_map(
    function: Callable[[Item], Outcome],
    items: Iterable[Item],
    after: Sequence[int] | None = None,
    at_once: int | None = None,
) -> list[Outcome]:
    """`map` on the pool, for work that releases the GIL.

    Item i begins only once the first `after[i]` have ended. Nested calls run serially, unless the items share the
    threads `at_once`. Numba's own pool is not used, since it is unsafe after a fork or from several Python threads.
    """
    items, threads = list(items), thread_count()
    if (count := min(threads, len(items), at_once or threads)) < 2:
        return [function(item) for item in items]
    queue = _Queue(function, items, after, threads // count if at_once else 1)
    # The caller works too. Were it to sleep, the threads that it woke would often queue on one core.
    pool = _pool(max(_all_threads() - 1, 1))
    helpers = [pool.submit(copy_context().run, queue.work) for _ in range(count - 1)]
    try:
        queue.work()
        wait([helper for helper in helpers if not helper.cancel()])
    except BaseException as error:
        queue.failures[-1] = error
        wait([helper for helper in helpers if not helper.cancel()])
    if failures := queue.failures:
        raise failures[min(failures, key=lambda index: (isinstance(failures[index], Exception), index))]
    return [queue.outcomes[index] for index in range(len(items))]


class _Queue:
    def __init__(
        self, function: Callable[[Any], Any], items: list[Any], after: Sequence[int] | None, share: int
    ) -> None:
        self._function, self._waiting, self._after, self._share = function, deque(enumerate(items)), after, share
        self._changed, self._ended = threading.Condition(), 0
        self.outcomes: dict[int, Any] = {}
        self.failures: dict[int, BaseException] = {}

    def work(self) -> None:
        before, _share.count = getattr(_share, "count", None), self._share
        try:
            while not self.failures:
                try:
                    index, item = self._waiting.popleft()
                except IndexError:
                    return
                try:
                    self._do(index, item)
                except BaseException as error:
                    self.failures[index] = error
        finally:
            _share.count = before

    def _do(self, index: int, item: Any) -> None:
        after = self._after[index] if self._after else 0
        while self._ended < after:
            if self.failures:
                return
            with self._changed:
                self._changed.wait_for(lambda: self._ended >= after, _PATIENCE)
        self.outcomes[index] = self._function(item)
        if self._after:
            with self._changed:
                while self._ended in self.outcomes:
                    self._ended += 1
                self._changed.notify_all()


def in_pieces(work: Callable[[int, int], object], count: int, unit: int) -> None:
    """Share `work(first, last)` on range(count) among the threads, in whole units."""
    units, threads = -(-count // unit), thread_count()
    # More pieces than threads, so that one slow core holds nothing up.
    pieces = 1 if threads == 1 else max(min(units // 2, 8 * threads), 1)
    bounds = [min(units * piece // pieces * unit, count) for piece in range(pieces + 1)]
    parallel_map(lambda piece: work(bounds[piece], bounds[piece + 1]), range(pieces))


@cache
def _pool(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, "pnp")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
