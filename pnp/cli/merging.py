"""`pnp merge`."""

import json
import time
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..core.errors import PnpError
from .console import progress_bar, show_line, tracking
from .help import FILES, PROBLEM, RECIPE
from .options import Fast, Json, OperatorKeys, Overwrite, Quiet, RecipeOptions, grouped
from .restoring import AsFloat, Smoothing


@grouped
def merge(
    frames: Annotated[list[Path], Argument(metavar="FRAME...", help="Image files, folders of them, or one stack.")],
    output: Annotated[Path, Option("--output", "-o", metavar="OUTPUT", help="One file.", rich_help_panel=FILES)],
    options: RecipeOptions,
    factor: Annotated[int, Option(metavar="N", help="Makes the grid N times as fine.", rich_help_panel=PROBLEM)] = 1,
    recipe: Annotated[str, Option(metavar="FILE", help="Take the priors from this.", rich_help_panel=RECIPE)] = "merge",
    smoothing: Smoothing = None,
    fast: Fast = False,
    as_float: AsFloat = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Align a burst of frames, and restore one picture from them all.

    Example: pnp merge burst/*.jpg -o still.png
    """
    from ..api.merge_files import merge_files
    from ..api.own_files import files_of
    from ..files import list_images, plan_outputs
    from ..files.formats import is_zarr
    from ..report import findings_in_words
    from ..restoration.task import Task

    spec = options.load(recipe, OperatorKeys()).filled({"smoothing": smoothing, "fast": fast})
    sources = [
        file for path in frames for file in (list_images(path) if path.is_dir() and not is_zarr(path) else [path])
    ]
    if output.is_dir() and not is_zarr(output):
        raise PnpError(f"{output}: this is a folder, and the frames become one file. Name it.")
    for source in sources:
        plan_outputs([source], output, overwrite=overwrite, floats=as_float, kept=files_of(spec))
    began = time.perf_counter()
    with progress_bar(quiet) as bar, tracking(bar, output.name) as progress:
        result = merge_files(Task.of(spec), sources, output, factor, as_float, progress, overwrite)
    found: dict[str, Any] = {key: getattr(result, key) for key in ("noise", "data_range", "noise_kind")}
    seconds = time.perf_counter() - began
    if as_json:
        show_line(json.dumps({"inputs": list(map(str, sources)), "output": str(output)} | found | {"seconds": seconds}))
    elif not quiet:
        show_line(f"{output}  {findings_in_words(**found)} after summing  {seconds:.2f} s")
