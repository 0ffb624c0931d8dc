"""Commands that simulate a camera: `degrade`, `evaluate` and `tune`."""

import json
import os
import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Exit, Option

from ..core.errors import PnpError, suggest
from .batch import Batch
from .console import progress_bar, show, show_table
from .help import FILES, PROBLEM, REPORTING
from .options import Axes, Calibration, Fast, Json, OperatorKeys, Overwrite, RecipeName, RecipeOptions, Seed, grouped

_FORMATS = "text", "markdown", "csv", "json"
# In dB. Less than this is within the luck of the sample.
_WORTHWHILE = 0.005

Camera = Annotated[
    str | None,
    Option(
        metavar="SETTINGS",
        help='Then photograph it with a simulated camera: usual, random, or changes such as "photons=200 quality=80".',
        rich_help_panel=PROBLEM,
    ),
]


@dataclass
class TestSet:
    folder: Annotated[
        Path, Argument(metavar="IMAGES", help="A folder of clean images, or of captures with references.")
    ]
    grey: Annotated[bool, Option("--grey", help="Turn colour images grey first.")] = False
    blind: Annotated[bool, Option("--blind", help="Let the solver estimate the noise that was added.")] = False
    quantize: Annotated[bool, Option("--quantize", help="Clip and round the measurements to 8 bits.")] = False
    limit: Annotated[int | None, Option(min=1, metavar="N", help="Take only this many images.")] = None
    seed: Seed = 0
    jpeg: Annotated[int | None, Option(min=1, max=100, metavar="QUALITY", help="Save the measurements as JPEG.")] = None
    unknown_kernel: Annotated[bool, Option("--unknown-kernel", help="Let the solver find the kernel.")] = False


@grouped
def degrade(
    recipe: RecipeName,
    batch: Batch,
    options: RecipeOptions,
    keys: OperatorKeys,
    calibration: Calibration,
    seed: Seed = 0,
    camera: Camera = None,
) -> None:
    """Simulate what a recipe's camera would measure of clean images.

    Example: pnp degrade deblur sharp.png -o blurred.png --kernel motion:15,30 --noise 2/255
    """
    from ..api.own_files import files_of
    from ..evaluation.degrade import degrade_file

    loaded = options.load(recipe, keys).filled({"axes": batch.axes, **calibration.calibration})
    loaded.simulated_noise(required=camera is None)
    if status := batch.each(
        batch.plan(files_of(loaded)), partial(degrade_file, loaded, seed=seed, overwrite=batch.overwrite, camera=camera)
    ):
        raise Exit(status)


@grouped
def evaluate(
    recipe: Annotated[str, Argument(metavar="RECIPE", help="A YAML file or a shipped name, or several with commas.")],
    images: TestSet,
    options: RecipeOptions,
    keys: OperatorKeys,
    fast: Fast = False,
    format: Annotated[
        str | None,
        Option(metavar="KIND", help="Print a table as text, markdown, csv or json.", rich_help_panel=REPORTING),
    ] = None,
    as_json: Json = False,
) -> None:
    """Score recipes on a folder, in PSNR and SSIM. --noise takes several levels, with commas.

    Example: pnp evaluate denoise,dtl-bm3d bsd68/ --noise 15/255,25/255 --format markdown
    """
    from ..evaluation import tables
    from ..evaluation.protocols import Protocol, cases, score

    kind = "json" if as_json else (format or "text").lower()
    if kind not in _FORMATS:
        raise PnpError(f"--format is not '{format}'. {suggest(kind, _FORMATS)}")
    levels = [None] if options.noise is None else _listed(options.noise, r"\s*poisson:[^,]*,[^,:]*(?=,|$)|[^,]+")
    runs = [
        (name, level, replace(options, noise=level).load(name, keys).filled({"fast": fast}))
        for name in _listed(recipe, "[^,]+")
        for level in levels
    ]
    with progress_bar() as bar:
        found = [
            tables.summary(
                name,
                level or "the recipe's",
                [
                    score(spec, case, True)
                    for case in bar.track(cases(spec, Protocol(**vars(images))), description=name)
                ],
            )
            for name, level, spec in runs
        ]
    if kind == "json":
        show(json.dumps({"runs": found} if found[1:] else found[0], indent=2))
    elif kind != "text":
        show((tables.as_csv if kind == "csv" else tables.as_markdown)(list(map(tables.cells, found))))
    elif found[1:] or format:
        show_table(tables.HEADINGS, map(tables.cells, found))
    else:
        rows = [*found[0]["images"], found[0]["mean"] | {"name": "mean"}]
        show_table(
            ["image", "start dB", "PSNR dB", "seconds", "SSIM"],
            (
                [
                    *(row[key] for key in ("name", "start_psnr", "psnr", "seconds")),
                    f"{row['ssim']:.4f}" if row["ssim"] else "",
                ]
                for row in rows
            ),
        )


def _listed(text: str, pattern: str) -> list[Any]:
    """A file's name may hold a comma."""
    return [text] if os.path.exists(text) else [one.strip() for one in re.findall(pattern, text)] or [text]


@grouped
def tune(
    recipe: RecipeName,
    images: TestSet,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE.yaml", help="The recipe to write.", rich_help_panel=FILES)
    ],
    context: Context,
    options: RecipeOptions,
    keys: OperatorKeys,
    measured: Annotated[
        bool, Option("--measured", help="IMAGES are measurements, as files or folders, with no truth.")
    ] = False,
    trials: Annotated[int, Option(min=1, metavar="N", help="The most settings to try.")] = 60,
    axes: Axes = None,
    overwrite: Overwrite = False,
) -> None:
    """Search a recipe's weights, splits, fidelity, iterations and solver, and write the better recipe.

    Example: pnp tune deblur shaken.png -o tuned.yaml --kernel psf.png --measured
    """
    import numpy as np

    from ..api.own_files import files_of
    from ..api.tuning import Search, as_yaml, changed, measured_search
    from ..evaluation.protocols import Protocol, cases, score
    from ..files import atomic_write, check_target, list_images, read_picture
    from ..files.batches import check_apart

    loaded, paths = options.load(recipe, keys).filled({"axes": axes}), [images.folder, *map(Path, context.args)]
    if unknown := [word for word in context.args if word.startswith("-") or not measured]:
        raise PnpError(f"pnp tune takes no '{unknown[0]}'. Only with --measured does it take several files.")
    if output.suffix.lower() not in (".yaml", ".yml"):
        raise PnpError(f"{output}: the name of a recipe must end in .yaml.")
    check_target(output, overwrite)
    check_apart([output], {path: role for path, role in files_of(loaded).items() if role != "recipe"})
    if measured:
        files = [file for path in paths for file in (list_images(path) if path.is_dir() else [path])][: images.limit]
        search = measured_search(loaded, [read_picture(file, axes=axes) for file in files])
    else:
        samples = list(cases(loaded, Protocol(**vars(images))))
        iterations = score(loaded, samples[0]).iterations
        search = Search(lambda spec: -np.array([score(spec, case).psnr for case in samples]), iterations, _WORTHWHILE)
    with progress_bar() as bar:
        task = bar.add_task("tuning", total=trials)
        best, before, after = search.run(
            loaded,
            trials,
            lambda loss: bar.update(task, advance=1, description="tuning" if measured else f"{-loss:.2f} dB"),
        )
    # The noise that was only simulated here must not be fixed in the recipe.
    original = RecipeOptions(settings=options.settings, threads=options.threads).load(recipe, OperatorKeys())
    how = (
        f"on {len(files)} measurement(s)"
        if measured
        else f"on {len(samples)} images, from {-before:.2f} to {-after:.2f} dB"
    )
    with atomic_write(output, overwrite) as file:
        file.write(f"# Tuned {how}.\n{as_yaml(changed(original, best), output.parent)}".encode())
    changes = (
        ", ".join(f"{path}={value}" for path, value in best.items()) or "nothing was surely better, so it is as it was"
    )
    show(f"{output}  {changes}" if measured else f"{output}  {-before:.2f} dB before, {-after:.2f} dB after; {changes}")
