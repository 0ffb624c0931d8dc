"""Scores of several recipes at several noise levels, as a paper's table."""

import csv
import io
import re
import statistics
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from .protocols import Score

HEADINGS = "recipe", "noise", "images", "PSNR dB", "PSNR spread", "SSIM", "SSIM spread", "seconds"


def summary(recipe: str, noise: str, scores: Sequence[Score]) -> dict[str, Any]:
    """The spread is the standard deviation over the images. What could not be measured is None."""
    rows = [{key: None if value != value else value for key, value in asdict(one).items()} for one in scores]
    keys = "start_psnr", "psnr", "ssim", "seconds"
    columns: dict[str, list[Any]] = {key: [row[key] for row in rows if row[key] is not None] for key in keys}
    mean = {key: statistics.fmean(values) if values else None for key, values in columns.items()}
    spread = {key: statistics.stdev(columns[key]) if columns[key][1:] else None for key in ("psnr", "ssim")}
    return {"recipe": recipe, "noise": noise, "mean": mean, "spread": spread, "images": rows}


def cells(found: dict[str, Any]) -> list[str]:
    numbers = [(found[kind][key], digits) for key, digits in (("psnr", 2), ("ssim", 4)) for kind in ("mean", "spread")]
    shown = [
        "" if value is None else f"{value:.{digits}f}" for value, digits in [*numbers, (found["mean"]["seconds"], 2)]
    ]
    return [found["recipe"], found["noise"], str(len(found["images"])), *shown]


def as_markdown(rows: Sequence[Sequence[str]]) -> str:
    """A name stays text, whatever signs it holds."""
    escaped = [[re.sub(r"([\\`*_\[\]<>|&!#~])", r"\\\1", cell) for cell in row[:2]] + list(row[2:]) for row in rows]
    return "\n".join(
        f"| {' | '.join(row)} |" for row in [HEADINGS, ["---"] * 2 + ["---:"] * (len(HEADINGS) - 2), *escaped]
    )


def as_csv(rows: Sequence[Sequence[str]]) -> str:
    """A spreadsheet would run a name that begins as a formula does."""
    text = io.StringIO()
    safe = [[f"'{cell}" if cell[:1] in tuple("=+-@\t\r") else cell for cell in row[:2]] + list(row[2:]) for row in rows]
    csv.writer(text, lineterminator="\n").writerows([HEADINGS, *safe])
    return text.getvalue().rstrip("\n")
