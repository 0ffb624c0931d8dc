"""Pictures, kernels, masks and text on disk. Codecs are imported on first use."""

from .disk import atomic_write
from .reading import read_image
from .text import read_text

__all__ = ["atomic_write", "read_image", "read_text"]
