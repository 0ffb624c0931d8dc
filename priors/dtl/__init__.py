"""The learned diffusion."""

from .prior import DTL

__all__ = ["DTL"]
