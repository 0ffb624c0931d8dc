"""Camera raw files."""

from .reading import RAW_EXTENSIONS, Raw, is_raw, read_raw

__all__ = ["RAW_EXTENSIONS", "Raw", "is_raw", "read_raw"]
