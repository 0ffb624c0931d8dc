"""L-BFGS and Adam on one vector of parameters."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from ..core.arrays import Array
from .config import Phase


def falling_rate(phase: Phase, step: int) -> float:
    """The share of the learning rate at `step`: a short rise, then a straight fall."""
    return min((step + 1) / 50, 1 - (1 - phase.falls_to) * step / phase.steps)


def lbfgs(
    objective: Callable[[Array], tuple[float, Array]], start: Array, steps: int, stepped: Callable[[Array, float], None]
) -> Array:
    def callback(intermediate_result: Any) -> None:
        stepped(intermediate_result.x, intermediate_result.fun)

    options = {"maxiter": steps, "maxcor": 50, "ftol": 0, "gtol": 0}
    return optimize.minimize(objective, start, jac=True, method="L-BFGS-B", callback=callback, options=options).x


class Adam:
    def __init__(self, size: int) -> None:
        self.moments = np.zeros((2, size))

    def change(self, gradient: Array, step: int, rate: float) -> Array:
        """What to add to the parameters at `step`, counted from 0."""
        decay = np.array([[0.9], [0.995]])
        self.moments = decay * self.moments + (1 - decay) * np.stack([gradient, gradient**2])
        mean, square = self.moments / (1 - decay ** (step + 1))
        return -rate * mean / (np.sqrt(square) + 1e-8)
