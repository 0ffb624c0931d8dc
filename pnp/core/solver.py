"""The contracts of solvers and of data terms."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar

from .arrays import Array
from .operator import Operator, Window
from .part import Part
from .prior import Term

#: Takes z and μ, and returns x.
DataStep = Callable[[Array, float], Array]


class DataTerm(ABC):
    """D(x): how badly a scene explains the measurement. Least squares is ‖b − A x‖².

    Another is scaled to match that, as 2σ² times the negative log-likelihood for σ = `Problem.noise`,
    so that the priors' schedules hold for it too.
    """

    task: ClassVar[str | None] = None
    """Which of the priors' schedules suits it under a blur, if not the operator's own."""
    takes_holes: ClassVar[bool] = False
    """If true, it leaves out `Problem.holes` by itself."""

    @abstractmethod
    def step(self, problem: "Problem") -> DataStep:
        """The function from z and μ ≥ 0 to argmin D(x) + μ ‖z − x‖². It serves one solve, so it may keep state."""

    def for_window(self, window: Window) -> "DataTerm":
        """D for a tile, if it holds anything that varies over the picture."""
        return self


@dataclass(frozen=True)
class Problem:
    """minimise λ/2 D(x) + Σ τᵢ Rᵢ(x), on the scale [0, 1], beginning at `start`."""

    measurement: Array
    operator: Operator
    terms: tuple[Term, ...]
    noise: float
    start: Array
    relative_noise: Array | None = None
    """The σ at each pixel of the scene over `noise`, where it is uneven."""
    grainy: bool = False
    """Whether the noise is correlated across pixels."""
    saturation: float | None = None
    """The level from which measured values are only lower bounds."""
    linear_light: bool = False
    """Whether values are stored through the sRGB curve, and A acts on the light."""
    data_term: DataTerm | None = None
    """D. None stands for least squares, ‖measurement − A x‖²."""
    spectrum: Array | None = None
    """That of `grainy` noise, as `UnevenNoise` has it."""
    compression: float = 0.0
    """The part of `noise`, in quadrature, that stands for a JPEG's rounding."""
    holes: Array | None = None
    """Where the measurement holds no data, though A does not say so. Only for a volume, or a D that `takes_holes`."""
    spacing: tuple[float, ...] | None = None
    """If the scene is a volume, (D, H, W): a voxel's size along each axis."""
    response: Any = field(default=None, repr=False)
    """What has been measured of A already. The solver measures it if this is None."""
    tolerance: float = 1e-5
    """An iterative data step stops once its residual has fallen to this share."""

    @property
    def task(self) -> str:
        """Which of the priors' schedules suits it."""
        own = self.data_term.task if self.data_term and self.operator.task == "deblur" else None
        return own or self.operator.task


@dataclass(frozen=True)
class Iteration:
    """What one iteration did. The tuples have an entry for each prior that took part."""

    number: int
    """Counted from 1, of `total`."""
    total: int
    rho: float
    fidelity: float
    """λ."""
    change: float
    """The root mean square of the iteration's change to the image, as a fraction of full scale."""
    priors: tuple[str, ...]
    sigmas: tuple[float, ...]
    prior_seconds: tuple[float, ...]
    data_seconds: float
    momentum: float = 0.0
    lead_in: float = 0.0
    """Both as the `Schedule` has them."""
    misfit: float = math.nan
    """The root mean square of b − A x over the noise, after the iteration. NaN if the data term does not tell."""
    tolerance: float = 0.0


class Solver(Part, ABC):
    """An algorithm for a `Problem`."""

    @abstractmethod
    def iterate(self, problem: Problem) -> Iterator[tuple[Array, Iteration]]:
        """Yield the scene's estimate after each iteration, with the iteration's record."""
