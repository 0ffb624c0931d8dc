"""The contracts of solvers and of data terms."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from .arrays import Array
from .errors import PnpError
from .operator import Operator, Window
from .part import Part, described
from .prior import Term
from .released import ReleasedDataTerm, problems_task

#: Takes z and μ, and returns x.
DataStep = Callable[[Array, float], Array]


class DataTerm(ReleasedDataTerm):
    """D(x): how badly a scene explains the measurement. Least squares is ‖b − A x‖².

    Another is scaled to match that, as 2σ² times the negative log-likelihood for σ = `Problem.noise`, so that the
    priors' schedules hold for it too. A subclass writes `fit` or `step`. Both work in the solver's units, in which
    the scene is on [0, 1].
    """

    def fit(self, v: Array, b: Array, weight: Array | float) -> Array:
        """For a D that is a sum of d(A x, b) over the measured values: argmin d(u, b) + weight · |u − v|², for each."""
        raise PnpError(f"the data term {type(self).__name__} has no `fit`, its step on each value.")

    def step(self, problem: "Problem") -> DataStep:
        """The function from z and μ ≥ 0 to argmin D(x) + μ ‖z − x‖². It serves one solve, so it may keep state.

        Where it is not written, the solver makes one from `fit`.
        """
        raise PnpError(f"the data term {type(self).__name__} has no `step`. The solver makes one from `fit`.")

    def plain(self, b: Array) -> Array:
        """The measurement as least squares could take it. The scale, the noise and the start come from that."""
        return b

    def for_window(self, window: Window) -> "DataTerm":
        """D for a tile, if it holds anything that varies over the picture."""
        return self

    def __repr__(self) -> str:
        return described(self)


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
    """Where the measurement holds no data, though A does not say so. The `weights` are 0 there."""
    spacing: tuple[float, ...] | None = None
    """If the scene is a volume, (D, H, W): a voxel's size along each axis."""
    weights: Array | None = None
    """For each measured value, the square of `noise` over its own σ. D counts it so many times."""
    is_started: bool = False
    """Whether `start` is to be kept, though the operator has no first estimate of its own."""
    response: Any = field(default=None, repr=False)
    """What has been measured of A already. The solver measures it if this is None."""
    tolerance: float = 1e-5
    """An iterative data step stops once its residual has fallen to this share."""
    series: "Series | None" = field(default=None, repr=False)
    """If several planes are solved together: all of them. The other fields are then the first one's."""

    @property
    def task(self) -> str:
        """Which of the priors' schedules suits it."""
        return problems_task(self.operator, self.data_term)


@dataclass(frozen=True)
class Series:
    """Problems of one shape whose priors see them together. The solver's x has them along a first axis."""

    problems: tuple[Problem, ...]
    #: Gives each plane blended with those that agree with it.
    blend: Callable[[Array], Sequence[Array]]
    #: For each plane, at each pixel, the share of a prior's σ that the blend leaves.
    shares: Sequence[Array]
    #: The planes whose results are kept. The others only lend them what they show.
    kept: Container[int]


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
    shares: tuple[float, ...] = ()
    """Each prior's part in the result. They sum to 1."""
    is_mixed: bool = False
    """Whether the priors solved the problem apart, and those shares were found."""
    planes: tuple["Iteration", ...] = field(default=(), repr=False)
    """While a `Series` is solved: each plane's own."""


class Solver(Part, ABC):
    """An algorithm for a `Problem`."""

    @abstractmethod
    def iterate(self, problem: Problem) -> Iterator[tuple[Array, Iteration]]:
        """Yield the scene's estimate after each iteration, with the iteration's record."""
