"""The kernel of a picture's blur, from the picture alone."""

from .verdict import find_kernel

__all__ = ["find_kernel"]
