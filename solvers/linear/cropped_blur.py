"""The data step of a convolution whose scene goes on beyond the frame."""

from collections.abc import Iterator

import numpy as np

from pnp.core.arrays import Array, Shape
from pnp.core.fourier import energy_of, fast_grid, filtered, from_spectrum, to_spectrum

from .conjugate_gradients import Map
from .margin import completion


class CroppedBlur:
    """A as a periodic convolution H on a larger grid, of which the frame is seen. Channels go one by one."""

    def __init__(self, adjoint: Map, b: Array, scene: Shape, tolerance: float) -> None:
        self._b, self._scene, self._grid = b, scene, fast_grid(scene)
        self._frame = slice(len(b)), slice(b.shape[1])
        kernels = _planes(adjoint(np.ones((1, 1, *b.shape[2:]), b.dtype)))
        if (kernels == kernels[0]).all():
            kernels = kernels[:1]
        self._complete = completion(kernels, b.shape, scene, tolerance)
        #: ‖b − A x‖² after the last correction.
        self.squares = 0.0
        self._adjoint = to_spectrum(kernels, self._grid, axis=1)
        self._transfer, self._power = self._adjoint.conj(), np.abs(self._adjoint) ** 2

    def forward(self, x: Array) -> Array:
        """A x."""
        return self._in_frame(x, self._transfer)

    def gram(self, y: Array) -> Array:
        """A Aᵀ y."""
        return self._in_frame(y, self._power)

    def corrected(self, z: Array, mu: float, residual: Array) -> Array:
        """z + Hᵀ (H Hᵀ + μ)⁻¹ residual, once the residual is completed beyond the frame."""
        completed = np.zeros((len(_planes(z)), *self._grid), self._b.dtype)
        completed[:, *self._frame] = _planes(residual)
        self._complete(completed, mu)
        x = np.empty(z.shape, np.result_type(z, self._b))
        self.squares = 0.0
        for channel, (damping, adjoint) in enumerate(self._by_channel(1 / (self._power + mu), self._adjoint)):
            spectrum = to_spectrum(completed[channel], self._grid)
            spectrum *= damping
            self.squares += mu**2 * energy_of(spectrum, self._grid)
            spectrum *= adjoint
            correction = from_spectrum(spectrum, self._grid)[: self._scene[0], : self._scene[1]]
            np.add(_planes(z)[channel], correction, out=_planes(x)[channel])
        return x

    def _in_frame(self, x: Array, gains: Array) -> Array:
        y = np.empty(self._b.shape, np.result_type(x, self._b))
        for plane, target, (gain,) in zip(_planes(x), _planes(y), self._by_channel(gains), strict=True):
            target[:] = filtered(plane, gain, self._grid)[self._frame]
        return y

    def _by_channel(self, *spectra: Array) -> Iterator[tuple[Array, ...]]:
        return (tuple(each[channel % len(each)] for each in spectra) for channel in range(len(_planes(self._b))))


def _planes(x: Array) -> Array:
    """A (C, H, W) view."""
    return np.moveaxis(np.atleast_3d(x), 2, 0)
