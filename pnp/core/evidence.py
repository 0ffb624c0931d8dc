"""What an operator is shown of a picture, so that it can be estimated from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .arrays import Array, Shape
from .errors import PnpError, suggest


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """The whole picture, as it left the operator that is to be estimated. It may gain fields, each with a default."""

    shape: Shape
    read: Callable[..., Array]
    """Takes a slice for each of the first axes, or none for all, and returns that part as float32 on the solver's
    scale, with NaN where there is no data. A large picture may not be in memory, so read no more than is needed."""
    saturation: float | None = None
    """The level from which values are clipped, if any are."""
    linear_light: bool = False
    """Whether values are stored through the sRGB curve, and the operator acted on the light."""
    is_volume: bool = False
    """Whether it is (D, H, W), and not (H, W) or (H, W, C)."""
    estimators: Mapping[str, Callable[..., Any]] = field(default_factory=dict, repr=False)

    def find(self, name: str, **hints: Any) -> Any:
        """What pnp's estimator of that name makes of the picture."""
        if name not in self.estimators:
            raise PnpError(f"pnp has no estimator '{name}'. {suggest(name, self.estimators)}")
        return self.estimators[name](self, **hints)
