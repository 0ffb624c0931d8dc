"""`pnp run`, and the one-word commands, which run the shipped recipe of their name."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from ..core.errors import PnpError
from .batch import Batch, Pair, fitting_in_memory
from .cluster import Cluster, naming_deaths
from .console import progress_bar, say, tracking
from .help import FILES, PROBLEM
from .options import (
    Calibration,
    Factor,
    Fast,
    Kernel,
    Known,
    Missing,
    OperatorKeys,
    Pattern,
    RecipeName,
    RecipeOptions,
    grouped,
)
from .reporting import Reporting

if TYPE_CHECKING:
    from ..language.spec import RecipeSpec

Linear = Annotated[
    bool, Option("--linear", help="Write a raw file's linear light, without the tone curve.", rich_help_panel=FILES)
]
Exposure = Annotated[
    float,
    Option(
        metavar="STOPS", help="Brighten a raw file, or darken it if below 0.", show_default=False, rich_help_panel=FILES
    ),
]
LinearLight = Annotated[
    bool,
    Option("--linear-light", help="The blur came before the sRGB curve, as in a camera.", rich_help_panel=PROBLEM),
]
Smoothing = Annotated[
    float | None,
    Option(
        metavar="FACTOR", help="Below 1 keeps more detail and noise; above 1 smooths more.", rich_help_panel=PROBLEM
    ),
]
AsFloat = Annotated[
    bool, Option("--float", help="Write float32, in the input's own units, unrounded.", rich_help_panel=FILES)
]
SaveKernel = Annotated[
    Path | None,
    Option(metavar="FILE", help="Also write the kernel that was used, for --kernel to read.", rich_help_panel=FILES),
]

# The first so many files of a batch are searched for flags that would help.
_ADVISED = 4


@dataclass
class Files(Calibration, Reporting, Cluster, Batch):
    across: Annotated[
        str | None,
        Option(metavar="T", help="Let neighbouring planes along T, Z or C help each other.", rich_help_panel=PROBLEM),
    ] = None
    smoothing: Smoothing = None
    fast: Fast = False
    as_float: AsFloat = False

    def restore(
        self, spec: "RecipeSpec", linear: bool = False, kernel_file: Path | None = None, exposure: float = 0.0
    ) -> None:
        from ..api.advice import without_advice
        from ..api.own_files import files_of
        from ..api.recipe import Recipe
        from ..files.batches import check_apart
        from ..files.kernels import write_kernel
        from ..restoration.result import all_kernels
        from ..restoration.task import Task

        if self.quiet:
            logging.getLogger("pnp").setLevel(logging.WARNING)
        spec = spec.filled(
            {"axes": self.axes, "across": self.across, "smoothing": self.smoothing, "fast": self.fast}
            | self.calibration
        )
        kept = files_of(spec) | self.kept
        pairs = self.plan(kept, self.as_float or bool(spec.options.in_counts))
        check_apart(filter(None, [kernel_file, self.report]), kept)
        if kernel_file is not None:
            self._check_kernel_file(kernel_file, pairs, spec)
        # What the recipe lacks is said once, not for each file.
        only_fills = spec.document.data.get("operators") and all("known" in entry.keys for entry in spec.operators)
        Task.of(spec)
        if self.report and (self.scheduler or self.workers):
            raise PnpError("--report watches the solver in this process, so it does not go with a cluster.")
        recipe, report = Recipe(spec), self.opened(len(pairs), spec.options.axes, self.overwrite)
        options: dict[str, Any] = {"overwrite": self.overwrite, "linear": linear, "as_float": self.as_float}
        options |= {"error_map": self.error_map}

        def restore_file(source: Path, target: Path) -> dict[str, Any]:
            with tracking(bar, source.name) as progress, naming_deaths(source):
                result = recipe.run_file(source, target, report=report, progress=progress, exposure=exposure, **options)
            if kernel_file is not None:
                write_kernel(kernel_file, all_kernels(result), self.overwrite)
            if only_fills and result.noise and not self.quiet:
                say(f"{source}: the known pixels were denoised too. --noise 0 keeps them as they are.")
            found = {key: getattr(result, key) for key in ("noise", "data_range", "noise_kind", "jpeg_quality")}
            found["misfit"] = result.misfit if math.isfinite(result.misfit) else None
            found |= {"splits": result.splits} if result.splits[1:] else {}
            return found if result.background is None else found | {"background": result.background}

        with self.connected() as slots, progress_bar(self.quiet) as bar:
            first, rest = (pairs, []) if slots or report else (pairs[:_ADVISED], pairs[_ADVISED:])
            statuses = [self.each(first, restore_file, at_once=slots)]
            with without_advice():
                count = fitting_in_memory(source for source, _ in rest)
                statuses.append(self.each(rest, restore_file, side_by_side=count))
        if report and report.sections:
            report.write(self.overwrite)
        if status := min(filter(None, statuses), default=0):
            raise Exit(status)

    def _check_kernel_file(self, path: Path, pairs: list[Pair], spec: "RecipeSpec") -> None:
        from ..files.kernels import check_kernel_target

        if not any("kernel" in entry.keys for entry in spec.operators):
            raise PnpError(f"{spec.document.name} has no convolution, so --save-kernel has nothing to save.")
        if len(pairs) > 1:
            raise PnpError("--save-kernel goes with one input, since each picture has a kernel of its own.")
        if any(path.resolve() == other.resolve() for pair in pairs for other in pair):
            raise PnpError(f"{path}: --save-kernel needs a file of its own, not the input or the output.")
        check_kernel_target(path, self.overwrite)


@grouped
def run(
    recipe: RecipeName,
    files: Files,
    options: RecipeOptions,
    keys: OperatorKeys,
    linear: Linear = False,
    exposure: Exposure = 0.0,
    save_kernel: SaveKernel = None,
) -> None:
    """Restore images by a recipe.

    Example: pnp run dtl-bm3d noisy.png -o clean.png --set priors.1.weight=0.5
    """
    files.restore(options.load(recipe, keys), linear, save_kernel, exposure)


@grouped
def denoise(files: Files, options: RecipeOptions, missing: Missing = None) -> None:
    """Remove noise.

    Example: pnp denoise photo.jpg -o clean.jpg
    """
    files.restore(options.load("denoise", OperatorKeys(missing=missing)))


@grouped
def deblur(
    files: Files,
    options: RecipeOptions,
    kernel: Kernel = None,
    save_kernel: SaveKernel = None,
    linear_light: LinearLight = False,
    missing: Missing = None,
) -> None:
    """Undo camera shake or defocus, with a kernel that is found or given.

    Example: pnp deblur shaken.jpg -o sharp.jpg
    """
    recipe = options.load("deblur", OperatorKeys(kernel=kernel, missing=missing))
    files.restore(recipe.filled({"linear_light": linear_light or None}), kernel_file=save_kernel)


@grouped
def deconvolve(
    files: Files,
    options: RecipeOptions,
    kernel: Annotated[
        list[str] | None,
        Option(
            metavar="FILE",
            help="The PSF: a file, stars, moffat:FWHM,BETA, widefield:APERTURE,WAVELENGTH,INDEX or confocal:… "
            "Repeat it for each channel.",
            rich_help_panel=PROBLEM,
        ),
    ] = None,
    background: Annotated[
        str | None, Option(metavar="COUNTS", help="The level under the scene, or auto.", rich_help_panel=PROBLEM)
    ] = None,
    spacing: Annotated[
        str | None,
        Option(metavar="Z,Y,X", help="A voxel's size in micrometres, if the file lacks it.", rich_help_panel=PROBLEM),
    ] = None,
    kernel_spacing: Annotated[
        str | None,
        Option(metavar="Z,Y,X", help="The same for the PSF, which is then resampled.", rich_help_panel=PROBLEM),
    ] = None,
    save_kernel: SaveKernel = None,
    missing: Missing = None,
) -> None:
    """Deconvolve a microscope's or a telescope's counts, in 2-D or 3-D, into float32.

    Example: pnp deconvolve cells.ome.tif -o sharp.ome.tif --kernel widefield:1.4,520,1.515
    """
    given = {"background": background, "spacing": spacing, "kernel_spacing": kernel_spacing}
    recipe = options.load("deconvolve", OperatorKeys(missing=missing))
    recipe = recipe.filled(given | {"kernel": kernel[0] if kernel and len(kernel) == 1 else kernel or None})
    if recipe.operators[0].unfilled:
        raise PnpError("say what the PSF is: --kernel FILE, --kernel stars, or a formula such as --kernel widefield.")
    files.restore(recipe, kernel_file=save_kernel)


@grouped
def inpaint(files: Files, options: RecipeOptions, missing: Missing = None, known: Known = None) -> None:
    """Fill in missing pixels.

    Example: pnp inpaint scan.png -o whole.png --missing scratches.png
    """
    recipe = options.load("inpaint", OperatorKeys(missing=missing, known=known))
    if recipe.operators[0].unfilled:
        raise PnpError(
            "give a mask: --missing FILE if white marks the holes, --known FILE if black does, or --missing nan."
        )
    files.restore(recipe)


@grouped
def demosaic(
    files: Files,
    options: RecipeOptions,
    pattern: Pattern = None,
    linear: Linear = False,
    exposure: Exposure = 0.0,
    missing: Missing = None,
) -> None:
    """Make RGB from a mosaic, or a picture or a linear DNG from a camera's raw file.

    Example: pnp demosaic shot.nef -o shot.dng
    """
    files.restore(options.load("demosaic", OperatorKeys(pattern=pattern, missing=missing)), linear, exposure=exposure)


@grouped
def upscale(files: Files, options: RecipeOptions, factor: Factor = None, missing: Missing = None) -> None:
    """Enlarge by a whole factor.

    Example: pnp upscale small.png -o large.png --factor 2
    """
    files.restore(options.load("upscale", OperatorKeys(factor=factor, missing=missing)))
