"""The learned part of the solver: the paper's λ's, or a scaled prior's calibrations.

Each holds `parameters`, which are logarithms, and turns the gradients by log σ and log μ into theirs.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.released import task_of
from ..core.schedule import Calibration, Schedule, calibration_for
from ..evaluation.simulate import Simulation


class Fidelities:
    """One λ for each task and noise level, with ρ = 1, 2, 4, …"""

    def __init__(self, known: dict[str, list[tuple[float, float]]], iterations: int) -> None:
        self._classes = [(task, noise) for task, pairs in known.items() for noise, _ in pairs]
        self._iterations = iterations
        self.parameters = np.log([fidelity for pairs in known.values() for _, fidelity in pairs])

    def _index(self, sample: Simulation) -> int:
        distances = [abs(noise - sample.noise) + (task != task_of(sample.operator)) for task, noise in self._classes]
        return int(np.argmin(distances))

    def schedule(self, sample: Simulation) -> Schedule:
        return Schedule(self._iterations, math.exp(self.parameters[self._index(sample)]), 1.0, 2.0)

    def gradient(self, sample: Simulation, by_sigma: Array, by_mu: Array) -> Array:
        gradient = np.zeros_like(self.parameters)
        gradient[self._index(sample)] = -by_mu.sum()
        return gradient

    def learned(self) -> dict[str, Any]:
        fidelities: dict[str, list[tuple[float, float]]] = {}
        for (task, noise), parameter in zip(self._classes, self.parameters, strict=True):
            fidelities.setdefault(task, []).append((noise, math.exp(parameter)))
        return {"fidelities": fidelities, "iterations": self._iterations}


class Calibrations:
    """Factors on the six numbers of each task's `Calibration`. What is zero stays zero."""

    _NAMES = ("first", "first_gain", "last", "last_gain", "trust", "misfit")

    def __init__(
        self,
        known: dict[str, Calibration],
        counts: dict[str, int | None],
        given: dict[str, dict[str, Any]] | None = None,
    ) -> None:
        self._start = dict(known)
        for task, count in counts.items():
            self._start[task] = calibration_for(known, task).with_iterations(count)
        for task, numbers in (given or {}).items():
            self._start[task] = replace(self._start[task], **numbers)
        self._tasks = list(self._start)
        self.parameters = np.zeros(len(self._tasks) * len(self._NAMES))

    def _calibration(self, task: str) -> Calibration:
        start, factors = (
            self._start[task],
            np.exp(self.parameters.reshape(len(self._tasks), -1)[self._tasks.index(task)]),
        )
        values: dict[str, Any] = {
            name: getattr(start, name) * float(f) for name, f in zip(self._NAMES, factors, strict=True)
        }
        return replace(start, **values)

    def schedule(self, sample: Simulation) -> Schedule:
        return self._calibration(task_of(sample.operator)).schedule(sample.noise)

    def gradient(self, sample: Simulation, by_sigma: Array, by_mu: Array) -> Array:
        task, noise = task_of(sample.operator), sample.noise
        now = self._calibration(task)
        # log μ = −2 log σ − log trust + log(σₙ² + misfit²), and log σ is linear from first to last.
        total, along = by_sigma - 2 * by_mu, np.arange(now.iterations) / max(now.iterations - 1, 1)
        gradient = np.zeros((len(self._tasks), len(self._NAMES)))
        gradient[self._tasks.index(task)] = [
            *(total * (1 - along)).sum() * _shares(now.first, now.first_gain * noise),
            *(total * along).sum() * _shares(now.last, now.last_gain * noise),
            -by_mu.sum(),
            2 * by_mu.sum() * _shares(now.misfit, noise)[0],
        ]
        if not now.stretch:
            # Denoising starts at the true σ, which is what ties the prior's strength to the noise.
            gradient[self._tasks.index(task), self._NAMES.index("first_gain")] = 0
        return gradient.ravel()

    def learned(self) -> dict[str, Any]:
        return {"calibrations": {task: self._calibration(task) for task in self._tasks}}


def _shares(a: float, b: float) -> Array:
    """The gradient of log hypot(a, b) by log a and log b."""
    return np.array([a * a, b * b]) / max(a * a + b * b, 1e-30)
