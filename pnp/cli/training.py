"""`pnp train`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..core.machine.threads import set_threads
from .console import progress_bar, say, show
from .options import Overwrite, Plugins, Settings, Threads, load_plugins


def train(
    config: Annotated[str, Argument(metavar="CONFIG", help="A YAML file, or a shipped config's name.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="MODEL", help="The model to write. By default, named after CONFIG."),
    ] = None,
    images: Annotated[
        list[Path] | None, Option(metavar="FOLDER", help="Clean images to train on. Repeat it for more folders.")
    ] = None,
    validation: Annotated[
        Path | None, Option(metavar="FOLDER", help="Other clean images, to measure progress on.")
    ] = None,
    settings: Settings = None,
    plugins: Plugins = None,
    threads: Threads = None,
    overwrite: Overwrite = False,
) -> None:
    """Train a prior through the unrolled solver. Run it again to resume.

    Example: pnp train paper-denoise-t3 --images train/ --validation validation/ -o mine.npz
    """
    from ..files import check_target
    from ..training.config import load_config
    from ..training.trainer import Progress, Trainer, learner_for

    set_threads(threads)
    load_plugins(plugins)
    loaded = load_config(config, settings or [])
    learner = learner_for(loaded)
    output = output or Path(Path(config).stem + learner.suffix)
    check_target(output, overwrite)
    trainer = Trainer(learner, output, images, validation)
    if trainer.checkpoint.exists():
        say(f"Resuming from {trainer.checkpoint}.")
    with progress_bar() as bar:
        task = bar.add_task("training")

        def report(now: Progress) -> None:
            line = f"phase {now.phase}/{len(loaded.settings.phases)}  step {now.step}/{now.steps}"
            line += f"  training {now.training_psnr:.2f} dB"
            bar.update(task, description=line, completed=now.step, total=now.steps)
            if now.validation_psnr is not None:
                say(f"{line}  validation {now.validation_psnr:.2f} dB")
            elif bar.disable and now.step % max(now.steps // 5, 1) == 0:
                say(line)

        trainer.run(report)
    show(str(output))
