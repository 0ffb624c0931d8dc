"""Camera raw files."""

from .model import Raw
from .reading import RAW_EXTENSIONS, is_raw, read_raw

__all__ = ["RAW_EXTENSIONS", "Raw", "is_raw", "read_raw"]
