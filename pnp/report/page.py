"""The HTML. Jinja escapes every value, so names stay text."""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.arrays import describe
from ..core.errors import PnpError
from ..core.solver import Iteration
from ..estimation.scale import is_lazy
from ..files import atomic_write, check_target
from ..restoration.result import Result
from .pictures import data_uri, tones

if TYPE_CHECKING:
    from .section import Section

_NOTEBOOK_SIDE = 640


def check_report(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise PnpError(f"{path}: the name of a report must end in .html.")
    check_target(path, overwrite)


def write_report(path: Path, sections: Sequence["Section"]) -> None:
    page = _templates().get_template("report.html").render(sections=sections, seconds=_seconds, plot=_plot)
    with atomic_write(path) as file:
        file.write(page.encode(errors="backslashreplace"))


def notebook_view(result: Result, white: float) -> str:
    image = result.image
    picture = None if is_lazy(image) else data_uri(image, *tones(image, white), _NOTEBOOK_SIDE)
    values = {"result": result, "picture": picture, "size": describe(image.shape), "seconds": _seconds(result.history)}
    return str(_templates().get_template("notebook.html").render(values))


@cache
def _templates() -> Any:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)


def _seconds(history: Sequence[Iteration]) -> list[tuple[str, float]]:
    """The time of each prior, and of the data steps."""
    names = history[0].priors if history else ()
    priors = [(name, sum(iteration.prior_seconds[index] for iteration in history)) for index, name in enumerate(names)]
    return [*priors, ("Data steps", sum(iteration.data_seconds for iteration in history))]


def _plot(history: Sequence[Iteration]) -> dict[str, list[tuple[float, Any]]]:
    """Each iteration's change on a logarithmic axis: points and ticks, on a square from 0 to 1."""
    logs = [math.log10(max(iteration.change, 1e-9)) for iteration in history]
    low = math.floor(min(logs))
    span = max(math.ceil(max(logs)) - low, 1)
    places = [(index + 0.5) / len(logs) for index in range(len(logs))]
    return {
        "points": [(place, (log - low) / span) for place, log in zip(places, logs, strict=True)],
        "levels": [(decade / span, f"{10.0 ** (low + decade):g}") for decade in range(span + 1)],
        "numbers": list(zip(places, range(1, len(logs) + 1), strict=True))[:: -(-len(logs) // 10)],
    }
