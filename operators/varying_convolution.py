import copy
import itertools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from pnp.core.arrays import Array, Shape, as_float, as_numbers, describe
from pnp.core.errors import ArgumentError, PnpError
from pnp.core.fourier import around_origin, to_spectrum
from pnp.core.operator import Margin, Operator, Window
from pnp.core.registry import register
from pnp.core.traits import Setting, Traits
from pnp.core.values import FromFile

from ._complex import on_complex_too
from .blur.cells import Band, Bands, filter_cells, row_length, transfers
from .blur.formulas import kernel_from_formula
from .blur.given_kernel import GivenKernel, on_one_grid

_STARS = r"\s*(?i:stars)\s*(?::\s*([1-9]\d?)\s*[x×,]\s*([1-9]\d?)\s*)?"


@register("varying_convolution")
@on_complex_too
class VaryingConvolution(Operator):
    """A x = Σₖ kernelₖ ∗ (wₖ x): a blur that changes across the picture, as a lens's does towards the corners.

    `kernels` is (rows, columns, h, w), or that with channels last, or rows of formulas such as `gaussian:2`, or
    `stars:ROWSxCOLUMNS` for those of the picture's own stars. They hold
    at the centres of equal cells. The weights wₖ are bilinear, and constant beyond the outer centres. Each kernel is
    taken as `Convolution` takes it, and the scene goes on beyond the frame (Nagy and O'Leary; Hirsch et al.).
    """

    kernels: Annotated[Any, FromFile("array", unless=_STARS)]
    normalize: bool = True
    clean: bool = True

    def __post_init__(self) -> None:
        grid = np.ones((1, 1, 1, 1)) if self._is_pending else _as_grid(self.kernels)
        cells = [self._cell(grid, *place) for place in np.ndindex(grid.shape[:2])]
        planes = np.broadcast_arrays(*(np.atleast_3d(cell.planes) for cell in cells))
        #: (rows, columns, h, w, one channel or each).
        self._grid = np.reshape(planes, grid.shape[:2] + planes[0].shape)
        self._sharpest = divmod(int(np.square(self._grid).sum(axis=(2, 3, 4)).argmax()), grid.shape[1])
        self._model_error = float(np.mean([cell.model_error for cell in cells]))
        self._sides: Shape = grid.shape[2:4]
        self._size: Shape | None = None
        self._window: Window | None = None
        self._latest: tuple[Any, Any] = None, None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Older pickles hold a blur for each cell in its place.
        if "_grid" not in state:
            self.__post_init__()
            vars(self).update(state)

    def _cell(self, grid: Array, row: int, column: int) -> GivenKernel:
        kernel = GivenKernel(grid[row, column], self.normalize, 0, self.clean, False)
        try:
            kernel.planes  # noqa: B018
        except ArgumentError as error:
            raise ArgumentError(f"in row {row}, column {column} of the grid, {error}", "kernels") from None
        return kernel

    @property
    def margin(self) -> Margin:
        return tuple((side - 1 - side // 2, side // 2) for side in self._sides)

    @property
    def reach(self) -> int | None:
        return 2 * max(self._sides)

    @property
    def _is_pending(self) -> bool:
        return isinstance(self.kernels, str) and bool(re.fullmatch(_STARS, self.kernels))

    @property
    def traits(self) -> Traits:
        if self._is_pending:
            return Traits(is_pending=True)
        grid = self._grid if self._grid.shape[4] > 1 else self._grid[..., 0]
        side_by_side = grid.swapaxes(1, 2).reshape(len(grid) * self._sides[0], -1, *grid.shape[4:])
        return Traits(
            kernel=side_by_side, sharpest=grid[self._sharpest], model_error=self._model_error, inverse=self._inverse
        )

    def bound(self, setting: Setting) -> Operator:
        if setting.channel:
            self._check_channels((0, 0, setting.channel[1]))
            return self._with(_grid=self._grid.take([setting.channel[0] % self._grid.shape[4]], axis=4))
        if evidence := setting.evidence:
            cells = [int(count or 3) for count in re.findall(_STARS, self.kernels)[0]]
            found = VaryingConvolution(evidence.find("star_grid", cells=cells), clean=False)
            return found.bound(Setting(size=evidence.shape))
        if (size := setting.size) is None or self._window:
            return self
        if self._grid.shape[0] > size[0] or self._grid.shape[1] > size[1]:
            grid = describe(self._grid.shape[:2])
            raise ArgumentError(
                f"the grid of kernels ({grid}) has more cells than the image ({describe(size[:2])}) has pixels. "
                "Its axes are (rows, columns, h, w).",
                "kernels",
            )
        return self._with(_size=size[:2])

    def for_window(self, window: Window) -> "VaryingConvolution":
        return self._with(_window=window)

    def forward(self, x: Array) -> Array:
        if self._is_pending:
            raise ArgumentError("kernels from 'stars' are found while restoring, so they cannot blur.", "kernels")
        x = as_float(x)
        height, width = self._sides
        self._check_fit(x.shape)
        lit, gains = self._cells(x.shape, x.dtype)
        whole = self._filtered(x, lit, gains, self._reached(lit), (len(x) + height - 1, x.shape[1] + width - 1), lit)
        return whole[height - 1 : len(x), width - 1 : x.shape[1]]

    def adjoint(self, y: Array) -> Array:
        y = as_float(y)
        scene = len(y) + self._sides[0] - 1, y.shape[1] + self._sides[1] - 1
        whole = np.pad(y, [(side - 1,) * 2 for side in self._sides] + [(0, 0)] * (y.ndim - 2))
        lit, gains = self._cells(scene, y.dtype)
        return self._filtered(whole, self._reached(lit), [list(map(np.conj, own)) for own in gains], lit, scene, lit)

    def start(self, y: Array) -> Array:
        self._check_fit(y.shape)
        return np.pad(y, self.margin + ((0, 0),) * (y.ndim - 2), "edge")

    def power(self, shape: Shape) -> Array:
        """The mean of the cells', through the mean of their autocorrelations."""
        lags, axes = tuple(2 * side - 1 for side in self._sides), (0, 1)
        mean = np.mean([(np.abs(np.fft.rfft2(row, lags, (1, 2))) ** 2).mean(axis=0) for row in self._grid], axis=0)
        placed = np.zeros(shape[:2] + mean.shape[2:], np.float32)
        np.add.at(placed, around_origin(lags, shape[:2]), np.fft.fftshift(np.fft.irfft2(mean, lags, axes), axes))
        power = np.maximum(to_spectrum(placed, shape).real, 0)
        return power if len(shape) > 2 or power.shape[2] > 1 else power[..., 0]

    def _inverse(self, scene: Shape, mu: float) -> Callable[[Array], Array]:
        """Each cell's own inverse, between the roots of its weights."""
        lit, gains = self._cells(scene, np.dtype(np.float32))
        rows, columns = ([replace(band, shares=np.sqrt(band.shares)) for band in bands] for bands in lit)
        inverses = [[(1 / (np.abs(gain) ** 2 + np.float32(mu))).astype(np.complex64) for gain in own] for own in gains]
        return lambda residual: self._filtered(residual, (rows, columns), inverses, (rows, columns), scene[:2], lit)

    def _filtered(
        self, x: Array, taken: Bands, gains: list[list[Array]], given: Bands, shape: Shape, lit: Bands
    ) -> Array:
        self._check_channels(x.shape)
        planes = zip(np.moveaxis(np.atleast_3d(x), 2, 0), itertools.cycle(gains))
        results = [filter_cells(plane, taken, own, given, shape, row_length(lit, self._sides)) for plane, own in planes]
        return np.stack(results, axis=2) if x.ndim > 2 else results[0]

    def _cells(self, scene: Shape, dtype: Any) -> tuple[Bands, list[list[Array]]]:
        """Those that have a share in the scene, and each channel's `transfers`."""
        key, cells = self._latest
        if key != (scene[:2], dtype):
            lit = list(self._shares(0, scene[0], dtype)), list(self._shares(1, scene[1], dtype))
            cells = lit, [transfers(kernels, lit) for kernels in np.moveaxis(self._grid.astype(dtype), 4, 0)]
            self._latest = (scene[:2], dtype), cells
        return cells  # type: ignore[no-any-return]

    def _reached(self, lit: Bands) -> Bands:
        """With the light that leaves a cell."""
        rows, columns = (
            [replace(band, shares=np.ones(len(band.shares) + side - 1, band.shares.dtype)) for band in bands]
            for bands, side in zip(lit, self._sides, strict=True)
        )
        return rows, columns

    def _shares(self, axis: int, length: int, dtype: Any) -> Iterator[Band]:
        before, after = self.margin[axis]
        lines = np.arange(length - before - after) if self._window is None else self._window[axis]
        size = self._size[axis] if self._size and self._window else len(lines)
        lines = np.concatenate([lines[0] - np.arange(before, 0, -1), lines, lines[-1] + 1 + np.arange(after)])
        count = self._grid.shape[axis]
        places = np.clip((lines + 0.5) * count / size - 0.5, 0, count - 1)
        for index in range(count):
            shares = 1 - np.abs(places - index)
            if (inside := np.flatnonzero(shares > 0)).size:
                yield Band(index, int(inside[0]), np.maximum(shares[inside[0] : inside[-1] + 1], 0).astype(dtype))

    def _with(self, **attributes: Any) -> "VaryingConvolution":
        changed = copy.copy(self)
        vars(changed).update(attributes, _latest=(None, None))
        return changed

    def _check_channels(self, shape: Shape) -> None:
        if (channels := self._grid.shape[4]) > 1 and shape[2:] != (channels,):
            raise PnpError(
                f"the kernels have {channels} different channels, but the image has {math.prod(shape[2:])}. "
                "Give one kernel for all channels, or one for each."
            )

    def _check_fit(self, shape: Shape) -> None:
        if self._sides[0] > shape[0] or self._sides[1] > shape[1]:
            raise ArgumentError(
                f"the kernels ({describe(self._sides)}) are larger than the image ({describe(shape[:2])}). "
                "The grid's axes are (rows, columns, h, w).",
                "kernels",
            )


def _as_grid(kernels: Any) -> Array:
    if isinstance(kernels, list | tuple) and all(isinstance(row, list | tuple) for row in kernels):
        formulas = [kernel for row in kernels for kernel in row]
        if formulas and all(isinstance(formula, str) for formula in formulas):
            made = {formula: kernel_from_formula(formula, 0) for formula in formulas}
            made = dict(zip(made, on_one_grid(list(made.values())), strict=True))
            kernels = [[made[formula] for formula in row] for row in kernels]
    grid = as_numbers(kernels, "kernels")
    if grid.ndim not in (4, 5):
        raise ArgumentError(
            f"'kernels' is a grid, (rows, columns, h, w), not {describe(grid.shape) or 'one number'}. "
            "One kernel for the whole picture is a Convolution.",
            "kernels",
        )
    return grid
