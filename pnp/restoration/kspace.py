"""k-space as a source: its slices, and for each the coils' noise and maps."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape, describe
from ..core.axes import check_axes
from ..core.errors import PnpError, warn
from ..core.operator import Composition, Operator
from ..core.traits import Setting
from ..estimation.coils.centre import central_block, check_centred, gridded_block
from ..estimation.coils.espirit import find_maps
from ..estimation.coils.noise import mixed, noise_covariance, virtual_coils
from ..estimation.scale import as_image
from ..operators import Coils, Fourier
from ..operators._encoding import Encoding
from .observation import Observation
from .result import Result
from .task import Task

# Estimated maps explain no more than this share of a bright pixel, so no less counts as noise.
_MAPS_ERROR = 0.002


def _chain(operator: Operator) -> list[Operator]:
    """The last to act comes first."""
    return _chain(operator.outer) + _chain(operator.inner) if type(operator) is Composition else [operator]


def _parts(operator: Operator) -> tuple[Fourier, Coils | None, list[Operator]]:
    fourier, *rest = _chain(operator)
    assert isinstance(fourier, Fourier)
    return (fourier, rest[0], rest[1:]) if rest and isinstance(rest[0], Coils) else (fourier, None, rest)


def takes_kspace(operator: Operator) -> bool:
    first, *rest = _chain(operator)
    return isinstance(first, Fourier) and (not rest or isinstance(rest[0], Coils))


def slices_of(kspace: Any, axes: str | None, operator: Operator) -> tuple[list[Any], Shape, str | None]:
    """Each slice's samples, the lengths of the axes along which they lie, and the result's axes.

    The coils are `C`. Without `axes` they come just before the samples.
    """
    fourier, coils, _ = _parts(operator)
    kspace = kspace if hasattr(kspace, "shape") else as_image(kspace, picture=False)
    own = 2 if fourier.trajectory is None else np.ndim(fourier.trajectory) - 1
    if kspace.ndim < own:
        raise PnpError(f"k-space has at least {own} axes here, and this is {describe(kspace.shape)}.")
    if axes is None:
        grid = kspace.shape[: max(kspace.ndim - own - (coils is not None), 0)]
        return [kspace[place] for place in np.ndindex(grid)], grid, None
    check_axes(axes, kspace.shape)
    solved = "CYX" if coils else "YX"
    order = [*(letter for letter in axes if letter not in solved), *(letter for letter in solved if letter in axes)]
    kspace = kspace if order == list(axes) else np.transpose(kspace, [axes.index(letter) for letter in order])
    grid = kspace.shape[: sum(letter not in solved for letter in axes)]
    return [kspace[place] for place in np.ndindex(grid)], grid, axes.replace("C", "") if coils else axes


@dataclass(frozen=True)
class KspaceTask(Task):
    def observe(self, image: Any) -> Observation:
        values = as_image(np.asarray(image), picture=False)
        if not np.isfinite(values).all() or not values.any():
            raise PnpError(
                f"k-space holds {'NaN or infinity. Unknown samples are 0' if values.any() else 'only zeros'}."
            )
        if values.dtype.kind != "c":
            raise PnpError(f"k-space is complex, and this holds {values.dtype}. If it is a picture, use pnp denoise.")
        fourier, coils, rest = _parts(self.operator)
        fourier = fourier.bound(Setting(values=values))
        known, radii = _samples(fourier, values)
        if coils is None:
            return Task.observe(replace(self, operator=fourier), values)
        values = values if values.ndim > known.ndim else values[np.newaxis]
        # The work is in single precision, whatever the unit.
        unit = float(np.abs(values).max())
        samples = (values[:, known] / unit).astype(np.complex64)
        if coils.are_known and len(coils.maps) != len(values):
            raise PnpError(f"there are maps for {len(coils.maps)} coils, but k-space has {len(values)}.")
        if fourier.trajectory is None and not coils.are_known:
            check_centred(values)
        is_estimated = isinstance(self.noise, str) and self.data_term is None
        covariance = noise_covariance(samples, radii[known]) if is_estimated else np.eye(len(values))
        variance = float(np.trace(covariance).real) / len(covariance)
        mixture = virtual_coils(samples, covariance / variance)
        # A σ for each value, or another data term, is about the coils as they are.
        mixture = np.eye(len(values)) if isinstance(self.noise, np.ndarray) or self.data_term else mixture
        values = mixed(mixture, values)
        if coils.are_known:
            maps = mixed(mixture, coils.sensitivities)
        else:
            maps = _maps(fourier, values / unit, known, covariance / variance @ mixture.conj().T)
        operator = functools.reduce(Operator.__matmul__, [Encoding(fourier, Coils(maps)), *rest])
        seen = Task.observe(replace(self, operator=operator), values)
        if not is_estimated:
            return seen
        bright = float(np.quantile(np.abs(fourier.start(values / unit)).max(axis=0), 0.99))
        return replace(seen, sigma=unit * math.hypot(math.sqrt(variance / 2), _MAPS_ERROR * bright))

    def run(self, image: Any, *arguments: Any, **keys: Any) -> Result:
        return super().run(np.asarray(image), *arguments, **keys)

    def result(self, *arguments: Any) -> Result:
        result = super().result(*arguments)
        return replace(result, noise_kind="white") if result.noise_kind == "photon" else result


def _samples(fourier: Fourier, values: Array) -> tuple[Array, Array]:
    """Which of one coil's samples are known, and how far each is from the centre."""
    if fourier.trajectory is not None:
        radii = np.hypot(*np.moveaxis(np.asarray(fourier.trajectory, float), -1, 0))
        return np.ones(fourier.checked(values).shape[-radii.ndim :], bool), radii
    holes, sides = fourier.holes(values.shape[-2:]), values.shape[-2:]
    assert holes is not None
    return ~holes, np.hypot(*np.ix_(*((np.arange(side) - side // 2) / side for side in sides)))


def _maps(fourier: Fourier, values: Array, known: Array, unmixing: Array) -> Array:
    """Scaled so that the scene is as bright as the root of the sum of squares of the real coils' pictures."""
    shape = known.shape if fourier.trajectory is None else fourier.shape
    assert shape is not None
    if len(values) == 1:
        return np.ones((1, *shape))
    block = (
        central_block(values, known) if fourier.trajectory is None else gridded_block(values, fourier.trajectory, shape)
    )
    if min(block.shape[1:]) < 12:
        warn(
            f"only {describe(block.shape[1:])} samples of k-space's centre are complete, so the coils' maps are rough."
        )
    maps = find_maps(block, shape)
    norms = np.sqrt((np.abs(mixed(unmixing, maps)) ** 2).sum(axis=0))
    return maps / np.where(norms > 0, norms, 1)
