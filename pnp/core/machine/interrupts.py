"""Ctrl-C and SIGTERM, remembered. Python drops an exception that is raised in a finaliser or a callback from C."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]

_received: list[int] = []


def received() -> int | None:
    """The signal that has asked the work to stop."""
    return _received[0] if _received else None


def stop_if_interrupted() -> None:
    if _received:
        raise KeyboardInterrupt


def interrupt(number: int, _: Any = None) -> None:
    """The handler of these signals."""
    _received.append(number)
    raise KeyboardInterrupt


@contextmanager
def watching(ends_the_process: bool = False) -> Iterator[None]:
    """Inside, each of these signals raises KeyboardInterrupt, unless the program ignores or handles it itself.

    On leaving, one that would have killed the process does so, unless the caller `ends_the_process` in its own way.
    """
    is_main = threading.current_thread() is threading.main_thread()
    usual = signal.SIG_DFL, signal.default_int_handler
    old = {number: signal.getsignal(number) for number in _SIGNALS if is_main and signal.getsignal(number) in usual}
    if not old:
        yield
        return
    _received.clear()
    hook = sys.unraisablehook
    try:
        sys.unraisablehook = lambda lost: None if _received and lost.exc_type is KeyboardInterrupt else hook(lost)
        for number in old:
            signal.signal(number, interrupt)
        yield
    finally:
        sys.unraisablehook = hook
        for number, handler in old.items():
            signal.signal(number, handler)
        if _received:
            first = _received[0]
            # Where the process is ending, other threads are still to learn of it.
            if not ends_the_process:
                _received.clear()
                if old.get(first) == signal.SIG_DFL:
                    signal.raise_signal(first)
            # In the place of whatever a library made of it.
            raise KeyboardInterrupt


def to_the_end(tidy: Callable[[], object]) -> None:
    """Run `tidy` again until no Ctrl-C cuts it short."""
    try:
        tidy()
    except KeyboardInterrupt:
        to_the_end(tidy)
        raise
