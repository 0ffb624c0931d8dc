"""The algorithms that bring an operator and priors together, and their data terms."""

from .admm import ADMM
from .data_terms import LeastSquares, Poisson, Robust, Transmission
from .hqs import HQS

__all__ = ["ADMM", "HQS", "LeastSquares", "Poisson", "Robust", "Transmission"]
