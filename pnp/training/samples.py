"""Training problems: crops, degraded as the config's problem classes say."""

from dataclasses import replace

import numpy as np

from ..estimation.scale import as_grey
from ..evaluation.simulate import Simulation, simulate
from ..language.entries import Entry
from .config import ProblemClass
from .crops import Crops


def noise_levels(problem: ProblemClass) -> list[float]:
    """The levels that get a λ each."""
    return sorted(set(np.linspace(*problem.noise, problem.levels or 2).tolist()))


class Samples:
    def __init__(self, crops: Crops, problems: list[tuple[ProblemClass, list[Entry]]], size: int) -> None:
        self._crops, self._problems, self._size = crops, problems, size
        shares = np.cumsum([problem.share for problem, _ in problems])
        self._bounds = shares / shares[-1]

    def fixed(self, rng: np.random.Generator, count: int) -> list[Simulation]:
        """A set that takes the images in turn, with each class and noise level in its exact share."""
        order = rng.permutation(count)
        return [self._draw(rng, (index + 0.5) / count, int(order[index]), index) for index in range(count)]

    def fresh(self, rng: np.random.Generator, count: int) -> list[Simulation]:
        return [
            self._draw(rng, (index + rng.random()) / count, None, int(rng.integers(2**31))) for index in range(count)
        ]

    def _draw(self, rng: np.random.Generator, position: float, image: int | None, turn: int) -> Simulation:
        problem, operators = self._problems[int(np.searchsorted(self._bounds, position))]
        crop = self._crops.draw(rng, self._size, image)
        levels = noise_levels(problem)
        noise = levels[turn % len(levels)] if problem.levels else rng.uniform(*problem.noise)
        simulation = simulate(crop if problem.color else as_grey(crop), operators, noise, rng, redraw=True)
        if problem.quantize:
            simulation = replace(simulation, measurement=np.round(simulation.measurement * 255) / 255)
        return simulation
