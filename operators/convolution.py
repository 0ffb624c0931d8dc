from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np

from pnp.core.arrays import Array, Shape, as_float, as_numbers, describe, with_channels
from pnp.core.errors import ArgumentError, PnpError, three_dimensional_kernel, warn
from pnp.core.evidence import Evidence
from pnp.core.fourier import fast_grid, filtered, to_spectrum
from pnp.core.operator import Margin, Operator, Structure
from pnp.core.registry import register
from pnp.core.values import AnyCase, FromFile, Seed

from ._formulas import FORMULA, kernel_from_formula
from ._measured import without_floor
from .identity import Identity

_STRUCTURES = {"unknown": Structure.CROPPED_FOURIER, "periodic": Structure.FOURIER, "reflect": Structure.NONE}
_MOST_LIKELY_CHANNELS = 4
# The words that leave the kernel to be found from the picture, and the estimator that each asks for.
_ESTIMATORS = {"auto": "kernel"}
_NO_FILE = "|".join([FORMULA, *(rf"\s*(?i:{word})\s*" for word in _ESTIMATORS)])


@register("convolution")
class Convolution(Operator):
    """(A x)[i] = Σⱼ kernel[j] · x[i + c − j]: blur by a point-spread function centred at c = shape // 2.

    `kernel` is (h, w), (h, w, channels), or a formula: `gaussian:SIGMA`, `disk:RADIUS`,
    `motion:LENGTH,DEGREES`, or `shake:SIZE`, a random camera shake drawn from `seed`. `auto` finds it from the picture.
    With the boundary `unknown` the scene goes on beyond the frame, so `forward` returns
    fewer pixels than it takes, and the solver estimates the margin.
    A measured kernel loses its camera's offset and noise floor, with a warning, unless `clean` or `normalize` is false.
    """

    kernel: Annotated[Any, FromFile("kernel", unless=_NO_FILE)]
    boundary: Annotated[Literal["unknown", "reflect", "periodic"], AnyCase] = "unknown"
    normalize: bool = True
    seed: Seed = 0
    clean: bool = True

    task = "deblur"

    def __post_init__(self) -> None:
        given = self.kernel
        if isinstance(given, str):
            given = [[1]] if self._estimator else kernel_from_formula(given, self.seed)
        psf = np.atleast_2d(as_numbers(given, "kernel")).astype(np.float64)
        if psf.ndim > 3:
            raise ArgumentError(f"a kernel is (h, w) or (h, w, channels), not {describe(psf.shape)}.", "kernel")
        if psf.ndim == 3 and (psf == psf[..., :1]).all():
            psf = psf[..., 0]
        if self.clean and self.normalize and not isinstance(self.kernel, str):
            psf = _cleaned(psf)
        total, size = psf.sum(axis=(0, 1)), np.abs(psf).sum(axis=(0, 1))
        if np.any(size == 0):
            raise ArgumentError("the kernel, or one channel of it, is all zero.", "kernel")
        if self.normalize and np.any(np.abs(total) < 1e-6 * size):
            raise ArgumentError("the kernel sums to zero. To use it as it is, set 'normalize' to false.", "kernel")
        self._psf = psf / total if self.normalize else psf
        self._reach = tuple((side - 1 - side // 2, side // 2) for side in psf.shape[:2])
        self._latest: tuple[Any, Array] = None, psf

    @property
    def structure(self) -> Structure:
        return _STRUCTURES[self.boundary]

    @property
    def margin(self) -> Margin:
        return (self._reach[0], self._reach[1]) if self.boundary == "unknown" else super().margin

    @property
    def reach(self) -> int | None:
        # Undoing a blur takes data from further away than the blur itself, and more so beside a false mirror.
        widths = {"unknown": 2, "reflect": 6}.get(self.boundary)
        return widths and widths * max(self._psf.shape[:2])

    @property
    def model_error(self) -> float:
        # A real kernel is only ever estimated, and the wider it is the worse.
        weights = np.abs(np.atleast_3d(self._psf)).max(axis=2)
        width = max(np.ptp(places) for places in np.nonzero(weights > 0.02 * weights.max()))
        return min(float(width) / 14, 3) / 255

    @property
    def point_spread(self) -> Array | None:
        return None if self.needs_estimate else self._psf

    @property
    def _estimator(self) -> str | None:
        return _ESTIMATORS.get(self.kernel.strip().lower()) if isinstance(self.kernel, str) else None

    @property
    def needs_estimate(self) -> bool:
        return self._estimator is not None

    def estimated(self, evidence: Evidence) -> Operator:
        if self._estimator is None:
            return self
        kernel = evidence.find(self._estimator)
        return replace(self, kernel=kernel, clean=False) if kernel.size > 1 else _NoBlur()

    def for_channel(self, index: int, count: int) -> "Convolution":
        if self._psf.ndim == 2:
            return self
        if self._psf.shape[2] != count:
            raise self._misfit(f"has {count}")
        return replace(self, kernel=self._psf[..., index], normalize=False)

    def forward(self, x: Array) -> Array:
        x = as_float(x)
        self._check_fit(x.shape)
        if self.boundary == "periodic":
            return filtered(x, self._transfer(x.shape, x.dtype), x.shape)
        if self.boundary == "reflect":
            x = self._pad(x, "symmetric")
        grid = fast_grid(x.shape)
        (top, bottom), (left, right) = self._reach
        return filtered(x, self._transfer(grid, x.dtype), grid)[top : len(x) - bottom, left : x.shape[1] - right]

    def adjoint(self, y: Array) -> Array:
        y = as_float(y)
        self._check_channels(y.shape)
        if self.boundary == "periodic":
            self._check_fit(y.shape)
            return filtered(y, self._transfer(y.shape, y.dtype).conj(), y.shape)
        y = self._pad(y, "constant")
        grid = fast_grid(y.shape)
        x = filtered(y, self._transfer(grid, y.dtype).conj(), grid)[: len(y), : y.shape[1]]
        return self._fold(x) if self.boundary == "reflect" else x

    def start(self, y: Array) -> Array:
        self._check_fit(y.shape)
        return self._pad(y, "edge") if self.boundary == "unknown" else y

    def power(self, shape: Shape) -> Array:
        return with_channels(np.abs(self._transfer(shape, np.float32)) ** 2, len(shape))

    def _transfer(self, grid: Shape, dtype: Any) -> Array:
        if self.needs_estimate:
            raise ArgumentError(
                f"the kernel '{self.kernel}' is found while restoring, so it cannot blur a picture. "
                "Give a file, or a formula such as shake:25.",
                "kernel",
            )
        key, transfer = self._latest
        if key != (grid[:2], np.dtype(dtype)):
            placed = np.zeros(grid[:2] + self._psf.shape[2:], dtype)
            rows, columns = (
                (np.arange(side) - side // 2) % n for side, n in zip(self._psf.shape, grid[:2], strict=False)
            )
            np.add.at(placed, np.ix_(rows, columns), self._psf.astype(dtype))
            transfer = to_spectrum(placed, grid)
            self._latest = (grid[:2], np.dtype(dtype)), transfer
        return transfer

    def _pad(self, x: Array, mode: Any) -> Array:
        return np.pad(x, self._reach + ((0, 0),) * (x.ndim - 2), mode)

    def _fold(self, x: Array) -> Array:
        """The adjoint of mirroring, one axis and then the other."""
        for before, after in self._reach:
            inner = x[before : len(x) - after].copy()
            inner[:before] += x[:before][::-1]
            inner[len(inner) - after :] += x[len(x) - after :][::-1]
            x = inner.swapaxes(0, 1)
        return x

    def _check_channels(self, shape: Shape) -> None:
        if self._psf.ndim == 3 and shape[2:] != self._psf.shape[2:]:
            raise self._misfit(f"is {describe(shape)}")

    def _misfit(self, image: str) -> PnpError:
        if self._psf.shape[2] > _MOST_LIKELY_CHANNELS:
            return PnpError(three_dimensional_kernel(describe(self._psf.shape)))
        return PnpError(
            f"the kernel has {self._psf.shape[2]} different channels, but the image {image}. "
            "Give one kernel for all channels, or one for each."
        )

    def _check_fit(self, shape: Shape) -> None:
        self._check_channels(shape)
        if len(shape) < 2 or self._psf.shape[0] > shape[0] or self._psf.shape[1] > shape[1]:
            raise ArgumentError(
                f"the kernel ({describe(self._psf.shape[:2])}) is larger than the image ({describe(shape[:2])}). "
                "Were the two swapped?",
                "kernel",
            )


class _NoBlur(Identity):
    """What `auto` finds in a sharp picture."""

    @property
    def point_spread(self) -> Array:
        return np.ones((1, 1))


def _cleaned(psf: Array) -> Array:
    planes, offsets, noises = zip(*map(without_floor, np.moveaxis(np.atleast_3d(psf), 2, 0)), strict=True)
    if not any(offsets + noises):
        return psf
    found = {"an offset": max(offsets, key=abs), "a noise floor": max(noises)}
    parts = (f"{name} of {value:.3g} ({value / psf.max():.2%} of its peak)" for name, value in found.items() if value)
    warn(f"the kernel looks measured: took off {' and '.join(parts)}. To use it as it is, set 'clean' to false.")
    return np.dstack(planes).reshape(psf.shape)
