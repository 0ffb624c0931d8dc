"""The HTML. Jinja escapes every value, so names stay text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, describe
from ..core.errors import PnpError
from ..core.solver import Iteration
from ..files import atomic_write, check_target
from .pictures import data_uri, tones
from .section import Outcome, Scorer, Section
from .wording import noise_in_words, splits_in_words

_NOTEBOOK_SIDE = 640


@dataclass
class Report:
    """A page that gathers a section for each restored file."""

    path: Path
    score: Scorer | None = None
    sections: list[Section] = field(default_factory=list)

    def check(self, overwrite: bool) -> None:
        if self.path.suffix.lower() not in (".html", ".htm"):
            raise PnpError(f"{self.path}: the name of a report must end in .html.")
        check_target(self.path, overwrite)

    def write(self, overwrite: bool = True) -> None:
        page = (
            _templates()
            .get_template("report.html")
            .render(sections=self.sections, seconds=_seconds, plot=_plot, splits=_splits)
        )
        with atomic_write(self.path, overwrite) as file:
            file.write(page.encode(errors="backslashreplace"))


def notebook_view(result: Outcome, shown: Array, white: float) -> str:
    picture = None if not isinstance(shown, np.ndarray) else data_uri(shown, *tones(shown, white), _NOTEBOOK_SIDE)
    size = describe(result.image.shape)
    values = {"result": result, "picture": picture, "size": size, "seconds": _seconds(result.history)}
    values["noise"] = noise_in_words(result.noise, result.data_range)
    return str(_templates().get_template("notebook.html").render(values))


@cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)


def _splits(history: Sequence[Iteration]) -> str:
    pairs = list(zip(history[-1].priors, history[-1].shares, strict=False)) if history else []
    return splits_in_words(pairs) if pairs[1:] else ""


def _seconds(history: Sequence[Iteration]) -> list[tuple[str, float]]:
    """The time of each prior, and of the data steps."""
    names = history[0].priors if history else ()
    priors = [(name, sum(iteration.prior_seconds[index] for iteration in history)) for index, name in enumerate(names)]
    return [*priors, ("Data steps", sum(iteration.data_seconds for iteration in history))]


def _plot(history: Sequence[Iteration], key: str) -> dict[str, list[tuple[float, Any]]]:
    """Each iteration's change or misfit on a logarithmic axis: points and ticks, on a square from 0 to 1."""
    logs = [math.log10(max(np.nan_to_num(getattr(iteration, key)), 1e-9)) for iteration in history]
    low = math.floor(min(logs))
    span = max(math.ceil(max(logs)) - low, 1)
    places = [(index + 0.5) / len(logs) for index in range(len(logs))]
    return {
        "points": [(place, (log - low) / span) for place, log in zip(places, logs, strict=True)],
        "levels": [(decade / span, f"{10.0 ** (low + decade):g}") for decade in range(span + 1)],
        "numbers": list(zip(places, range(1, len(logs) + 1), strict=True))[:: -(-len(logs) // 10)],
    }
