"""What the commands print: results to standard output, everything else to standard error."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from ..core.machine.interrupts import stop_if_interrupted

_source = ContextVar("source", default="")
_NAMES_A_FILE = re.compile(r"[^:]*\.\w+: ")


def _printable(text: str, stream: TextIO) -> str:
    """A file's name may hold escape codes, or letters that the terminal's encoding lacks."""
    plain = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    encoding = stream.encoding or "utf-8"
    return plain.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str) -> None:
    print(_printable(text, sys.stderr), file=sys.stderr, flush=True)


@contextmanager
def working_on(source: object) -> Iterator[None]:
    token = _source.set(str(source))
    try:
        yield
    finally:
        _source.reset(token)


def with_its_file(message: object) -> str:
    """A warning or a remark, beginning with the file that is being worked on unless it names one already."""
    source, text = _source.get(), str(message)
    return text if not source or source in text or _NAMES_A_FILE.match(text) else f"{source}: {text}"


def show(text: str) -> None:
    for line in text.split("\n"):
        show_line(line)


def show_line(line: str) -> None:
    print(_printable(line, sys.stdout), flush=True)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    """Numbers get two decimals. Text stays text, never markup."""
    table, rows = Table(box=None, pad_edge=False), list(rows)
    for column, heading in enumerate(headings):
        numeric = any(isinstance(row[column], float) for row in rows)
        table.add_column(heading, justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_printable(cell, sys.stdout) if isinstance(cell, str) else f"{cell:.2f}") for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def progress_bar(quiet: bool = False) -> Progress:
    """Silent unless standard error is a terminal."""
    silent = quiet or not sys.stderr.isatty()
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True, quiet=silent),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        disable=silent,
    )


@contextmanager
def tracking(bar: Progress, name: str) -> Iterator[Callable[[float], None]]:
    """A line of the bar, and the function that moves it to a share of the work. Until then it only pulses."""
    line = bar.add_task(name, total=None)

    def move(share: float) -> None:
        stop_if_interrupted()
        bar.update(line, total=1, completed=share)

    try:
        yield move
    finally:
        bar.remove_task(line)
