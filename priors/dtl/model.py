"""A trained diffusion, and its `.npz` file."""

import json
import math
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from pnp.core.arrays import Array
from pnp.core.schedule import Calibration, Schedule

from .._models import read_calibrations, read_description
from .influence import BUMPS

if TYPE_CHECKING:
    from .diffusion import Diffusion

FOLDER = Path(__file__).parent / "models"
FILTER_SIZES = (3, 5, 7, 9)

_FORMAT, _VERSION = "pnp-dtl", 1
_MOST_BYTES = 2**26


@dataclass(frozen=True, eq=False)
class Model:
    filters: Array
    weights: Array
    #: The distance between ψ's bumps: in units of σ if `scaled`, else of full scale.
    spacing: float
    #: The paper's models are not scaled: they take no σ, and bring `iterations` and `fidelities`.
    scaled: bool
    iterations: int = 1
    #: For each task, the learned (noise, λ) pairs in order of noise.
    fidelities: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    calibrations: dict[str, Calibration] = field(default_factory=dict)
    training: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def diffusion(self) -> "Diffusion":
        from .diffusion import Diffusion

        return Diffusion(self.filters, self.weights)

    def scale(self, sigma: float) -> float:
        return self.spacing * sigma if self.scaled else self.spacing

    def papers_schedule(self, task: str, noise: float, iterations: int | None) -> Schedule:
        # The paper's ρ = 1 and λ are multiplied by 1/σₙ². The result is the same, and other priors get a fitting σ.
        rho = max(noise, 1e-6) ** -2
        return Schedule(iterations or self.iterations, self._fidelity(task, noise) * rho, rho, 2.0)

    def _fidelity(self, task: str, noise: float) -> float:
        """λ between the learned noise levels. Below them it goes as 1/σₙ², as a likelihood does."""
        if noise == 0:
            return math.inf
        levels, fidelities = np.log(self.fidelities.get(task) or next(iter(self.fidelities.values()))).T
        return math.exp(np.interp(math.log(noise), levels, fidelities) + 2 * max(levels[0] - math.log(noise), 0))

    def write(self, file: BinaryIO) -> None:
        description = {"format": _FORMAT, "version": _VERSION, **asdict(self)}
        arrays = {name: description.pop(name).astype(np.float32) for name in ("filters", "weights")}
        np.savez(file, description=json.dumps(description), **arrays)


def read_model(path: Path) -> Model:
    with path.open("rb") as file:
        model = parse_model(file)
    if not model.scaled and not model.fidelities:
        raise ValueError("it has no fidelities")
    return model


def parse_model(file: BinaryIO) -> Model:
    with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        assert archive.zip is not None
        if sum(member.file_size for member in archive.zip.infolist()) > _MOST_BYTES:
            raise ValueError("it is far too large")
        about = read_description(str(archive["description"]), _FORMAT, _VERSION)
        filters, weights = archive["filters"], archive["weights"]
    # The kernels check no bounds, so nothing of another shape may reach them.
    stages, count, side, width = filters.shape
    if side != width or side not in FILTER_SIZES or weights.shape != (stages, count, BUMPS) or not filters.size:
        raise ValueError("its arrays have the wrong shapes")
    if not (np.isfinite(filters).all() and np.isfinite(weights).all() and about["spacing"] > 0):
        raise ValueError("its numbers are not all finite")
    plain = {name: about[name] for name in ("spacing", "scaled", "iterations", "fidelities", "training")}
    return Model(filters, weights, calibrations=read_calibrations(about), **plain)
