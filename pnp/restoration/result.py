"""What a restoration returns."""

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..core.arrays import Array
from ..core.solver import Iteration
from ..operators.blur.given_kernel import on_one_grid
from ..report import notebook_view


@dataclass(frozen=True, eq=False)
class Result:
    """A restored image, and how it came about. It shows itself in a notebook."""

    image: Array = field(repr=False)
    """Floats. For a Dask input, a lazy Dask array."""
    noise: float
    """The σ that was given or estimated, as a fraction of `data_range`; its root mean square if it is uneven.
    For grain, that of the white noise that calls for as much smoothing. For a stack, the mean over its planes."""
    noise_kind: Literal["white", "photon", "grain", "map"]
    data_range: float
    """The full scale that was given or found, in the input's units. For a stack, the greatest."""
    history: tuple[Iteration, ...] = field(repr=False)
    """Every iteration. It is empty for a lazy image."""
    _white: float = field(default=1.0, repr=False)
    axes: str | None = None
    """The axes of `image`, where the input's were named. A mosaic that became RGB has gained a last `S`."""
    _first_plane: Array | None = field(default=None, repr=False)
    jpeg_quality: int | None = None
    """That of the JPEG whose damage was removed, from 1 to 100 on libjpeg's scale."""
    kernel: Array | None = field(default=None, repr=False)
    """The blur that was undone, whether it was given or estimated. For a stack, the first plane's."""
    background: float | None = None
    """With the Poisson data term, the level under the scene, in the input's units. For a stack, the first plane's."""
    gain: float | None = None
    """With the Poisson data term, the input's units for one photon."""
    misfit: float = math.nan
    """The root mean square of the measurement less what the result explains, over the noise. It is about 1 or less
    where the model fits. For a stack, that of all its planes. NaN for a lazy image."""
    _may_overflow: bool = field(default=False, repr=False)
    centre: float | None = None
    """For a sinogram, the detector pixel under the axis, whether it was given or found."""
    frames: tuple[int, int] | None = None
    """For a merged burst: how many frames were used, and how many were given."""
    kernels: tuple[Array, ...] = field(default=(), repr=False)
    """For a stack of channels: each one's `kernel`."""
    error: Array | None = field(default=None, repr=False)
    """With `samples`: a σ for each value of `image`, in its units. For complex values, that of the real part."""

    @property
    def splits(self) -> tuple[tuple[str, float], ...]:
        """Each prior's name, and its share of the result, whether that was given or found."""
        return tuple(zip(self.history[-1].priors, self.history[-1].shares, strict=False)) if self.history else ()

    def _repr_html_(self) -> str:
        plane = self.image if self._first_plane is None else self._first_plane
        return notebook_view(self, abs(plane) if plane.dtype.kind == "c" else plane, self._white)


def all_kernels(result: Result) -> Array:
    """As one array that a convolution takes: with a last axis of channels, if theirs differ."""
    parts = result.kernels
    if all(np.array_equal(one, parts[0]) for one in parts):
        return np.ones((1, 1)) if result.kernel is None else result.kernel
    return np.stack(on_one_grid([np.array(one, ndmin=max(part.ndim for part in parts)) for one in parts]), -1)


def merged(records: list[Result]) -> Result:
    """The first of several planes' results, with the figures of all."""
    return replace(
        records[0],
        noise=sum(record.noise for record in records) / len(records),
        data_range=max(record.data_range for record in records),
        noise_kind=statistics.mode(record.noise_kind for record in records),
        misfit=_root_mean_square([record.misfit for record in records]),
        history=merged_history(record.history for record in records) if records[1:] else records[0].history,
    )


def merged_history(histories: Iterable[tuple[Iteration, ...]]) -> tuple[Iteration, ...]:
    """One history for several tiles or planes: the first one's schedule, with the change and the time of all."""
    return tuple(_merged(same) for same in zip(*histories, strict=False))


def _merged(same: tuple[Iteration, ...]) -> Iteration:
    return replace(
        same[0],
        change=_root_mean_square([iteration.change for iteration in same]),
        misfit=_root_mean_square([iteration.misfit for iteration in same]),
        prior_seconds=tuple(map(sum, zip(*(iteration.prior_seconds for iteration in same), strict=False))),
        shares=tuple(map(statistics.fmean, zip(*(iteration.shares for iteration in same), strict=False))),
        data_seconds=sum(iteration.data_seconds for iteration in same),
    )


def _root_mean_square(values: list[float]) -> float:
    return math.sqrt(sum(value**2 for value in values) / len(values))
