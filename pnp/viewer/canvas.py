"""The panel's layers in a viewer: the input, the preview that lies over it, and painted holes."""

from typing import Any

import numpy as np

from ..core.arrays import Array
from ..files import Picture
from .layers import SOURCE, picture_of, shown_axes, usual_axes
from .preview import Box, Preview

VIEWS = "result", "input", "removed", "error"
_OWN = "pnp's own"
# A larger view is previewed in its middle.
_MOST_SIDE = 1536


class Canvas:
    def __init__(self, viewer: Any) -> None:
        self.viewer, self.input, self.shown, self.holes = viewer, None, None, None  # type: Any, Any, Any, Any

    def take_input(self) -> Picture | None:
        """The selected image, if that is another than before. A layer of the panel's own is none."""
        images = [one for one in self.viewer.layers if type(one).__name__ == "Image" and _OWN not in one.metadata]
        active = self.viewer.layers.selection.active
        chosen = active if active in images else self.input if self.input in images else next(reversed(images), None)
        if chosen is self.input:
            return None
        self.input = chosen
        for own in self.shown, self.holes:
            if own in self.viewer.layers:
                self.viewer.layers.remove(own)
        if chosen is None:
            return None
        data, keys, _ = chosen.as_layer_data_tuple()
        picture = picture_of(data[0] if chosen.multiscale else data, keys)
        self.letters = shown_axes(picture.axes or usual_axes(picture.shape, chosen.rgb)).partition("Y")[0]
        return picture

    @property
    def source(self) -> str | None:
        return self.input.metadata.get(SOURCE) or (None if self.input.metadata else self.input.source.path)

    @property
    def _size(self) -> tuple[int, ...]:
        return tuple(map(int, self.input.level_shapes[0][-2:]))

    def in_view(self) -> tuple[dict[str, int], Box]:
        """The plane, and its rows and columns."""
        point = np.rint(self.input.world_to_data(self.viewer.dims.point)).astype(int)
        place = dict(zip(self.letters, np.clip(point, 0, self.input.level_shapes[0] - 1).tolist(), strict=False))
        corners = self.input.corner_pixels[:, -2:] * self.input.downsample_factors[self.input.data_level][-2:]
        lines = []
        for (first, last), side in zip(corners.T.astype(int).tolist(), self._size, strict=True):
            first, last = (0, side) if last <= first else (first, min(last + 1, side))
            spare = max(last - first - _MOST_SIDE, 0) // 2
            lines.append(slice(first + spare, last - spare))
        return place, (lines[0], lines[1])

    def show(self, preview: Preview, view: str) -> None:
        picture, own = preview.pictures.get(view), self.input
        is_colour = picture is not None and picture.shape[2:] == (3,)
        if self.shown in self.viewer.layers and (picture is None or self.shown.rgb != is_colour):
            self.viewer.layers.remove(self.shown)
        if picture is None:
            return
        picture = np.nan_to_num(picture if is_colour else np.atleast_3d(picture)[..., 0]).astype(np.float32)
        height = float(np.quantile(np.abs(picture[::3, ::3]), 0.995)) or 1.0
        limits, gamma = {"removed": ((-height, height), 1), "error": ((0, height), 1)}.get(
            view, (own.contrast_limits, own.gamma)
        )
        scale = np.asarray(own.scale[-2:])
        # A pixel's place is its middle.
        corner = own.translate[-2:] + scale * (np.array(preview.corner) - 0.5 + 0.5 / preview.zoom)
        if self.shown not in self.viewer.layers:
            selected = self.viewer.layers.selection.active
            self.shown = self.viewer.add_image(picture, rgb=is_colour, metadata={_OWN: True}, blending="opaque")
            self.viewer.layers.move(len(self.viewer.layers) - 1, self.viewer.layers.index(own) + 1)
            self.viewer.layers.selection.active = selected
        self.shown.data, self.shown.scale, self.shown.translate = picture, scale / preview.zoom, corner
        self.shown.contrast_limits_range = (min(limits[0], 0), limits[1])
        self.shown.name, self.shown.contrast_limits, self.shown.gamma = f"pnp: {view}", limits, gamma
        self.shown.colormap = own.colormap if view == "result" else "gray"

    def holes_to_paint(self) -> Any:
        if self.holes not in self.viewer.layers:
            placed = {"scale": self.input.scale[-2:], "translate": self.input.translate[-2:]}
            self.holes = self.viewer.add_labels(np.zeros(self._size, np.uint8), name="holes", opacity=0.3, **placed)
        self.viewer.layers.selection.active, self.holes.mode = self.holes, "paint"
        return self.holes

    @property
    def painted(self) -> Array | None:
        return np.array(self.holes.data) > 0 if self.holes in self.viewer.layers and self.holes.data.any() else None
