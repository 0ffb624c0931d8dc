"""The compact deep prior."""

from .prior import DTLNet

__all__ = ["DTLNet"]
