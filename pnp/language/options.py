"""The settings that belong to no operator, prior or solver."""

from ..core.part import Part
from ..core.values import Count, Positive


class Options(Part):
    """The plain arguments of `restore`, which are keys of a recipe too."""

    data_range: Positive | None = None
    saturation: Positive | None = None
    linear_light: bool = False
    tile_size: Count | None = None
