import functools
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from pnp.core.arrays import Array, Shape, as_float, as_numbers, describe
from pnp.core.errors import ArgumentError, PnpError
from pnp.core.machine.threads import thread_count
from pnp.core.operator import Operator
from pnp.core.registry import register
from pnp.core.traits import Setting, Traits
from pnp.core.values import Count, FromFile

from ._nufft import Nufft


@register("fourier")
class Fourier(Operator):
    """A x = the centred, orthonormal Fourier transform of the last two axes, as MRI measures it.

    On the grid it is zero where not `known`, which is `(Y, X)`, or `(Y, 1)` or `(X,)` for whole lines. By default the
    known samples are those that are not zero. Off the grid, `trajectory` is `(…, 2)` cycles a pixel, Y first, and
    `shape` is the scene's.
    """

    known: Annotated[Any, FromFile("gains")] = None
    trajectory: Annotated[Any, FromFile("array")] = None
    shape: tuple[Count, Count] | None = None

    def __post_init__(self) -> None:
        self._known, self.off_grid = None, None
        if self.known is not None and self.trajectory is not None:
            raise ArgumentError("give 'known' for samples on the grid or 'trajectory' for others, not both.", "known")
        if self.known is not None:
            self._known = np.atleast_2d(as_numbers(self.known, "known", may_be_complex=True) != 0)
            if self._known.ndim > 2 or not self._known.any():
                raise ArgumentError("'known' must be a (Y, X) mask that is true for some samples.", "known")
        if self.trajectory is not None:
            points = as_numbers(self.trajectory, "trajectory")
            if points.ndim < 2 or points.shape[-1] != 2:
                raise ArgumentError(f"'trajectory' must be (…, 2), not {describe(points.shape)}.", "trajectory")
            if (most := np.abs(points).max()) > 0.5001:
                raise ArgumentError(
                    f"'trajectory' is in cycles a pixel, from -0.5 to 0.5, but it reaches {most:.4g}. "
                    "Divide radians by 2π, and cycles over the field of view by the scene's size.",
                    "trajectory",
                )
            self.off_grid = None if self.shape is None else Nufft(points, self.shape)

    def bound(self, setting: Setting) -> "Fourier":
        if setting.values is None or self.known is not None or self.trajectory is not None:
            return self
        values = np.asarray(setting.values)
        known = (values != 0).reshape(-1, *values.shape[-2:]).any(axis=0)
        return replace(self, known=known) if known.any() else self

    @property
    def traits(self) -> Traits:
        return Traits(period=None)

    def holes(self, shape: Shape) -> Array | None:
        return None if self._known is None else np.broadcast_to(~self._mask(shape), shape)

    def forward(self, x: Array) -> Array:
        from scipy import fft

        x = self._planes(x)
        if self.trajectory is not None:
            return self._nufft(x.shape[-2:]).forward(x)
        before, after = _centring(x.shape[-2:])
        spectrum = fft.fft2(x * before, norm="ortho", overwrite_x=True, workers=thread_count())
        spectrum *= after * self._mask(x.shape)
        return spectrum

    def adjoint(self, y: Array) -> Array:
        from scipy import fft

        if self.trajectory is not None:
            return self._nufft().adjoint(self.checked(y))
        y = self._planes(y)
        before, after = _centring(y.shape[-2:])
        x = fft.ifft2(y * (after.conj() * self._mask(y.shape)), norm="ortho", overwrite_x=True, workers=thread_count())
        x *= before.conj()
        return x

    def apply_normal(self, x: Array) -> Array:
        """AᵀA x, which is one convolution."""
        from scipy import fft

        x = self._planes(x)
        if self.trajectory is not None:
            return self._nufft(x.shape[-2:]).normal(x)
        self._mask(x.shape)
        axes, gains = self._gains
        spectrum = fft.fftn(x, axes=axes, workers=thread_count())
        spectrum *= gains
        return fft.ifftn(spectrum, axes=axes, overwrite_x=True, workers=thread_count())

    @functools.cached_property
    def _gains(self) -> tuple[Shape, Array]:
        """The axes that AᵀA transforms, and its gains. Along whole lines it need not."""
        known = np.ones((1, 1), bool) if self._known is None else self._known
        axes = (-1,) if (known == known[:1]).all() else (-2,) if (known == known[:, :1]).all() else (-2, -1)
        return axes, np.fft.ifftshift(known).astype(np.complex64)

    def start(self, y: Array) -> Array:
        """The adjoint, with each sample off the grid weighed by the area that it stands for."""
        return self.adjoint(y if self.trajectory is None else self.checked(y) * self._nufft().areas)

    def _mask(self, shape: Shape) -> Array:
        known = np.ones((1, 1), bool) if self._known is None else self._known
        if len(shape) < 2 or any(own not in (1, side) for own, side in zip(known.shape, shape[-2:], strict=True)):
            raise ArgumentError(f"'known' is {describe(known.shape)}, but k-space is {describe(shape[-2:])}.", "known")
        return np.broadcast_to(known, shape[-2:])

    def _nufft(self, scene: Shape | None = None) -> Nufft:
        if self.off_grid is None:
            raise ArgumentError("a 'trajectory' needs the scene's 'shape', such as [256, 256].", "shape")
        if scene not in (None, self.shape):
            raise ArgumentError(f"'shape' is {self.shape}, but the scene is {scene}.", "shape")
        return self.off_grid

    def checked(self, y: Array) -> Array:
        samples = self._nufft().samples
        if np.shape(y)[-len(samples) :] != samples:
            raise PnpError(
                f"the trajectory has {describe(samples)} samples, but the measurement is {describe(np.shape(y))}. "
                "They must be its last axes."
            )
        return as_float(y)

    def _planes(self, x: Array) -> Array:
        if np.ndim(x) < 2:
            raise PnpError(f"Fourier takes (…, Y, X), not an array of shape {np.shape(x)}.")
        return as_float(x)


@functools.lru_cache(maxsize=4)
def _centring(shape: Shape) -> tuple[Array, Array]:
    """Phases before and after the FFT that put both origins at `shape // 2`, without moving any data."""
    before = [np.exp(2j * np.pi * (side // 2) * np.arange(side) / side) for side in shape]
    after = [phases * phases[len(phases) // 2].conj() for phases in before]
    return np.outer(*before).astype(np.complex64), np.outer(*after).astype(np.complex64)
