"""Errors and warnings."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class PnpError(Exception):
    """Something a user can put right. The message says what was wrong, where, and what to try."""


class WorkError(PnpError):
    """A failure while working, on input that looked right: a diverging prior, a full disk."""


class ArgumentError(PnpError):
    """A bad argument of an operator, prior or solver. `key` lets a recipe point at its line."""

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


class PnpWarning(UserWarning):
    """The work went on, but not quite as asked."""


def warn(message: str) -> None:
    """Give a PnpWarning at the line that called pnp."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pnp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PnpWarning, stacklevel=level)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Errors raised inside begin with the name of the file that was being worked on."""
    try:
        yield
    except PnpError as error:
        if not str(error).startswith(f"{source}: "):
            error.args = (f"{source}: {error}",)
        raise


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence with the nearest valid spelling, or with all of them if none is near."""
    valid = sorted(choices)
    nearest = difflib.get_close_matches(str(word).lower(), valid, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(valid)}." if valid else "It takes none."


def missing_extra(purpose: str, extra: str) -> PnpError:
    return PnpError(f"{purpose} needs the '{extra}' extra. In pnp's source folder, run: pip install \".[{extra}]\"")


def three_dimensional_kernel(shape: str) -> str:
    return (
        f"this is a 3-D kernel ({shape}), and this restores each plane by itself. Give the plane that is in focus, "
        "or use pnp deconvolve on a stack whose Z axis is stated, or named with axes= or --axes."
    )
