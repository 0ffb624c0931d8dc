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

SIGNATURE_BYTES = 212


@dataclass(frozen=True)
class Format:
    name: str
    extensions: tuple[str, ...]
    signature: bytes  # a pattern for the start of the file
    reader: str  # a module, and a function in it
    writer: str | None
    bits: int | None = 8  # the deepest integer; None holds every type, and any number of channels
    alpha: bool = True
    max_side: float = math.inf
    max_pixels: float = math.inf

    @property
    def read(self) -> Any:
        return _function(self.reader)

    @property
    def write(self) -> Any:
        return _function(str(self.writer))


def _function(path: str) -> Any:
    module, name = path.rsplit(".", 1)
    return getattr(importlib.import_module(f".{module}", __package__), name)


PNG = Format("PNG", (".png",), rb"\x89PNG", "photo.png.read", "photo.png.write", bits=16, max_side=1_000_000)
TIFF = Format(
    "TIFF", (".tif", ".tiff"), rb"II[*+]\x00|MM\x00[*+]", "tiff.reading.read", "tiff.writing.write", bits=None
)
JPEG = Format(
    "JPEG",
    (".jpg", ".jpeg", ".jpe", ".jfif"),
    rb"\xff\xd8",
    "photo.jpeg.read",
    "photo.jpeg.write",
    alpha=False,
    max_side=65_500,
)
WEBP = Format(
    "WebP", (".webp",), rb"RIFF....WEBP", "photo.pillow.read_webp", "photo.pillow.write_webp", max_side=16_383
)
BMP = Format(
    "BMP",
    (".bmp",),
    rb"BM.{13}\x00{3}",
    "photo.pillow.read_bmp",
    "photo.pillow.write_bmp",
    alpha=False,
    max_pixels=1_400_000_000,
)
AVIF = Format(
    "AVIF", (".avif",), rb"....ftyp(....){0,6}avi[fs]", "photo.avif.read", "photo.avif.write", max_side=16_384
)
HEIC = Format(
    "HEIC", (".heic", ".heif", ".hif"), rb"....ftyp(hei[cxms]|hev[cxms]|m[is]f1)", "photo.heic.read", None, bits=16
)
FITS = Format(
    "FITS", (".fits", ".fit", ".fts"), rb"SIMPLE  =", "fits.hdus.read", "fits.hdus.write", bits=None, alpha=False
)
GIF = Format("GIF", (".gif",), rb"GIF8[79]a", "photo.pillow.read_gif", None)
EXR = Format("OpenEXR", (".exr",), rb"v/1\x01", "photo.exr.read", "photo.exr.write", bits=None)
NPY = Format(".npy", (".npy",), rb"\x93NUMPY", "npy.read", "npy.write", bits=None, alpha=False)
# A store is a folder, so its functions take a path, and no signature finds it.
ZARR = Format("Zarr", (".zarr",), rb"(?!)", "zarr.reading.read", "zarr.writing.write", bits=None, alpha=False)
NIFTI = Format(
    "NIfTI",
    (".nii", ".nii.gz"),
    rb"(\x5c\x01\0\0|\0\0\x01\x5c)|(\x1c\x02\0\0|\0\0\x02\x1c)n\+2",
    "nifti.read",
    "nifti.write",
    bits=None,
    alpha=False,
)
# An array is two files, so its functions take a path, and only its name shows what it is.
CFL = Format("BART", (".cfl",), rb"(?!)", "cfl.read", "cfl.write", bits=None, alpha=False)
# It holds no `Picture`, and `pnp.files.scans` reads it.
HDF5 = Format("HDF5", (".h5", ".hdf5", ".hdf", ".nxs", ".nx"), rb"\x89HDF", "scans.hdf5.opened", None, bits=None)
# These hold no `Picture`, and `pnp.files.raw` reads and writes them.
RAW = Format("camera raw", (), rb"(?!)", "raw.read_raw", None, bits=16)
DNG = Format("DNG", (".dng",), rb"(?!)", "raw.read_raw", None, bits=16, alpha=False)

FORMATS = (PNG, TIFF, JPEG, WEBP, BMP, AVIF, HEIC, GIF, EXR, FITS, NPY, ZARR, NIFTI, CFL, HDF5)
#: The others get the magnitude.
HOLD_COMPLEX = (NPY, NIFTI, CFL)
WRITTEN = {extension: format for format in FORMATS if format.writer for extension in format.extensions}
#: The extensions that are only read, and what such an input's output gets in a folder.
ONLY_READ = (
    dict.fromkeys(HEIC.extensions + GIF.extensions, ".png")
    | dict.fromkeys((".stk", ".btf", ".tf8", ".lsm", *HDF5.extensions), ".tif")
    | {".fz": ".fits"}
)
EXTENSIONS = (*WRITTEN, *ONLY_READ)
NAMES = "PNG, TIFF, JPEG, WebP, BMP, AVIF, HEIC, GIF, OpenEXR, FITS, NIfTI, BART, Zarr or .npy"

_LACKED = {
    rb"\xff\x0a|....JXL ": "a JPEG XL file",
    rb"....jP  |\xff\x4f\xff\x51": "a JPEG 2000 file",
    rb"II\xbc": "a JPEG XR file",
    rb"8BPS": "a Photoshop file",
    rb"gimp xcf": "a GIMP file",
    rb"%PDF": "a PDF file",
    rb"#\?RADIANCE": "a Radiance HDR file",
    rb"P[1-7fF]\s+[\d#W]": "a Netpbm file",
    rb"qoif": "a QOI file",
    rb".{128}DICM": "a DICOM file",
    rb".{208}MAP ": "an MRC file",
    rb"ZISRAWFILE": "a Zeiss CZI file",
    rb"\xda\xce\xbe\x0a": "a Nikon ND2 file",
    rb"\x70\x00\x00\x00....\x2a": "a Leica LIF file",
    rb"XISF": "an XISF file",
    rb"PK\x03\x04": "a ZIP or .npz archive",
    rb"\x1f\x8b": "a gzip archive",
    rb"....ftypcrx |FUJIFILMCCD|IIR[OS]|IIU\x00": "a camera raw file",
    rb"....ftyp|RIFF....AVI ": "a video",
}


def is_zarr(path: PathLike) -> bool:
    """Whether this names a Zarr store, or an array or a group inside one."""
    described = any(os.path.isfile(Path(path, name)) for name in ("zarr.json", ".zarray", ".zgroup"))
    return described or (Path(path).suffix.lower() == ".zarr" and not os.path.isfile(path))


def extension_of(path: PathLike) -> str:
    """In lower case."""
    return ".nii.gz" if Path(path).name.lower().endswith(".nii.gz") else Path(path).suffix.lower()


def by_content(start: bytes) -> Format | None:
    return next((format for format in FORMATS if re.match(format.signature, start, re.DOTALL)), None)


def why_unread(start: bytes) -> str:
    """For a file that begins as none of the formats does."""
    kind = next((kind for signature, kind in _LACKED.items() if re.match(signature, start, re.DOTALL)), None)
    if kind == "a camera raw file":
        return f"this is {kind}. pnp demosaic develops it, if it has its own extension."
    if kind:
        return f"this is {kind}, which pnp does not read. {'Unpack it' if 'archive' in kind else 'Convert it to TIFF'}."
    return f"this is not a {NAMES} file. Convert it to one of these."


def by_extension(path: PathLike) -> Format:
    if is_zarr(path):
        return ZARR
    suffix = ".nii.gz" if extension_of(path) == ".nii.gz" else Path(path).suffix
    if suffix.lower() in DNG.extensions:
        return DNG
    if suffix.lower() not in WRITTEN:
        problem = f"cannot write the extension '{suffix}'" if suffix else "the name has no extension"
        choices = ", ".join(format.extensions[0] for format in FORMATS if format.writer) + ", .dng for a raw file"
        raise PnpError(f"{os.fspath(path)}: {problem}. Use one of {choices}, or end a folder's name with a slash.")
    return WRITTEN[suffix.lower()]
