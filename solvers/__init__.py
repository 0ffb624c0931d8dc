"""The algorithms that bring an operator and priors together."""

from .admm import ADMM
from .hqs import HQS

__all__ = ["ADMM", "HQS"]
