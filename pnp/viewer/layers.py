"""Between pictures and napari's layers."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array, is_rgb
from ..core.errors import PnpError
from ..files import Picture, read_picture, write_image
from ..files.picture import images_of
from ..files.samples import full_scale
from ..report.pictures import faint_knee, tones

#: The keys of a layer's metadata that hold what it was read from.
PICTURE, SOURCE = "pnp picture", "pnp source"

LayerData = tuple[Array, dict[str, Any], str]


def reader_for(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    return None if isinstance(path, list) else read_layers


def read_layers(path: str | os.PathLike[str], axes: str | None = None) -> list[LayerData]:
    """One for each image that the file holds."""
    whole = read_picture(path, axes=axes)
    images = images_of(whole)
    return [layer_of(image, os.path.basename(path), None if images[1:] else os.fspath(path)) for image in images]


def layer_of(picture: Picture, name: str, source: str | None = None) -> LayerData:
    axes = picture.axes or usual_axes(picture.shape, is_rgb(picture.shape[-3:]))
    shown = shown_axes(axes)
    values = np.transpose(picture.array, [axes.index(letter) for letter in shown])
    places = shown.replace("S", "")
    keys = {
        "name": name,
        "rgb": shown.endswith("S"),
        "scale": [(picture.spacing or {}).get(letter, 1.0) for letter in places],
        "axis_labels": list(places),
        "metadata": {PICTURE: picture, SOURCE: source},
    }
    return values, keys | looks_of(values, shown.endswith("S")), "image"


def usual_axes(shape: tuple[int, ...], is_colour: bool) -> str:
    count = len(shape) - 2 - is_colour
    if not 0 <= count <= 3:
        raise PnpError(f"an array of {len(shape)} axes is no picture or stack.")
    return ("", "Z", "TZ", "TCZ")[count] + "YX" + "S" * is_colour


def shown_axes(axes: str) -> str:
    """As napari has them: the rows, the columns and any colours last."""
    return "".join(letter for letter in axes if letter not in "YXS") + "YX" + "S" * ("S" in axes)


def looks_of(values: Array, is_colour: bool) -> dict[str, Any]:
    """Linear data are stretched, so that faint light shows."""
    if values.dtype == np.uint8:
        return {"contrast_limits": (0, 255)}
    plane = np.asarray(values[*(side // 2 for side in values.shape[: values.ndim - 2 - is_colour])])
    low, high = tones(plane, 1.0 if plane.dtype.kind == "f" else full_scale(plane))
    knee = faint_knee(plane, low, high)
    # The usual level then shows as a dark grey.
    gamma = 1.0 if knee is None else float(np.clip(np.log(0.2) / np.log(min(knee, 0.15)), 0.2, 1))
    return {"contrast_limits": (low, high), "gamma": gamma}


def picture_of(values: Array, keys: dict[str, Any]) -> Picture:
    """From a layer's data and attributes, with its file's metadata where they still hold."""
    values, known = np.asarray(values), keys.get("metadata", {}).get(PICTURE)
    if known is not None and known.is_array:
        axes = known.axes or usual_axes(known.shape, is_rgb(known.shape[-3:]))
        if values.ndim == len(axes):
            back = np.transpose(values, [shown_axes(axes).index(letter) for letter in axes])
            if back.shape == known.shape:
                pages = tuple(back[place] for place in np.ndindex(known.stack))
                return replace(
                    known, pages=pages, dtypes=(), whites=(), jpeg=known.jpeg if back.dtype == np.uint8 else None
                )
    labels, colour = "".join(map(str, keys.get("axis_labels", ()))).upper(), bool(keys.get("rgb"))
    is_named = labels.endswith("YX") and len(set(labels) & set("TZCYX")) == len(labels) == values.ndim - colour
    axes, values = (
        labels + "S" * colour if is_named else usual_axes(values.shape, colour),
        values[..., :3] if colour else values,
    )
    spacing = {axis: float(step) for axis, step in zip(axes, keys.get("scale", ()), strict=False) if axis != "C"}
    return Picture((values,), axes=axes, spacing=spacing if set(spacing.values()) - {1.0} else None).in_pages()


def write_layer(path: str, data: Array, meta: dict[str, Any]) -> list[str]:
    """napari has asked already before it replaces a file."""
    write_image(path, picture_of(data, meta), overwrite=True)
    return [path]
