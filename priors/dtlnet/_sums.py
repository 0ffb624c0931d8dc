"""What the emitters of matrix products share: a block of sums in registers, and fetching ahead while they run."""

from collections.abc import Callable, Iterator
from typing import Any

from numba.core import cgutils

from pnp.core.machine.emitted import NUMBER
from pnp.core.machine.vectors import Emitter

from .architecture import PANEL

#: Takes a row or a panel of the block, and returns the pointer to it.
Place = Callable[[int], Any]


def blocks(width: int) -> list[tuple[int, int]]:
    """The rows and panels that are summed in registers at once. The first that divides the columns is taken."""
    # AVX-512 has 32 registers of a panel each. Twelve sums fit AVX2's sixteen, and NEON has room for twice as many.
    return [(6, 4), (6, 3), (12, 2), (12, 1)] if width == PANEL else [(6, 1)]


def fitting_block(emitter: Emitter, columns: Any, kind: "type[Sums] | None" = None) -> Iterator["Sums"]:
    """Each block, inside the branch that takes it."""
    builder = emitter.builder
    done = builder.append_basic_block()
    for height, panels in blocks(emitter.width):
        with builder.if_then(cgutils.is_null(builder, builder.urem(columns, NUMBER(panels * PANEL)))):
            yield (kind or Sums)(emitter, height, panels)
            builder.branch(done)
    builder.branch(done)
    builder.position_at_end(done)


class Sums:
    def __init__(self, emitter: Emitter, height: int, panels: int) -> None:
        self._emitter, self.height, self.panels = emitter, height, panels
        self._columns = [(panel, offset) for panel in range(panels) for offset in range(0, PANEL, emitter.width)]
        self._rows = [
            [cgutils.alloca_once(emitter.builder, emitter.floats) for _ in self._columns] for _ in range(height)
        ]

    def each(self) -> Iterator[tuple[Any, int, int, int]]:
        for row, totals in enumerate(self._rows):
            for total, (panel, offset) in zip(totals, self._columns, strict=True):
                yield total, row, panel, offset

    def clear(self) -> None:
        for total, *_ in self.each():
            self._emitter.builder.store(self._emitter.constant(0), total)

    def load(self, place: Callable[[int, int], Any]) -> None:
        for total, row, panel, offset in self.each():
            self._emitter.builder.store(self._emitter.load(place(row, panel), offset), total)

    def store(self, place: Callable[[int, int], Any]) -> None:
        for total, row, panel, offset in self.each():
            self._emitter.store(self._emitter.builder.load(total), place(row, panel), offset)

    def add(self, a: Place, b: Place) -> None:
        """The outer product of a column of `a` and a row of `b`."""
        emitter, builder = self._emitter, self._emitter.builder
        vectors = [emitter.load(b(panel), offset) for panel, offset in self._columns]
        for row, totals in enumerate(self._rows):
            scalar = emitter.splat(builder.load(a(row)))
            for total, vector in zip(totals, vectors, strict=True):
                builder.store(self._added(builder.load(total), scalar, vector), total)

    def _added(self, total: Any, a: Any, b: Any) -> Any:
        return self._emitter.fma(a, b, total)


def fetcher(emitter: Emitter, stretches: Any, turns: Any) -> Callable[[], None]:
    """Called in each of so many `turns`, it fetches these (address, bytes) into the cache at an even pace."""
    builder, fronts = emitter.builder, []
    for stretch in cgutils.unpack_tuple(builder, stretches):
        start, size = cgutils.unpack_tuple(builder, stretch)
        fronts.append((cgutils.alloca_once_value(builder, start), builder.add(builder.udiv(size, turns), NUMBER(1))))

    def fetch() -> None:
        for front, pace in fronts:
            emitter.prefetch(builder.load(front))
            builder.store(builder.add(builder.load(front), pace), front)

    return fetch


def rounded_up(builder: Any, count: Any, unit: int) -> Any:
    """How many units hold `count`."""
    return builder.udiv(builder.add(count, NUMBER(unit - 1)), NUMBER(unit))
