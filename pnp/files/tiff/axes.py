"""The axes that a TIFF states: in OME's XML, in ImageJ's or MetaMorph's note, or in tifffile's."""

import json
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from tifffile import PHOTOMETRIC, TiffFile, TiffPage

from ..picture import Picture
from ..samples import channels
from ..units import spacing_of
from . import imagej
from . import ome as ome_tiff


def with_stated_axes(picture: Picture, tiff: TiffFile, stored: list[TiffPage], is_ome: bool) -> Picture:
    pages, first = picture.pages, stored[0]

    def axes_of(index: int) -> str | None:
        page, grey = pages[index], stored[index].photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
        return "YX" if page.ndim == 2 else "YXC" if grey else "YXS" if channels(page) == 3 else None

    picture, own = replace(picture, planar=first.shaped[0] > 1 and pages[0].ndim == 3), axes_of(0)
    if picture.is_array:
        picture = replace(picture, axes=None if picture.stack else own)
    if is_ome:
        return ome_tiff.with_metadata(picture, tiff, axes_of)
    with suppress(Exception):  # a damaged note is no reason to refuse the pages
        if picture.is_array and (tiff.is_imagej or tiff.is_shaped or tiff.is_stk or tiff.is_lsm or tiff.is_fluoview):
            picture = _with_series(picture, tiff, own)
    if own == "YXC" and picture.is_array and not picture.axes and len(picture.stack) <= 2:
        # With no axes, three stains would pass for RGB.
        picture = replace(picture, axes="TZ"[2 - len(picture.stack) :] + own)
    with suppress(Exception):
        if tiff.is_imagej or tiff.is_stk:
            return imagej.with_metadata(picture, tiff, first)
        note = json.loads(first.shaped_description or "")
        steps = {axis: (step, "s" if axis == "T" else "um") for axis, step in note.pop("spacing", {}).items()}
        attributes = {key: value for key, value in note.items() if key not in ("shape", "axes", "truncated")}
        return replace(picture, spacing=spacing_of(steps), metadata=replace(picture.metadata, attributes=attributes))
    return picture


def _with_series(picture: Picture, tiff: TiffFile, own: str | None) -> Picture:
    series = tiff.series[0]
    before, _, samples = series.axes.partition("YX")
    if picture.planar:
        before, samples = before[:-1], before[-1]
    stack = tuple(series.shape[: len(before)])
    if math.prod(stack) != len(picture.pages):
        return picture
    if samples in ("T", "Z", "C") and picture.pages[0].ndim == 3:
        own = "YX" + samples
        picture = replace(picture, metadata=replace(picture.metadata, rgb_and_bands=False))
    known = own and set(before) <= set("TZCS") and len(set(before + own)) == len(before + own)
    return replace(picture, stack=stack, axes=before + own if own and known else None)


def description(picture: Picture, page: tuple[int, ...]) -> tuple[bytes | None, set[str]]:
    """tifffile's note for pages stored in this shape, where they alone would not tell all, and what it holds."""
    axes, metadata = picture.axes if len(picture.axes or "") == len(picture.shape) else None, picture.metadata
    telling = axes not in (None, "YX", "YXS") or len(picture.stack) > 1 or picture.spacing or metadata.attributes
    if not telling or not picture.is_array:
        comment = metadata.text.get("Comment", "")
        return comment.encode() or None, {"comment"}
    note: dict[str, Any] = {"shape": picture.stack + page}
    if axes:
        lead, own = axes[: len(picture.stack)], axes[len(picture.stack) :].ljust(len(page), "S")
        note["axes"] = lead + (own[2] + own[:2] if picture.planar else own)
    if picture.spacing:
        note["spacing"] = {axis: float(step) for axis, step in picture.spacing.items()}
    free = {key: value for key, value in metadata.attributes.items() if key not in (*note, "axes", "truncated")}
    return json.dumps(note | free).encode(), {"spacing", *(["attributes"] if free == metadata.attributes else [])}
