"""The metadata of OME-Zarr 0.4 and 0.5."""

import copy
import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pnp.core.arrays import Shape

from ..disk import holds_one_picture
from ..limits import Unreadable
from ..metadata import Channel, Header
from ..picture import Picture
from ..units import spacing_of

_KEYS = ("multiscales", "omero", "version")
_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
# A new pyramid ends with the level whose sides are at most this.
_SMALLEST = 256


@dataclass(frozen=True, eq=False)
class Image:
    path: Path
    #: Of Zarr: 2 for OME-Zarr 0.4, and 3 for 0.5.
    version: int
    #: OME's own attributes, and the others.
    ome: dict[str, Any]
    attributes: dict[str, Any]
    shapes: list[Shape]
    left_out: tuple[str, ...] = ()

    @classmethod
    def find(cls, group: Any, path: Path) -> "Image":
        attributes, version = dict(group.attrs), group.metadata.zarr_format
        ome = attributes.pop("ome", None) or {key: attributes.pop(key) for key in _KEYS if key in attributes}
        if "multiscales" not in ome:
            inside = sorted(name for name, _ in group.members() if name != "OME")
            if inside == ["0"] and "bioformats2raw.layout" in ome | attributes:
                return replace(cls.find(group["0"], path / "0"), left_out=("bioformats2raw's OME-XML",))
            example = f", such as {path.name}/{inside[0]}" if inside else ""
            raise Unreadable(f"this Zarr group is not one picture. Name an array or an image inside it{example}.")
        first = ome["multiscales"][0]
        stated = ome.get("version") or first.get("version") or "0.4"
        if stated not in ("0.4", "0.5") or not isinstance(first.get("axes", [None])[0], dict):
            raise Unreadable(
                f"this is OME-Zarr {stated}, and pnp reads 0.4 and 0.5. Convert it, or name one of its arrays."
            )
        shapes = [group[str(level["path"])].shape for level in first["datasets"]]
        further = ("the further multiscales",) if ome["multiscales"][1:] else ()
        image = cls(path, version, ome | {"multiscales": [first]}, attributes, shapes, further)
        names, levels = image.names, image.levels
        if not all(isinstance(name, str) for name in names) or {len(names), *map(len, shapes)} != {len(set(names))}:
            raise Unreadable("its axes need a name each, and every level as many axes.")
        if len(set(levels)) < len(levels) or any(".." in level.split("/") or not level for level in levels):
            raise Unreadable("its levels need a path each, inside the store.")
        image.resized(shapes[0])  # what is damaged is to fail now, and not after the work
        return image

    @property
    def _multiscale(self) -> Any:
        return self.ome["multiscales"][0]

    @property
    def levels(self) -> list[str]:
        return [str(level["path"]) for level in self._multiscale["datasets"]]

    @property
    def names(self) -> list[str]:
        return [axis["name"] for axis in self._multiscale["axes"]]

    @property
    def types(self) -> list[str | None]:
        return [axis.get("type") for axis in self._multiscale["axes"]]

    @property
    def companions(self) -> list[Path]:
        """The labels and tables that lie beside the levels."""
        levels = {level.split("/")[0] for level in self.levels}
        found = self.path.iterdir() if self.path.is_dir() else ()
        # An array among them would be a level of another pyramid, which is not restored.
        return [
            path for path in sorted(found) if path.is_dir() and path.name not in levels and not holds_one_picture(path)
        ]

    def described(self, picture: Picture) -> Picture:
        """The picture of its first level, with its metadata."""
        multiscale, scale = self._multiscale, np.ones(len(self.names))
        for holder in (multiscale["datasets"][0], multiscale):
            for step in holder.get("coordinateTransformations", ()):
                scale *= step.get("scale", 1)
        steps = {
            letter: (step, axis.get("unit"))
            for letter, step, axis in zip(picture.axes or "", scale, multiscale["axes"], strict=False)
            if _TYPES.get(letter) == axis.get("type")
        }
        name = "the rest of the OME-Zarr metadata" + "".join(f", its {path.name}" for path in self.companions)
        metadata = replace(
            picture.metadata,
            attributes=self.attributes,
            channels=tuple(map(_channel, self.ome.get("omero", {}).get("channels", ()))),
            headers=(Header("ome-zarr", name, self, picture.pages[0].shape[:2], picture.layout),),
            left_out=self.left_out,
        )
        return replace(picture, spacing=spacing_of(steps), metadata=metadata)

    def resized(self, shape: Shape) -> "Image":
        """For a first level of this shape, which covers the same space."""
        ome, zoom = copy.deepcopy(self.ome), np.divide(shape, self.shapes[0])
        multiscale = ome["multiscales"][0]
        multiscale.pop("metadata", None)  # it tells how the old pyramid was made
        multiscale["type"] = "mean"
        shapes = [tuple(np.rint(zoom * level).astype(int).tolist()) for level in self.shapes]
        stated = {step["type"]: step for step in multiscale["datasets"][0].get("coordinateTransformations", ())}
        step = np.array(stated.get("scale", {}).get("scale", np.ones(len(shape))), float)
        origin = np.array(stated.get("translation", {}).get("translation", 0 * step), float)
        if not np.isfinite([*step, *origin]).all():
            raise Unreadable("its scale or its translation holds something other than numbers.")
        # Each level holds means of the one before it, however the old ones were made.
        factors = [1 / zoom, *(list(map(shrinkage, finer, coarser)) for finer, coarser in pairwise(shapes))]
        for level, factor in zip(multiscale["datasets"], factors, strict=True):
            # Coordinates are those of the pixels' centres.
            step, origin = step * factor, origin + (step * factor - step) / 2
            level["path"], level["coordinateTransformations"] = (
                str(level["path"]),
                [{"type": "scale", "scale": step.tolist()}],
            )
            if origin.any() or "translation" in stated:
                level["coordinateTransformations"].append({"type": "translation", "translation": origin.tolist()})
        for channel in ome.get("omero", {}).get("channels", ()):
            channel |= {"label": str(channel["label"])} if channel.get("label") is not None else {}
        return replace(self, ome=ome, shapes=shapes)

    @classmethod
    def new(cls, picture: Picture, axes: str, shape: Shape, version: int) -> "Image":
        """For a picture that is stored with these `axes`, in OME's order."""
        spacing, shapes = picture.spacing or {}, [shape]
        halved = np.array([2 if letter in "YX" else 1 for letter in axes])
        while max(shapes[-1][-2:]) > _SMALLEST:
            shapes.append(tuple((-(-np.array(shapes[-1]) // halved)).tolist()))
        scale = np.array([spacing.get(letter, 1.0) for letter in axes])
        multiscale = {
            "name": "",
            "type": "mean",
            "axes": [
                {"name": letter.lower(), "type": _TYPES[letter]}
                | ({"unit": "second" if letter == "T" else "micrometer"} if letter in spacing else {})
                for letter in axes
            ],
            "datasets": [
                {
                    "path": str(level),
                    "coordinateTransformations": [
                        {"type": "scale", "scale": (scale * halved**level).tolist()},
                        {"type": "translation", "translation": (scale * (halved**level - 1) / 2).tolist()},
                    ],
                }
                for level in range(len(shapes))
            ],
        }
        ome: dict[str, Any] = {"version": "0.5"} if version == 3 else {}
        ome["multiscales"] = [multiscale if version == 3 else multiscale | {"version": "0.4"}]
        channels = picture.metadata.channels
        if "S" in (picture.axes or "") and not channels and shape[axes.index("C")] == 3:
            channels = Channel("red", (255, 0, 0)), Channel("green", (0, 255, 0)), Channel("blue", (0, 0, 255))
        if channels:
            ome["omero"] = {"channels": [_rendering(channel, picture.pages[0].dtype) for channel in channels]}
        return cls(Path(), version, ome, picture.metadata.attributes, shapes)

    def group_attributes(self) -> dict[str, Any]:
        return self.attributes | ({"ome": self.ome} if self.version == 3 else self.ome)


def shrinkage(old: int, new: int) -> float:
    """How many pixels of one level make one of the next. A whole number, if that leaves less than one pixel over."""
    factor = max(round(old / new), 1)
    return factor if abs(new * factor - old) < factor else old / new


def _channel(stated: dict[str, Any]) -> Channel:
    colour, window = str(stated.get("color")), stated.get("window") or {}
    return Channel(
        None if stated.get("label") in (None, "") else str(stated["label"]),
        tuple(bytes.fromhex(colour)) if re.fullmatch("[0-9a-fA-F]{6}", colour) else None,
        (window["start"], window["end"]) if window.keys() >= {"start", "end"} else None,
    )


def _rendering(channel: Channel, dtype: np.dtype[Any]) -> dict[str, Any]:
    low, high = (channel.window or (0, 1)) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    start, end = channel.window or (low, high)
    return ({"label": channel.name} if channel.name else {}) | {
        "active": True,
        "color": bytes(channel.colour or (255, 255, 255)).hex().upper(),
        "window": {"min": low, "max": high, "start": start, "end": end},
    }
