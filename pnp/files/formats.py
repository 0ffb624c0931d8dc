"""The file formats, and what each can hold."""

import importlib
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pnp.core.errors import PnpError

from .disk import PathLike

SIGNATURE_BYTES = 18


@dataclass(frozen=True)
class Format:
    name: str
    extensions: tuple[str, ...]
    signature: bytes  # a pattern for the start of the file
    codec: str  # the module, and the name of its functions with {} for "read" or "write"
    bits: int | None = 8  # the deepest integer; None holds every type, and any number of channels
    alpha: bool = True
    profile: bool = True
    max_side: float = math.inf

    def function(self, verb: str) -> Any:
        module, name = self.codec.format(verb).split(".")
        return getattr(importlib.import_module(f".{module}", __package__), name)


PNG = Format("PNG", (".png",), rb"\x89PNG", "png.{}", bits=16, max_side=1_000_000)
TIFF = Format("TIFF", (".tif", ".tiff"), rb"II[*+]\x00|MM\x00[*+]", "tiff.{}", bits=None)
JPEG = Format("JPEG", (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8", "pillow.{}_jpeg", alpha=False, max_side=65_500)
WEBP = Format("WebP", (".webp",), rb"RIFF....WEBP", "pillow.{}_webp", max_side=16_383)
BMP = Format("BMP", (".bmp",), rb"BM.{13}\x00{3}", "pillow.{}_bmp", alpha=False, profile=False)
NPY = Format(".npy", (".npy",), rb"\x93NUMPY", "npy.{}", bits=None, alpha=False, profile=False)

FORMATS = (PNG, TIFF, JPEG, WEBP, BMP, NPY)
EXTENSIONS = {extension: format for format in FORMATS for extension in format.extensions}
NAMES = "PNG, TIFF, JPEG, WebP, BMP or .npy"


def is_zarr(path: PathLike) -> bool:
    """Whether this names a Zarr store, or an array inside one."""
    described = any(os.path.isfile(Path(path, name)) for name in ("zarr.json", ".zarray"))
    return described or Path(path).suffix.lower() == ".zarr"


def by_content(start: bytes) -> Format | None:
    return next((format for format in FORMATS if re.match(format.signature, start, re.DOTALL)), None)


def by_extension(path: PathLike) -> Format:
    suffix = Path(path).suffix
    if suffix.lower() not in EXTENSIONS:
        problem = f"cannot write the extension '{suffix}'" if suffix else "the name has no extension"
        choices = ", ".join(format.extensions[0] for format in FORMATS)
        raise PnpError(f"{os.fspath(path)}: {problem}. Use one of {choices}, or end a folder's name with a slash.")
    return EXTENSIONS[suffix.lower()]
