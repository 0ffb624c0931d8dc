"""`pnp run`, and the one-word commands, which run the shipped recipe of their name."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from ..core.errors import PnpError
from .batch import Batch
from .cluster import Cluster
from .console import progress_bar, tracking
from .options import Factor, Kernel, Known, Missing, OperatorKeys, Pattern, RecipeName, RecipeOptions, grouped

if TYPE_CHECKING:
    from ..language.spec import RecipeSpec
    from ..report import Report

Linear = Annotated[bool, Option("--linear", help="Write a raw file's linear light, without the sRGB curve.")]
LinearLight = Annotated[bool, Option("--linear-light", help="The blur came before the sRGB curve, as in a camera.")]


@dataclass
class Files(Cluster, Batch):
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Also write a page that shows the result.")] = None
    reference: Annotated[Path | None, Option(metavar="FILE", help="The true image, for the report's scores.")] = None

    def restore(self, spec: "RecipeSpec", linear: bool = False) -> None:
        from ..api.recipe import Recipe
        from ..restoration.task import Task

        spec, pairs = spec.filled({"axes": self.axes}), self.plan()
        # What the recipe lacks is said once, not for each file.
        Task.of(spec)
        recipe, report = Recipe(spec), self._report(len(pairs), spec.options.axes)

        def restore_file(source: Path, target: Path) -> float:
            with tracking(bar, source.name) as progress:
                return recipe.run_file(
                    source, target, overwrite=self.overwrite, linear=linear, report=report, progress=progress
                ).noise

        with self.connected() as slots, progress_bar(self.quiet) as bar:
            status = self.each(pairs, restore_file, at_once=slots)
        if report and report.sections:
            report.write()
        if status:
            raise Exit(status)

    def _report(self, count: int, axes: str | None) -> "Report | None":
        from ..evaluation.scores import report_scores
        from ..files import read_picture
        from ..report import Report
        from ..restoration.planes import Planes

        if self.reference and (not self.report or count > 1):
            raise PnpError("--reference goes with --report, and with one input. pnp evaluate scores a folder.")
        if not self.report:
            return None
        if self.scheduler or self.workers:
            raise PnpError("--report watches the solver in this process, so it does not go with a cluster.")
        report = Report(self.report)
        report.check(self.overwrite)
        if self.reference:
            first = Planes.of(read_picture(self.reference, axes=axes)).images[0]
            report.score = partial(report_scores, reference=first)
        return report


@grouped
def run(recipe: RecipeName, files: Files, options: RecipeOptions, keys: OperatorKeys, linear: Linear = False) -> None:
    """Restore images by a recipe.

    Example: pnp run dtl-bm3d noisy.png -o clean.png --set priors.1.weight=0.5
    """
    files.restore(options.load(recipe, keys), linear)


@grouped
def denoise(files: Files, options: RecipeOptions) -> None:
    """Remove noise.

    Example: pnp denoise photo.jpg -o clean.jpg
    """
    files.restore(options.load("denoise", OperatorKeys()))


@grouped
def deblur(files: Files, options: RecipeOptions, kernel: Kernel = None, linear_light: LinearLight = False) -> None:
    """Undo a known blur.

    Example: pnp deblur shaken.png -o sharp.png --kernel psf.png
    """
    recipe = options.load("deblur", OperatorKeys(kernel=kernel))
    if recipe.operators[0].unfilled:
        raise PnpError("say what the blur is: --kernel FILE, or a formula such as --kernel gaussian:2.")
    files.restore(recipe.filled({"linear_light": linear_light or None}))


@grouped
def inpaint(files: Files, options: RecipeOptions, missing: Missing = None, known: Known = None) -> None:
    """Fill in missing pixels.

    Example: pnp inpaint scan.png -o whole.png --missing scratches.png
    """
    recipe = options.load("inpaint", OperatorKeys(missing=missing, known=known))
    if recipe.operators[0].unfilled:
        raise PnpError("give a mask: --missing FILE if white marks the holes, or --known FILE if black does.")
    files.restore(recipe)


@grouped
def demosaic(files: Files, options: RecipeOptions, pattern: Pattern = None, linear: Linear = False) -> None:
    """Make RGB from a Bayer mosaic, or develop a camera's raw file.

    Example: pnp demosaic shot.dng -o shot.tif
    """
    files.restore(options.load("demosaic", OperatorKeys(pattern=pattern)), linear)


@grouped
def upscale(files: Files, options: RecipeOptions, factor: Factor = None) -> None:
    """Enlarge by a whole factor.

    Example: pnp upscale small.png -o large.png --factor 2
    """
    files.restore(options.load("upscale", OperatorKeys(factor=factor)))
