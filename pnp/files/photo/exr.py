"""OpenEXR: linear light in floats. The first part's colours are the picture, and its other channels are copied."""

import io
import math
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
import OpenEXR

from pnp.core.arrays import Array, with_channels
from pnp.core.errors import PnpError, warn
from pnp.solvers.data_terms.light import to_linear

from ..deferred import loaded
from ..limits import Unreadable, check_pixels, check_size
from ..metadata import Header, Metadata
from ..picture import Picture
from ..samples import channels, unmultiplied
from ..tags import profiles

# The most that each scheme can compress.
_RATIOS = {"NO": 1, "RLE": 64, "ZIPS": 1032, "ZIP": 1032}
_OTHER_RATIO = 1e6
_WINDOWS = "dataWindow", "displayWindow"
_USUAL = {*_WINDOWS, "pixelAspectRatio", "screenWindowCenter", "screenWindowWidth", "chromaticities"}
# They tell how the old file was laid out.
_STALE = ("channels", "compression", "type", "tiles", "lineOrder", "chunkCount", "preview", "dwaCompressionLevel")


@dataclass(frozen=True)
class _Source:
    attributes: dict[str, Any]
    #: The names of the picture's channels.
    names: tuple[str, ...]
    others: dict[str, Array]
    #: The light under zero alpha, such as a flame's.
    glow: Array | None


def read(file: BinaryIO, notes: list[str]) -> Picture:
    raw = file.read()
    with redirect_stdout(io.StringIO()):  # of a part that it cannot decode, it only prints, and leaves it out
        headers = [part.header for part in OpenEXR.File(io.BytesIO(raw), header_only=True).parts]
        _check(headers, len(raw))
        parts = OpenEXR.File(io.BytesIO(raw), separate_channels=True).parts
    if len(parts) < len(headers) or not parts[0].channels:
        raise ValueError("its pixels cannot be decoded")
    header, planes = parts[0].header, {name: channel.pixels for name, channel in parts[0].channels.items()}
    names, alpha_name = _colour_names(list(planes))
    colours = np.dstack([planes.pop(name) for name in names])
    colours, alpha, glow = colours[..., 0] if len(names) == 1 else colours, planes.pop(alpha_name, None), None
    if alpha is not None:
        colours = colours if colours.dtype.kind == "f" else colours.astype(np.float32)
        glow = colours[alpha == 0] if alpha.any() and colours[alpha == 0].any() else None
        most = np.finfo(colours.dtype).max
        colours = np.where(np.isfinite(colours), unmultiplied(colours, alpha).clip(-most, most), colours)
    attributes = {key: _plain(value) for key, value in header.items() if key not in _STALE}
    source = _Source(attributes, (*names, alpha_name), planes, glow)
    held = ["the OpenEXR attributes"] * bool(attributes.keys() - _USUAL)
    held += [f"the channels {', '.join(planes):.60}"] * bool(planes)
    metadata = Metadata(
        headers=(Header("exr", " and ".join(held), source, colours.shape[:2]),),
        left_out=("the further parts",) * (len(parts) > 1),
        compression=header["compression"].name.removesuffix("_COMPRESSION").lower(),
    )
    icc = profiles.linear(header.get("chromaticities")) if len(names) == 3 else profiles.linear_grey()
    return Picture((colours,), (alpha,), icc=icc, axes="YXS"[: colours.ndim], metadata=metadata)


def _plain(value: Any) -> Any:
    """A copy that outlives the file."""
    return (
        tuple(map(_plain, value))
        if isinstance(value, tuple)
        else value.copy()
        if isinstance(value, np.ndarray)
        else value
    )


def _check(headers: list[dict[str, Any]], size: int) -> None:
    pixels = least = 0.0
    for header in headers:
        if header.get("type") in (OpenEXR.deepscanline, OpenEXR.deeptile):
            raise Unreadable("this is a deep OpenEXR file, with many samples at a pixel. Flatten it first.")
        if any(channel.xSampling != 1 or channel.ySampling != 1 for channel in header["channels"]):
            raise Unreadable("its colour is subsampled, which pnp does not read. Save it as RGB.")
        first, last = header["dataWindow"]
        area, count = (
            math.prod(int(end) - int(start) + 1 for start, end in zip(first, last, strict=True)),
            len(header["channels"]),
        )
        pixels += area * math.ceil(count / 4)
        least += 2 * area * count / _RATIOS.get(header["compression"].name.removesuffix("_COMPRESSION"), _OTHER_RATIO)
    check_pixels(int(pixels))
    check_size(size, least)


def _colour_names(names: list[str]) -> tuple[tuple[str, ...], str]:
    """Those of the main layer, or else of the first that has colours; and its alpha's."""
    layers = sorted(
        {name[: name.rfind(".") + 1] for name in names}, key=lambda one: (one != "", "Combined" not in one, one)
    )
    for layer in layers:
        for letters in ("RGB", "Y"):
            if all(layer + letter in names for letter in letters):
                return tuple(layer + letter for letter in letters), layer + "A"
    if len(names) > 1:
        raise Unreadable(f"none of its channels ({', '.join(names):.60}) are R, G and B, or Y.")
    return (names[0],), ""


def write(file: BinaryIO, picture: Picture) -> set[str]:
    colours, alpha, old = np.asarray(loaded(picture.pages[0])), picture.alphas[0], picture.metadata.header("exr")
    source = old.content if old else _Source({}, (), {}, None)
    same_size = old is not None and old.size == colours.shape[:2]
    is_linear = picture.icc is not None and profiles.is_linear(picture.icc)
    if picture.dtypes[0].kind != "f" and not is_linear and (channels(colours) == 3 or picture.dtypes[0].itemsize == 1):
        warn("OpenEXR holds linear light, so the sRGB curve was undone. TIFF keeps the values as they are.")
        colours = to_linear(colours)
    if alpha is not None and alpha.any():
        colours = colours * with_channels(alpha, colours.ndim)
        if source.glow is not None and same_size and source.glow.shape[1:] == colours.shape[2:]:
            colours[alpha == 0] = source.glow
    usual = ("Y", "A") if channels(colours) == 1 else ("R", "G", "B", "A")
    *names, alpha_name = source.names if len(source.names) == len(usual) else usual
    planes = dict(zip(names, np.moveaxis(np.atleast_3d(colours), 2, 0), strict=True))
    planes |= ({} if alpha is None else {alpha_name or "A": alpha}) | (source.others if same_size else {})
    attributes = source.attributes | {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    for key in _WINDOWS if old else ():
        (first, last), zoom = attributes[key], np.array(old.zoom(colours.shape)[::-1])  # type: ignore[union-attr]
        start = np.rint(first * zoom)
        attributes[key] = np.int32(start), np.int32(start + np.rint((last - first + 1) * zoom) - 1)
    encoded = io.BytesIO()
    try:
        OpenEXR.File(attributes, {name: np.ascontiguousarray(plane) for name, plane in planes.items()}).write(encoded)
    except (RuntimeError, ValueError, TypeError) as error:
        raise PnpError(f"OpenEXR cannot write the input's attributes again ({error}). Write a .tif file.") from None
    file.write(encoded.getbuffer())
    has_profile = old is not None or picture.icc in (profiles.linear(), profiles.linear_grey())
    return {*["exr"] * (same_size or not source.others), *["profile"] * has_profile}
