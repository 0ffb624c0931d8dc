"""The settings that belong to no operator, prior or solver."""

from ..core.axes import parse_axes
from ..core.part import Part
from ..core.values import Count, Positive


class Options(Part):
    """The plain arguments of `restore`, which are keys of a recipe too."""

    data_range: Positive | None = None
    saturation: Positive | None = None
    linear_light: bool = False
    tile_size: Count | None = None
    axes: str | None = None
    smoothing: Positive = 1.0
    jpeg: bool = True

    def __post_init__(self) -> None:
        if self.axes is not None:
            self.axes = parse_axes(self.axes)
