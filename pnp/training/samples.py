"""Training problems: crops, degraded as the config's problem classes say."""

from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from ..core.arrays import Array, with_channels
from ..core.errors import PnpError
from ..estimation.scale import as_grey
from ..evaluation.simulate import Simulation, simulate
from ..language.entries import Entry
from .config import ProblemClass
from .crops import Crops, saturate

_MISFIT_SIDE = 13


def noise_levels(problem: ProblemClass) -> list[float]:
    """The levels that get a λ each."""
    return sorted(set(np.linspace(*problem.noise, problem.levels or 2).tolist()))


def without_seams(crop: Array) -> Array:
    """The periodic part of (H, W, C), after Moisan: without the smooth part that makes opposite sides differ."""
    jumps = np.zeros_like(crop)
    for lines, source in (jumps, crop), (jumps.swapaxes(0, 1), crop.swapaxes(0, 1)):
        lines[0] += source[-1] - source[0]
        lines[-1] -= source[-1] - source[0]
    rows, columns = (2 * np.cos(2 * np.pi * fft.fftfreq(side)) - 2 for side in crop.shape[:2])
    laplacian = np.add.outer(rows, columns)
    laplacian[0, 0] = np.inf
    smooth = fft.ifft2(fft.fft2(jumps, axes=(0, 1)) / with_channels(laplacian, 3), axes=(0, 1)).real
    return crop - smooth.astype(crop.dtype)


def _with_misfit(simulation: Simulation, greatest: float, rng: np.random.Generator) -> Simulation:
    """As if the true kernel were not quite the one that the solver is told."""
    truth = simulation.truth
    if simulation.measurement.shape != truth.shape:
        raise PnpError("'misfit' needs operators that keep the crop's shape, such as a convolution.")
    error = rng.standard_normal((_MISFIT_SIDE, _MISFIT_SIDE))
    error = (error - error.mean()) * rng.uniform(0, greatest) / _MISFIT_SIDE
    unexplained = ndimage.convolve(truth, with_channels(error, truth.ndim), mode="wrap")
    return replace(simulation, measurement=simulation.measurement + unexplained)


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
        if problem.saturated and rng.random() < problem.saturated:
            crop = saturate(crop, rng)
        if problem.seamless:
            crop = without_seams(crop)
        if problem.softness:
            mode = "wrap" if problem.seamless else "reflect"
            crop = ndimage.gaussian_filter(crop, rng.uniform(0, problem.softness), mode=mode, axes=(0, 1))
        levels = noise_levels(problem)
        noise = levels[turn % len(levels)] if problem.levels else rng.uniform(*problem.noise)
        simulation = simulate(crop if problem.color else as_grey(crop), operators, noise, rng, redraw=True)
        if problem.misfit:
            simulation = _with_misfit(simulation, problem.misfit, rng)
        if problem.quantize:
            simulation = replace(simulation, measurement=np.round(simulation.measurement * 255) / 255)
        return simulation
