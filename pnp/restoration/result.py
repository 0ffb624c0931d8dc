"""What a restoration returns."""

from dataclasses import dataclass, field
from typing import Literal

from ..core.arrays import Array
from ..core.solver import Iteration


@dataclass(frozen=True, eq=False)
class Result:
    """A restored image, and how it came about. It shows itself in a notebook."""

    image: Array = field(repr=False)
    """Floats. For a Dask input, a lazy Dask array."""
    noise: float
    """The σ that was given or estimated, as a fraction of `data_range`; its root mean square if it is uneven."""
    noise_kind: Literal["white", "photon", "grain", "map"]
    data_range: float
    """The full scale that was given or found, in the input's units."""
    history: tuple[Iteration, ...] = field(repr=False)
    """Every iteration. It is empty for a lazy image."""
    _white: float = field(default=1.0, repr=False)

    def _repr_html_(self) -> str:
        from ..report import notebook_view

        return notebook_view(self, self._white)
