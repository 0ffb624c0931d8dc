"""Work in the background, one piece at a time, of which only the newest is wanted."""

import logging
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from qtpy import QtCore

from ..core.errors import PnpError, PnpWarning

#: Takes a function to call with the share that is done, which raises once the work is no longer wanted.
Work = Callable[[Callable[[float], None]], Any]


class _Cancelled(BaseException):
    """No handler of the work's own errors may take it."""


class _Remarks(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.lines.append(record.getMessage())


class Worker(QtCore.QObject):
    progressed = QtCore.Signal(float)
    _ended = QtCore.Signal(int, object, object, list)

    def __init__(self) -> None:
        super().__init__()
        self._pool, self._newest, self.is_busy = ThreadPoolExecutor(1, "pnp-viewer"), 0, False
        self._ended.connect(self._deliver)

    def start(self, work: Work, done: Callable[[Any, list[str]], None]) -> None:
        """`done` is called in the window's thread with the outcome, or None, and what was said meanwhile."""
        self._newest, self.is_busy = self._newest + 1, True
        self._pool.submit(self._run, self._newest, work, done)

    def cancel(self) -> None:
        self._newest, self.is_busy = self._newest + 1, False

    def _run(self, number: int, work: Work, done: Any) -> None:
        def progress(share: float) -> None:
            if number != self._newest:
                raise _Cancelled
            self.progressed.emit(share)

        log, remarks, outcome = logging.getLogger("pnp"), _Remarks(), None
        log.addHandler(remarks)
        with warnings.catch_warnings(record=True, action="always", category=PnpWarning) as caught:
            try:
                progress(0)
                outcome = work(progress)
            except _Cancelled:
                return
            # Whatever goes wrong, the panel must say so and go on.
            except Exception as error:
                remarks.lines.append(f"error: {error}" if isinstance(error, PnpError) else f"error: {error!r}")
            finally:
                log.removeHandler(remarks)
        said = [f"warning: {one.message}" for one in caught or () if issubclass(one.category, PnpWarning)]
        self._ended.emit(number, done, outcome, list(dict.fromkeys(said + remarks.lines)))

    def _deliver(self, number: int, done: Any, outcome: Any, said: list[str]) -> None:
        if number == self._newest:
            self.is_busy = False
            done(outcome, said)
