"""The letters that say what each axis of an array is."""

from typing import Any

from .arrays import Shape, describe
from .errors import ArgumentError

_LETTERS = "TZCYXS"


def parse_axes(axes: Any) -> str:
    letters = axes.strip().upper() if isinstance(axes, str) else ""
    if not {"Y", "X"} <= set(letters) <= set(_LETTERS) or len(set(letters)) < len(letters):
        raise ArgumentError(
            f"'axes' is one letter for each axis, with Y and X among them and none twice, not {axes!r:.60}. "
            "T is time, Z depth, C channels, and S the samples of an RGB pixel.",
            "axes",
        )
    return letters


def parse_across(across: str) -> str:
    letters = across.replace(",", "").replace(" ", "").upper()
    if not letters or not set(letters) <= set("TZC") or len(set(letters)) < len(letters):
        raise ArgumentError(f"'across' is T, Z, C or several of them, not {across!r:.60}.", "across")
    return letters


def check_axes(axes: str, shape: Shape) -> None:
    """Refuse letters that cannot describe an array of this shape."""
    if len(axes) != len(shape):
        raise ArgumentError(
            f"'{axes}' names {len(axes)} axes, but the image ({describe(shape)}) has {len(shape)}.", "axes"
        )
    if "S" in axes and (count := shape[axes.index("S")]) not in (1, 3):
        raise ArgumentError(
            f"S in '{axes}' is the 3 samples of an RGB pixel, but the image ({describe(shape)}) has {count} there. "
            "Other channels are C.",
            "axes",
        )
