"""The solver contract."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from .arrays import Array
from .operator import Operator
from .part import Part
from .prior import Term


@dataclass(frozen=True)
class Problem:
    """minimise λ/2 ‖measurement − A x‖² + Σ τᵢ Rᵢ(x), on the scale [0, 1], beginning at `start`."""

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


class Solver(Part, ABC):
    """An algorithm for a `Problem`."""

    @abstractmethod
    def iterate(self, problem: Problem) -> Iterator[tuple[Array, Iteration]]:
        """Yield the scene's estimate after each iteration, with the iteration's record."""
