"""What an operator is told of a measurement, and what it may say of itself to spare the solver its probes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .arrays import Array, Shape
from .evidence import Evidence
from .instrument import Instrument


@dataclass(frozen=True, eq=False, kw_only=True)
class Setting:
    """One thing that has become known of a measurement. The others are None, and they come in this order."""

    channel: tuple[int, int] | None = None
    """Which of how many channels of a `C` axis this is. Each is solved as a picture of its own."""
    instrument: Instrument | None = None
    """What the file says of its sampling and optics."""
    size: Shape | None = None
    """The shape of the whole measurement."""
    values: Any = None
    """The measurement itself, which may be a Dask array."""
    evidence: Evidence | None = None
    """The picture as it left this operator. Only an operator whose `traits.is_pending` is shown it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Traits:
    """No operator needs any of them. It may gain fields, each with a default."""

    period: int | None = 1
    """The distance between measured pixels of the same kind, or None if the measurement is no picture."""
    red_site: tuple[int, int] | None = None
    """If A takes a Bayer mosaic: the row and column of a pixel of the scene whose red is measured."""
    kernel: Array | None = None
    """That of A's blur. The result and the report show it."""
    sharpest: Array | None = None
    """If `kernel` shows several side by side: the sharpest of them."""
    model_error: float = 0.0
    """How far, as a σ, real pictures usually are from what A predicts. Estimated noise is at least this."""
    frames: int | None = None
    """How many measurements of the scene lie along a first axis, if there is such an axis."""
    copies: int = 0
    """If A only resamples the whole scene: how many times."""
    is_identity: bool = False
    """If true, it drops out of a composition."""
    only_masks: bool = False
    """Whether A is the identity but for its holes."""
    wants_defects: bool = False
    """Whether its holes are to be the picture's defects. The values that it is bound to then have NaN there."""
    sums: bool = False
    """Whether a measured value is a sum over many pixels, and so may exceed the scene's full scale."""
    is_pending: bool = False
    """Whether A is yet to be found from the picture. Until then it is never applied."""
    wants_depth: bool = False
    """Whether A would couple the planes of a Z axis. They are then solved together, unless the recipe says not."""
    is_volume: bool = False
    """Whether A takes (D, H, W). Its margin and its windows then have three axes."""
    zero_region: Callable[[Shape], Array | None] | None = None
    """Gives where a result of that shape is zero by definition."""
    noise_sample: Callable[[Array], Array | None] | None = None
    """Gives a picture that has the white noise of a measurement that is none, and NaN in its holes."""
    inverse: Callable[[Shape, float], Callable[[Array], Array] | None] | None = None
    """Gives roughly (AᵀA + μ)⁻¹, symmetric and positive, for a scene's shape and μ."""
    transfer: Callable[[Shape], Array] | None = None
    """For a volume's blur: gives the `rfftn` of the periodic convolution of which A keeps all but the margin."""

    @property
    def spread(self) -> Array | None:
        """One kernel to reckon with."""
        return self.kernel if self.sharpest is None else self.sharpest
