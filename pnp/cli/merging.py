"""`pnp merge`."""

import json
import logging
import math
import time
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..core.errors import PnpError
from .console import progress_bar, show_line, tracking
from .help import FILES, PROBLEM, RECIPE
from .options import (
    Axes,
    Calibration,
    Fast,
    Json,
    Missing,
    OperatorKeys,
    Overwrite,
    Pattern,
    Quiet,
    RecipeOptions,
    grouped,
)
from .reporting import Reporting
from .restoring import AsFloat, Exposure, Linear, Smoothing


@grouped
def merge(
    frames: Annotated[list[Path], Argument(metavar="FRAME...", help="Image files, folders of them, or one stack.")],
    output: Annotated[Path, Option("--output", "-o", metavar="OUTPUT", help="One file.", rich_help_panel=FILES)],
    options: RecipeOptions,
    reporting: Reporting,
    calibration: Calibration,
    factor: Annotated[int, Option(metavar="N", help="Makes the grid N times as fine.", rich_help_panel=PROBLEM)] = 1,
    recipe: Annotated[str, Option(metavar="FILE", help="Take the priors from this.", rich_help_panel=RECIPE)] = "merge",
    axes: Axes = None,
    missing: Missing = None,
    pattern: Pattern = None,
    smoothing: Smoothing = None,
    fast: Fast = False,
    as_float: AsFloat = False,
    linear: Linear = False,
    exposure: Exposure = 0.0,
    overwrite: Overwrite = False,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Align a burst of frames, and restore one picture from them all.

    Example: pnp merge burst/*.jpg -o still.png
    """
    from ..api.merge_files import FilesToFile
    from ..api.own_files import USUAL_SAMPLES, checked_error_map, files_of
    from ..files import list_images, plan_outputs
    from ..files.formats import is_zarr
    from ..report import findings_in_words
    from ..restoration.stated import with_pattern
    from ..restoration.task import Task

    if quiet:
        logging.getLogger("pnp").setLevel(logging.WARNING)
    spec = options.load(recipe, OperatorKeys(missing=missing)).filled(
        {"smoothing": smoothing, "fast": fast, "axes": axes}
    )
    spec = (with_pattern(spec, pattern) if pattern else spec).filled(calibration.calibration)
    sources = [
        file for path in frames for file in (list_images(path) if path.is_dir() and not is_zarr(path) else [path])
    ]
    if output.is_dir() and not is_zarr(output):
        raise PnpError(f"{output}: this is a folder, and the frames become one file. Name it.")
    for source in sources:
        plan_outputs([source], output, overwrite=overwrite, floats=as_float, kept=files_of(spec) | reporting.kept)
    if errors := reporting.error_map and checked_error_map(reporting.error_map, sources, output, spec, overwrite):
        spec = spec.filled({"samples": spec.options.samples or USUAL_SAMPLES})
    report, began = reporting.opened(1, None, overwrite), time.perf_counter()
    with progress_bar(quiet) as bar, tracking(bar, output.name) as progress:
        usual = sources[0], output, spec, Task.of(spec), overwrite, linear, as_float, progress, report, exposure
        result = FilesToFile(*usual, error_map=errors, sources=tuple(sources), factor=factor).run()
    if report:
        report.write(overwrite)
    found: dict[str, Any] = {key: getattr(result, key) for key in ("noise", "data_range", "noise_kind")}
    found["misfit"] = result.misfit if math.isfinite(result.misfit) else None
    (used, given), seconds = result.frames or (0, 0), time.perf_counter() - began
    if as_json:
        names = {"inputs": list(map(str, sources)), "output": str(output), "frames": given, "frames_used": used}
        show_line(json.dumps(names | found | {"seconds": seconds}))
    elif not quiet:
        show_line(
            f"{output}  {used} of {given} frames used, {findings_in_words(**found)} after summing  {seconds:.2f} s"
        )
