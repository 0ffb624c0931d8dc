"""Noticing when whole counts are too coarse for what was restored, as they are at a few photons a pixel."""

from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import is_lazy
from ..core.errors import warn
from ..files import Picture
from ..restoration.result import Result

# In counts: the mean light, and the noise below which the darkest value may be a camera's offset.
_FEW, _QUIET = 5, 2.5
# The error of rounding that matters, as a share of the mean light.
_TOLERATED = 0.05
_SAMPLES = 100_000


class Rounding:
    def __init__(self, source: Picture, result: Result, as_float: bool) -> None:
        self._rounds = not as_float and source.dtypes[0].kind in "ui" and 0 < result.noise * result.data_range < _FEW
        self._white, self._quiet = result.data_range, result.noise * result.data_range < _QUIET
        self._light: float | None = None

    def see(self, page: Any) -> Any:
        """Takes a restored page, and returns it."""
        if self._rounds and self._light is None:
            # Of a lazy page, a corner: it costs one tile.
            part = np.asarray(page[:256, :256]) if is_lazy(page) else page[:: max(page.size // _SAMPLES, 1)]
            counts = part * np.float64(self._white)
            light = float(np.abs(counts - (counts.min() if self._quiet else 0)).mean())
            error = float(np.sqrt(np.mean((counts - np.rint(counts)) ** 2)))
            if light < _FEW and error > max(_TOLERATED * light, 0.005):
                self._light = light
        return page

    def warn(self, target: Path) -> None:
        if self._light is not None:
            warn(
                f"{target}: the picture has only about {self._light:.2g} counts a pixel, and rounding to whole ones "
                "loses much of them. --float (in Python, as_float=True) keeps them."
            )
