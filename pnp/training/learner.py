"""What the trainer asks of each kind of model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import numpy as np

from ..core.arrays import Array
from ..core.released import task_of
from ..evaluation.simulate import Simulation
from ..language.entries import compose
from .config import Config, ProblemClass
from .crops import Crops
from .samples import Samples
from .schedules import Calibrations, Fidelities
from .unrolled import Differentiable, InTurn, unroll

#: Called after each step with its training PSNR.
Stepped = Callable[[float], None]

_VALIDATION_CROPS = 64


class Learner(ABC):
    """A model in training. A phase depends only on the model before it, the seed and its own settings."""

    suffix: str
    schedules: Fidelities | Calibrations

    def __init__(self, config: Config) -> None:
        self.config, self.settings, self.index = config, config.settings, 0

    @abstractmethod
    def begin(self, index: int) -> None:
        """Take what the last phase learned as the start of phase `index`."""

    @abstractmethod
    def run(self, crops: Crops, first_step: int, stepped: Stepped) -> None:
        """Train to the end of the phase."""

    @abstractmethod
    def denoiser(self) -> Differentiable:
        """The model as it stands."""

    @abstractmethod
    def state(self) -> dict[str, Array]:
        """All that `resume` needs to go on from here."""

    @abstractmethod
    def resume(self, index: int, state: dict[str, Array]) -> None: ...

    @abstractmethod
    def write(self, file: BinaryIO, training: dict[str, Any]) -> None:
        """Write the model file, with an account of its `training`."""

    def in_turn(self, sample: Simulation) -> InTurn | None:
        """What the prior's `for_iteration` makes of the model on this problem, if anything."""
        return None

    def needs_colour(self) -> bool:
        return any(
            problem.color for index in range(len(self.settings.phases)) for problem, _ in self.config.problems(index)
        )

    def random(self, *keys: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, self.index, *keys])

    def samples(self, crops: Crops) -> Samples:
        return Samples(crops, self.config.problems(self.index), self.settings.phases[self.index].crop_size)

    def tasks(self) -> list[str]:
        """The task of each of the phase's problem classes."""
        size = {"shape": (self.settings.phases[self.index].crop_size,) * 2}
        return [
            task_of(compose([entry.filled(size) for entry in entries]))
            for _, entries in self.config.problems(self.index)
        ]

    def iteration_counts(self) -> dict[str, int | None]:
        phase = self.settings.phases[self.index]
        return {task: problem.iterations or phase.iterations for task, problem in self._classes()}

    def given_numbers(self) -> dict[str, dict[str, Any]]:
        """What the phase's problems set of each task's calibration."""
        numbers: dict[str, dict[str, Any]] = {}
        for task, problem in self._classes():
            numbers.setdefault(task, {}).update(problem.model_dump(include={"momentum", "trust"}, exclude_none=True))
        return numbers

    def _classes(self) -> Iterator[tuple[str, ProblemClass]]:
        return zip(self.tasks(), (problem for problem, _ in self.config.problems(self.index)), strict=True)

    def validate(self, crops: Crops) -> float:
        """The mean PSNR on the same problems each time."""
        denoiser, samples = self.denoiser(), self.samples(crops).fixed(np.random.default_rng(0), _VALIDATION_CROPS)
        outcomes = (unroll(denoiser, s, self.schedules.schedule(s), in_turn=self.in_turn(s)) for s in samples)
        return float(np.mean([outcome.psnr for outcome in outcomes]))
