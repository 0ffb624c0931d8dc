"""Layers that follow each other down the rows of their maps, so that each finds the last one's work in cache."""

import itertools
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pnp.core.machine.threads import parallel_map, thread_count

# A strip has about so many tiles. Each thread has so many strips under way, so that a slow one holds nothing up.
_STRIP_TILES, _SLACK = 200, 2
_LEAST_TILES = 24


@dataclass(frozen=True)
class Link:
    #: Does some rows of 4×4 tiles, given as (first, last). Rows are counted through all the images.
    work: Callable[[int, int], object]
    #: How many more such rows it needs of the link before it, on each side.
    reach: int = 0


class Chain:
    """For maps of (N, H, W). A pixel's value does not depend on which thread or strip it falls to."""

    def __init__(self, count: int, height: int, width: int) -> None:
        self._rows, across, threads = count * -(-height // 4), -(-width // 4), thread_count()
        self._lines, self._height = count * height, height
        #: So many strips are independent of each other.
        self._window = 1 if threads == 1 or self._rows * across < 2 * _LEAST_TILES else _SLACK * threads
        shared = max(-(-self._rows // self._window), -(-_LEAST_TILES // across))
        self._strip = min(-(-_STRIP_TILES // across), shared)
        self._links: list[Link] = []

    def __len__(self) -> int:
        return len(self._links)

    @property
    def ring(self) -> int:
        """How many lines a map needs that one link writes, and only the next one reads."""
        return min(4 * (self._window * self._strip + 2), self._lines)

    def lines(self, first: int, last: int) -> tuple[int, int]:
        """Those of some rows of tiles."""
        down = -(-self._height // 4)
        return first // down * self._height + first % down * 4, last // down * self._height + last % down * 4

    def add(self, link: Link) -> None:
        self._links.append(link)

    def run(self) -> None:
        """Do the links that have been added, and forget them."""
        links, self._links, window, strip = self._links, [], self._window, self._strip
        if not links:
            return
        lags = list(itertools.accumulate((link.reach for link in links[1:]), initial=0))
        # Small maps are done in one round, in which each link waits for the whole of the last.
        is_small = window * strip >= self._rows
        strips: list[Callable[[], object]] = []
        after: list[int] = []
        for start in range(0, 1 if is_small else self._rows + lags[-1], window * strip):
            for link, lag in zip(links, [0] * len(links) if is_small else lags, strict=True):
                begun = len(strips)
                for top in range(start - lag, start - lag + window * strip, strip):
                    first, last = max(top, 0), min(top + strip, self._rows)
                    after.append(begun if is_small else len(strips) + 1 - window)
                    strips.append(partial(link.work, first, last) if first < last else lambda: None)
        parallel_map(operator.call, strips, after, at_once=1 if window == 1 else None)
