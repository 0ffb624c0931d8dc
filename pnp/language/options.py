"""The settings that belong to no operator, prior or solver."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ..core.axes import parse_across, parse_axes
from ..core.part import Part
from ..core.values import AnyCase, Count, NonNegative, Number, Positive, Steps


def _joined(letters: Any) -> Any:
    return "".join(map(str, letters)) if isinstance(letters, list | tuple) else letters


class Options(Part):
    """The plain arguments of `restore`, which are keys of a recipe too."""

    data_range: Positive | None = None
    saturation: Positive | None = None
    linear_light: bool = False
    tile_size: Count | None = None
    axes: str | None = None
    smoothing: Positive = 1.0
    jpeg: bool = True
    data_term: Any = None
    background: Number | Annotated[Literal["auto"], AnyCase] | None = None
    gain: Positive | None = None
    offset: Number | None = None
    read_noise: NonNegative | None = None
    volume: bool | None = None
    spacing: Steps | None = None
    in_counts: bool | None = None
    across: Annotated[str, BeforeValidator(_joined)] | None = None
    stripes: Annotated[Literal["rows", "columns", "auto"], AnyCase] | None = None
    dark: Any = None
    flat: Any = None
    samples: Annotated[Count, Field(le=1000)] | None = None

    @property
    def corrects(self) -> bool:
        """Whether a dark, a flat or stripes are taken off the measurement."""
        return any(given is not None for given in (self.dark, self.flat, self.stripes))

    def __post_init__(self) -> None:
        if self.axes is not None:
            self.axes = parse_axes(self.axes)
        if self.across is not None:
            self.across = parse_across(self.across)
