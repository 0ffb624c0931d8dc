"""`pnp info`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

from ..core.errors import PnpError
from .console import say, show_line
from .options import Axes, Json


def info(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Image files, raw files or Zarr stores.")],
    axes: Axes = None,
    as_json: Json = False,
) -> None:
    """Show what pnp sees in a file: axes, spacing, depth, noise and compression.

    Example: pnp info cells.ome.tif
    """
    from ..api.facts import file_facts

    failed = False
    for path in files:
        try:
            facts = file_facts(path, axes)
        except PnpError as error:
            say(f"error: {error}")
            failed = True
            continue
        rows = (f"  {label:<13}{text}" for label, text in _in_words(facts).items() if text)
        for line in [json.dumps(facts)] if as_json else [str(path), *rows]:
            show_line(line)
    if failed:
        raise Exit(2)


def _in_words(facts: dict[str, Any]) -> dict[str, str | None]:
    from ..report import noise_in_words

    steps = [f"{axis} {step:.4g} {'s' if axis == 'T' else 'µm'}" for axis, step in (facts.get("spacing") or {}).items()]
    steps += [f"{facts['arcseconds']:.4g} arcseconds"] if facts.get("arcseconds") else []
    depth = f"{facts['bits']} bits, read as {facts['type']}" + (", with alpha" if facts.get("alpha") else "")
    noise = "noise" in facts and f"{noise_in_words(facts['noise'], facts['data_range'])}, {facts['noise_kind']}"
    return {
        "format": facts["format"],
        "images": f"{facts['images']}, each restored by itself; this is the first"
        if facts.get("images", 1) > 1
        else None,
        "mosaic": facts.get("mosaic"),
        "no data": None if facts.get("no_data") is None else f"{facts['no_data']:g}",
        "size": " × ".join(map(str, facts["shape"])),
        "axes": facts["axes"] or "not stated; name them with --axes",
        "spacing": ", ".join(steps) or "not stated",
        "channels": ", ".join(facts.get("channels", ())),
        "depth": depth,
        "unit": facts.get("unit"),
        "noise": noise or "not estimated, since the axes are unknown",
        "compression": facts.get("compression"),
        "metadata": ", ".join(facts["metadata"]),
        "not kept": ", ".join(facts.get("left_out", ())),
        "try": facts["try"],
    }
