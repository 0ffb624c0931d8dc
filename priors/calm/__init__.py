"""No more detail than the measurement shows."""

from .prior import Calm

__all__ = ["Calm"]
