"""Putting measured tables and plots into the manual."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from timing import hardware

DOCS = Path(__file__).parent.parent / "docs"

Row = Sequence[str | float]


def write_block(page: str, name: str, text: str) -> None:
    """Print `text`, and put it between the page's marks `<!-- name -->` and `<!-- end -->`."""
    print(f"\n{page}, {name}\n{text}", flush=True)
    path = DOCS / f"{page}.md"
    marked = re.compile(f"(<!-- {name} -->).*?(<!-- end -->)", re.DOTALL)
    changed, count = marked.subn(lambda found: f"{found[1]}\n\n{text}\n\n{found[2]}", path.read_text("utf-8"))
    if count != 1:
        raise SystemExit(f"{path} has no place for '{name}'.")
    path.write_text(changed, "utf-8")


def table(header: Row, rows: Iterable[Row]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([cell if isinstance(cell, str) else f"{cell:.2f}" for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def write_table(page: str, name: str, header: Row, rows: Iterable[Row]) -> None:
    """One of times says which CPU it is from."""
    write_block(page, name, table(header, rows) + (f"\n\n*{hardware()}.*" if page == "speed" else ""))


def slashed(values: Iterable[float]) -> str:
    return " / ".join(f"{value:.2f}" for value in values)


def save_figure(figure: Figure, name: str) -> None:
    figure.savefig(DOCS / "pictures" / f"{name}.png", dpi=90, bbox_inches="tight")
