"""`pnp train`: checks, phases, checkpoints and progress."""

import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, describe
from ..core.errors import PnpError, WorkError, naming
from ..estimation.scale import as_image, as_unit_floats
from ..files import atomic_write, list_images, read_picture
from ..priors._models import SHIPPED_NAME
from .checkpoint import Checkpoint
from .config import Config
from .crops import Crops, Variety
from .learner import Learner
from .samples import Samples

_CHECKPOINT_SECONDS = 20
_VALIDATION_SECONDS = 120


@dataclass(frozen=True)
class Progress:
    #: Both counted from 1.
    phase: int
    step: int
    steps: int
    training_psnr: float
    validation_psnr: float | None


class Trainer:
    """Making one checks everything that can be checked before training starts."""

    def __init__(self, learner: Learner, output: Path, images: Sequence[Path] | None, validation: Path | None) -> None:
        self._learner, self._config, self._settings, self._output = learner, learner.config, learner.settings, output
        if output.suffix != self._learner.suffix:
            raise PnpError(f"{output}: the name of this model's file must end in {self._learner.suffix}.")
        self.checkpoint = output.with_name(f"{output.name}.checkpoint")
        self._saved = Checkpoint.read(self.checkpoint) if self.checkpoint.exists() else None
        if self._saved and not self._saved.leads_to(self._settings):
            raise PnpError(f"{self.checkpoint} is from another config. Move it away, or choose another output.")
        images, held_out = (
            images or self._folders("images"),
            [validation] if validation else self._folders("validation"),
        )
        if not images:
            raise PnpError("no training images. Give --images FOLDER, or 'images' in the config.")
        self._size = max(phase.crop_size for phase in self._settings.phases)
        self._crops = Crops(self._read(images), self._size, 0, self._settings.seed)
        self._validation = Crops(self._read(held_out), self._size, 0, self._settings.seed) if held_out else None
        self._try_problems()

    def run(self, report: Callable[[Progress], None]) -> None:
        phase, step = (self._saved.phase, self._saved.step) if self._saved else (0, 0)
        if self._saved:
            self._learner.resume(phase, self._saved.state)
        else:
            self._learner.begin(0)
        self._save(step)
        for index in range(phase, len(self._settings.phases)):
            if index > phase:
                self._learner.begin(index)
            self._run_phase(step if index == phase else 0, report)
        account = {
            "pnp": metadata.version("pnp-restore"),
            "config": _without_blanks(self._settings.as_data() | {"images": None, "validation": None}),
            "images": len(self._crops),
        }
        with atomic_write(self._output) as file:
            self._learner.write(file, account)

    def _run_phase(self, first: int, report: Callable[[Progress], None]) -> None:
        index = self._learner.index
        steps, done, psnr = self._settings.phases[index].steps, first, float("nan")
        saved = validated = time.monotonic()

        def stepped(latest: float) -> None:
            nonlocal done, psnr, saved, validated
            if not np.isfinite(latest):
                raise WorkError(f"training diverged in phase {index + 1}, step {done + 1}. Lower its 'learning_rate'.")
            done, psnr, now = (
                done + 1,
                latest if np.isnan(psnr) else psnr + smoothing * (latest - psnr),
                time.monotonic(),
            )
            if done == steps:
                return
            if now - saved > _CHECKPOINT_SECONDS:
                self._save(done)
                saved = now
            due = now - validated > _VALIDATION_SECONDS
            validated = now if due else validated
            report(Progress(index + 1, done, steps, psnr, self._validate() if due else None))

        smoothing = min(1, 200 / steps)
        if first < steps:
            shares = self._settings.crop_shares(index)
            self._learner.run(self._crops.mixed(shares.pop("shrunk"), Variety(**shares)), first, stepped)
            self._save(steps)
            report(Progress(index + 1, steps, steps, psnr, self._validate()))

    def _save(self, step: int) -> None:
        Checkpoint(self._settings, self._learner.index, step, self._learner.state()).write(self.checkpoint)

    def _validate(self) -> float | None:
        return self._learner.validate(self._validation) if self._validation else None

    def _folders(self, key: str) -> list[Path]:
        names = getattr(self._settings, key) or []
        base = self._config.document.folder_for(key)
        return [base / Path(name).expanduser() for name in ([names] if isinstance(names, str) else names)]

    def _read(self, folders: Sequence[Path]) -> list[Array]:
        colour = self._learner.needs_colour()
        return [
            _training_image(page, path, self._size, colour)
            for folder in folders
            for path in list_images(folder)
            for page in read_picture(path).pages
        ]

    def _try_problems(self) -> None:
        """A kernel larger than the crop, say, shows now and not in a late phase."""
        for index, phase in enumerate(self._settings.phases):
            for problem in self._config.problems(index):
                with self._config.document.at(*(problem[1][0].place if problem[1] else ())):
                    sample = Samples(self._crops, [problem], phase.crop_size).fixed(np.random.default_rng(0), 1)[0]
                    sample.operator.start(sample.measurement)


def _without_blanks(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _without_blanks(value) for key, value in data.items() if value is not None}
    return [_without_blanks(value) for value in data] if isinstance(data, list) else data


def _training_image(page: Array, path: Path, size: int, colour: bool) -> Array:
    with naming(path):
        image = np.atleast_3d(as_unit_floats(as_image(page)))
    if min(image.shape[:2]) < size:
        found = describe(image.shape[:2])
        raise PnpError(f"{path}: the image ({found}) is smaller than the crops ({size}×{size}). Lower 'crop_size'.")
    if image.shape[2] not in ((3,) if colour else (1, 3)):
        raise PnpError(
            f"{path}: this config needs {'RGB' if colour else 'grey or RGB'} images, not {describe(page.shape)}."
        )
    return image


def learner_for(config: Config) -> Learner:
    start = config.settings.start_from
    if start and not re.fullmatch(SHIPPED_NAME, start):
        start = str(config.document.folder_for("start_from") / Path(start).expanduser())
    if config.settings.dtlnet is None:
        from .diffusion import DiffusionLearner

        return DiffusionLearner(config, start)
    from .network.learner import NetworkLearner

    return NetworkLearner(config, start)
