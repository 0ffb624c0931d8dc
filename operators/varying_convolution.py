import copy
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from pnp.core.arrays import Array, Shape, as_float, as_numbers, describe, with_channels
from pnp.core.errors import ArgumentError
from pnp.core.fourier import fast_grid, filtered
from pnp.core.machine.threads import parallel_map
from pnp.core.operator import Margin, Operator, Window
from pnp.core.registry import register
from pnp.core.traits import Setting, Traits
from pnp.core.values import FromFile

from ._complex import on_complex_too
from .blur.formulas import kernel_from_formula
from .blur.given_kernel import on_one_grid
from .convolution import Convolution

# Starting threads costs more than blurring a small picture does.
_THREADED_SIZE = 200_000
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
        # The adjoint of a turned kernel's blur is the whole convolution, with the light that leaves a cell.
        self._turned = [[self._cell(grid, row, column) for column in range(grid.shape[1])] for row in range(len(grid))]
        self._sides: Shape = grid.shape[2:4]
        self._size: Shape | None = None
        self._window: Window | None = None

    def _cell(self, grid: Array, row: int, column: int) -> Convolution:
        try:
            return Convolution(grid[row, column, ::-1, ::-1], normalize=self.normalize, clean=self.clean)
        except ArgumentError as error:
            raise ArgumentError(f"in row {row}, column {column} of the grid, {error}", "kernels") from None

    @property
    def margin(self) -> Margin:
        return self._turned[0][0].margin

    @property
    def reach(self) -> int | None:
        return self._turned[0][0].reach

    @property
    def _is_pending(self) -> bool:
        return isinstance(self.kernels, str) and bool(re.fullmatch(_STARS, self.kernels))

    @property
    def traits(self) -> Traits:
        if self._is_pending:
            return Traits(is_pending=True)
        rows = [[blur.traits for blur in row] for row in self._turned]
        side_by_side = np.vstack([np.hstack([np.asarray(cell.kernel)[::-1, ::-1] for cell in row]) for row in rows])
        error = float(np.mean([cell.model_error for row in rows for cell in row]))
        return Traits(kernel=side_by_side, model_error=error, inverse=self._inverse)

    def bound(self, setting: Setting) -> Operator:
        if setting.channel:
            return self._with(_turned=[[blur.bound(setting) for blur in row] for row in self._turned])
        if evidence := setting.evidence:
            cells = [int(count or 3) for count in re.findall(_STARS, self.kernels)[0]]
            found = VaryingConvolution(evidence.find("star_grid", cells=cells), clean=False)
            return found.bound(Setting(size=evidence.shape))
        if (size := setting.size) is None or self._window:
            return self
        if len(self._turned) > size[0] or len(self._turned[0]) > size[1]:
            grid = describe((len(self._turned), len(self._turned[0])))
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
        whole = np.zeros((len(x) + height - 1, x.shape[1] + width - 1, *x.shape[2:]), x.dtype)
        for cell, light in self._each(x, lambda cell: cell.turned.adjoint(cell.weighted(x[cell.lit]))):
            whole[cell.reached] += light
        return whole[height - 1 : len(x), width - 1 : x.shape[1]]

    def adjoint(self, y: Array) -> Array:
        y = as_float(y)
        height, width = self._sides
        x = np.zeros((len(y) + height - 1, y.shape[1] + width - 1, *y.shape[2:]), y.dtype)
        whole = np.zeros((len(x) + height - 1, x.shape[1] + width - 1, *y.shape[2:]), y.dtype)
        whole[height - 1 : len(x), width - 1 : x.shape[1]] = y
        for cell, light in self._each(x, lambda cell: cell.weighted(cell.turned.forward(whole[cell.reached]))):
            x[cell.lit] += light
        return x

    def start(self, y: Array) -> Array:
        self._check_fit(y.shape)
        return self._turned[0][0].start(y)

    def power(self, shape: Shape) -> Array:
        # Copies, since a blur keeps the transfer function of one size, and that is to stay its cell's.
        blurs = [copy.copy(blur) for row in self._turned for blur in row]
        return sum(np.asarray(blur.power(shape)) for blur in blurs) / np.float32(len(blurs))  # type: ignore[return-value]

    def _inverse(self, scene: Shape, mu: float) -> Callable[[Array], Array]:
        """Each cell's own inverse, between the roots of its weights."""
        gains: dict[int, Array] = {}

        def inverted(cell: _Cell, residual: Array) -> Array:
            roots, part = np.sqrt(cell.weighted(np.ones((1,) * residual.ndim, residual.dtype))), residual[cell.lit]
            grid = fast_grid(tuple(lines.stop - lines.start for lines in cell.reached))
            if id(cell.turned) not in gains:
                gains[id(cell.turned)] = 1 / (np.asarray(cell.turned.power(grid + scene[2:])) + np.float32(mu))
            return roots * filtered(roots * part, gains[id(cell.turned)], grid)[: len(part), : part.shape[1]]

        def precondition(residual: Array) -> Array:
            total = np.zeros_like(residual)
            for cell, part in self._each(residual, lambda cell: inverted(cell, residual)):
                total[cell.lit] += part
            return total

        return precondition

    def _each(self, scene: Array, work: Any) -> Iterator[tuple["_Cell", Array]]:
        """The work of each cell that has a share in the scene, a row of cells at a time."""
        columns_lit = list(self._shares(1, scene.shape[1], scene.dtype))
        for row, rows, down in self._shares(0, len(scene), scene.dtype):
            cells = [
                _Cell(self._turned[row][column], (rows, columns), down, across, self._sides)
                for column, columns, across in columns_lit
            ]
            yield from zip(cells, (parallel_map if scene.size > _THREADED_SIZE else map)(work, cells), strict=True)

    def _shares(self, axis: int, length: int, dtype: Any) -> Iterator[tuple[int, slice, Array]]:
        """Along one axis of the scene: each cell's number, the lines in which it has a share, and those shares."""
        before, after = self.margin[axis]
        lines = np.arange(length - before - after) if self._window is None else self._window[axis]
        size = self._size[axis] if self._size and self._window else len(lines)
        lines = np.concatenate([lines[0] - np.arange(before, 0, -1), lines, lines[-1] + 1 + np.arange(after)])
        count = len(self._turned[0] if axis else self._turned)
        places = np.clip((lines + 0.5) * count / size - 0.5, 0, count - 1)
        for index in range(count):
            shares = 1 - np.abs(places - index)
            if (inside := np.flatnonzero(shares > 0)).size:
                part = slice(inside[0], inside[-1] + 1)
                yield index, part, np.maximum(shares[part], 0).astype(dtype)

    def _with(self, **attributes: Any) -> "VaryingConvolution":
        changed = copy.copy(self)
        vars(changed).update(attributes)
        return changed

    def _check_fit(self, shape: Shape) -> None:
        if self._sides[0] > shape[0] or self._sides[1] > shape[1]:
            raise ArgumentError(
                f"the kernels ({describe(self._sides)}) are larger than the image ({describe(shape[:2])}). "
                "The grid's axes are (rows, columns, h, w).",
                "kernels",
            )


@dataclass(frozen=True)
class _Cell:
    turned: Convolution
    #: The part of the scene in which the kernel has a share.
    lit: tuple[slice, slice]
    down: Array
    across: Array
    sides: Shape

    @property
    def reached(self) -> tuple[slice, ...]:
        return tuple(slice(part.start, part.stop + side - 1) for part, side in zip(self.lit, self.sides, strict=True))

    def weighted(self, x: Array) -> Array:
        return x * with_channels(np.multiply.outer(self.down, self.across), x.ndim)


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
