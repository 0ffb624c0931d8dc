"""How badly a scene explains the measurement."""

from .jpeg import Compressed
from .least_squares import LeastSquares
from .poisson import Poisson
from .robust import Robust
from .transmission import Transmission

__all__ = ["Compressed", "LeastSquares", "Poisson", "Robust", "Transmission"]
