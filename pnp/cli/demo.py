"""`pnp demo`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..core.machine.threads import set_threads
from .console import progress_bar, show, show_table, tracking
from .options import Overwrite, Threads

# The name of its pictures, scikit-image's photograph, the noise, the recipes, and the operator's keys.
_SCENES: list[tuple[str, str, float, list[str], dict[str, Any]]] = [
    ("denoise", "astronaut", 25 / 255, ["denoise", "denoise-dtl", "dtl-bm3d"], {}),
    ("deblur", "camera", 2 / 255, ["deblur"], {"kernel": "shake:25"}),
    ("unknown-blur", "astronaut", 2 / 255, ["deblur"], {"kernel": "shake:35"}),
    ("inpaint", "chelsea", 0.0, ["inpaint"], {"missing": 0.7}),
    ("demosaic", "coffee", 5 / 255, ["demosaic"], {}),
    ("upscale", "astronaut", 0.0, ["upscale"], {}),
]


def demo(
    output: Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="The folder for the pictures.")] = Path(
        "pnp-demo"
    ),
    report: Annotated[Path | None, Option(metavar="FILE.html", help="By default, report.html in that folder.")] = None,
    threads: Threads = None,
    overwrite: Overwrite = False,
) -> None:
    """Degrade scikit-image's photographs, restore them, and write the pictures and a report.

    Example: pnp demo -o pictures
    """
    import time
    from functools import partial

    import numpy as np
    from skimage import data

    from ..core.operator import without_margin
    from ..evaluation.scores import psnr, report_scores
    from ..evaluation.simulate import simulate
    from ..files import check_target, write_image
    from ..language.spec import load_spec
    from ..operators import Convolution
    from ..report import Recorder, Report, Section
    from ..restoration.task import Task

    def path(scene: str, stage: str) -> Path:
        return output / f"{scene}-{'restored' if stage in (scene, 'deblur') else stage}.png"

    def save(scene: str, stage: str, image: Any) -> None:
        write_image(path(scene, stage), np.round(np.clip(image, 0, 1) * 255).astype(np.uint8), overwrite=True)

    set_threads(threads)
    # The demo's own folder holds only its own files.
    replaceable = overwrite or output == Path("pnp-demo")
    page = Report(report or output / "report.html")
    page.check(overwrite if report else replaceable)
    for scene, _, _, recipes, _ in _SCENES:
        for stage in ("original", "input", *recipes):
            check_target(path(scene, stage), replaceable)
    rows: list[list[str | float]] = []
    with progress_bar() as bar:
        for scene, photograph, noise, recipes, keys in bar.track(_SCENES, description="restoring"):
            clean = getattr(data, photograph)().astype(np.float32) / 255
            made = simulate(clean, load_spec(recipes[0]).filled(keys).operators, noise, np.random.default_rng(0))
            before = psnr(without_margin(made.operator.start(made.measurement), made.operator), made.truth)
            save(scene, "original", made.truth)
            save(scene, "input", made.measurement)
            for name in recipes:
                recipe = load_spec(name).filled({} if scene == "unknown-blur" else keys | {"noise": noise})
                task = Task.of(recipe)
                # Loading and compiling happen once, and are not part of the time.
                Task.of(recipe.filled(keys)).run(made.measurement[:48, :48])
                began = time.perf_counter()
                with tracking(bar, name) as progress:
                    recorder = Recorder(progress, keeps_frames=True)
                    result = task.run(made.measurement, observe=recorder.observe)
                seconds = time.perf_counter() - began
                label = f"{name}, nothing given" if task.operator.traits.is_pending else name
                rows.append([label, photograph, before, psnr(result.image, made.truth), seconds])
                save(scene, name, result.image)
                title, score = f"{label}: {photograph}", partial(report_scores, reference=made.truth)
                operator = Convolution(result.kernel) if task.operator.traits.is_pending else task.operator
                section = Section.of(title, recipe, operator, made.measurement, result, recorder.frames, score)
                page.sections.append(section)
    page.write()
    show_table(["recipe", "photograph", "start dB", "PSNR dB", "seconds"], rows)
    show(f"\nThe pictures are in {output}. To compare them, open {page.path}")
