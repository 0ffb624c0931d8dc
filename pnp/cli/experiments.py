"""Commands that simulate a camera: `degrade`, `evaluate` and `tune`."""

import json
import statistics
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ..core.errors import PnpError
from .batch import Batch
from .console import progress_bar, show, show_table
from .help import FILES, PROBLEM
from .options import Fast, Json, OperatorKeys, Overwrite, RecipeName, RecipeOptions, Seed, grouped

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
    recipe: RecipeName, batch: Batch, options: RecipeOptions, keys: OperatorKeys, seed: Seed = 0, camera: Camera = None
) -> None:
    """Simulate what a recipe's camera would measure of clean images.

    Example: pnp degrade deblur sharp.png -o blurred.png --kernel motion:15,30 --noise 2/255
    """
    from ..api.own_files import files_of
    from ..evaluation.degrade import degrade_file

    loaded = options.load(recipe, keys).filled({"axes": batch.axes})
    loaded.simulated_noise(required=camera is None)
    if status := batch.each(
        batch.plan(files_of(loaded)), partial(degrade_file, loaded, seed=seed, overwrite=batch.overwrite, camera=camera)
    ):
        raise Exit(status)


@grouped
def evaluate(
    recipe: RecipeName,
    images: TestSet,
    options: RecipeOptions,
    keys: OperatorKeys,
    fast: Fast = False,
    as_json: Json = False,
) -> None:
    """Score a recipe on a folder, in PSNR.

    Example: pnp evaluate denoise bsd68/ --noise 25/255
    """
    from ..evaluation.protocols import Protocol, cases, score

    loaded = options.load(recipe, keys).filled({"fast": fast})
    with progress_bar() as bar:
        scores = [
            asdict(score(loaded, case))
            for case in bar.track(cases(loaded, Protocol(**vars(images))), description="scoring")
        ]
    mean = {key: statistics.fmean(row[key] for row in scores) for key in ("start_psnr", "psnr", "seconds")}
    if as_json:
        show(json.dumps({"mean": mean, "images": scores}, indent=2))
    else:
        show_table(
            ["image", "start dB", "PSNR dB", "seconds"],
            [*([*row.values()] for row in scores), ["mean", *mean.values()]],
        )


@grouped
def tune(
    recipe: RecipeName,
    images: TestSet,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE.yaml", help="The recipe to write.", rich_help_panel=FILES)
    ],
    options: RecipeOptions,
    keys: OperatorKeys,
    trials: Annotated[int, Option(min=1, metavar="N", help="The most settings to try.")] = 60,
    overwrite: Overwrite = False,
) -> None:
    """Search a recipe's weights, splits and fidelity on clean sample images, and write the better recipe.

    Example: pnp tune dtl-bm3d samples/ -o tuned.yaml --noise 25/255
    """
    from ..evaluation.protocols import Protocol, cases
    from ..evaluation.tune import as_yaml, search
    from ..files import atomic_write, check_target

    loaded = options.load(recipe, keys)
    if output.suffix.lower() not in (".yaml", ".yml"):
        raise PnpError(f"{output}: the name of a recipe must end in .yaml.")
    check_target(output, overwrite)
    samples = list(cases(loaded, Protocol(**vars(images))))
    with progress_bar() as bar:
        task = bar.add_task("tuning", total=trials)
        best, before, after = search(
            loaded, samples, trials, lambda psnr: bar.update(task, advance=1, description=f"{psnr:.2f} dB")
        )
    # The noise that was only simulated here must not be fixed in the recipe.
    original = RecipeOptions(settings=options.settings, threads=options.threads).load(recipe, OperatorKeys())
    text = as_yaml(original, best, output.parent)
    with atomic_write(output, overwrite) as file:
        file.write(f"# Tuned on {len(samples)} images, from {before:.2f} to {after:.2f} dB.\n{text}".encode())
    show(f"{output}  {before:.2f} dB before, {after:.2f} dB after")
