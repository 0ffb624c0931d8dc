"""The spectrum at any points, by FINUFFT, and its AᵀA as one padded convolution."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from pnp.core.arrays import Array, Shape
from pnp.core.errors import missing_extra
from pnp.core.machine.threads import parallel_map, thread_count

_ACCURACY = 1e-6
_SPREADING_ROUNDS = 8


def _finufft() -> Any:
    try:
        import finufft
    except ImportError:
        raise missing_extra("a Fourier transform along a trajectory", "mri") from None
    return finufft


class Nufft:
    """Each plane has one thread, since FINUFFT's own threads change the order of its sums."""

    def __init__(self, trajectory: Array, shape: Shape) -> None:
        self.shape, self.samples = shape, trajectory.shape[:-1]
        self._points = tuple(np.ascontiguousarray(2 * np.pi * trajectory.reshape(-1, 2).T, np.float64))
        self._scale = 1 / math.sqrt(math.prod(shape))

    def forward(self, x: Array) -> Array:
        planes = parallel_map(self._sampled, x.reshape(-1, *self.shape))
        return np.array(planes, np.result_type(x, np.complex64)).reshape(x.shape[:-2] + self.samples) * self._scale

    def adjoint(self, y: Array) -> Array:
        planes = parallel_map(lambda one: self._spread(one, self.shape), y.reshape(-1, math.prod(self.samples)))
        leading = y.shape[: y.ndim - len(self.samples)]
        return np.array(planes, np.result_type(y, np.complex64)).reshape(leading + self.shape) * self._scale

    def normal(self, x: Array) -> Array:
        from scipy import fft

        (height, width), workers = self.shape, thread_count()
        # An axis at a time, so that the padding's zeros are not transformed.
        padded = fft.fft(fft.fft(x, 2 * height, -2, workers=workers), 2 * width, -1, workers=workers)
        padded *= self._transfer
        rows = fft.ifft(padded, axis=-1, overwrite_x=True, workers=workers)[..., :width]
        return fft.ifft(rows, axis=-2, workers=workers)[..., :height, :]

    @cached_property
    def power(self) -> Array:
        """The spectrum of the periodic convolution that is nearest to AᵀA (T. Chan)."""
        from scipy import fft

        taper = np.outer(*(1 - np.abs(fft.fftfreq(2 * side, 0.5)) for side in self.shape))
        return np.maximum(fft.fft2(fft.ifft2(self._transfer) * taper).real[::2, ::2], 0).astype(np.float32)

    @cached_property
    def areas(self) -> Array:
        """The share of a grid cell that each sample stands for (Pipe and Menon)."""
        from scipy import signal

        window = np.outer(*(signal.get_window("hann", side) for side in self.shape))
        areas = np.ones(self.samples)
        for _ in range(_SPREADING_ROUNDS):
            areas /= np.maximum(np.abs(self.forward(self.adjoint(areas) * window)), 1e-3)
        return areas.astype(np.float32)

    @cached_property
    def _transfer(self) -> Array:
        from scipy import fft

        spread = self._spread(np.ones(len(self._points[0])), tuple(2 * side for side in self.shape))
        return (fft.fft2(fft.ifftshift(spread)).real * self._scale**2).astype(np.float32)

    def _sampled(self, plane: Array) -> Array:
        plane = np.ascontiguousarray(plane, complex)
        return _finufft().nufft2d2(*self._points, plane, eps=_ACCURACY, isign=-1, nthreads=1)

    def _spread(self, values: Array, shape: Shape) -> Array:
        values = np.ascontiguousarray(values, complex)
        return _finufft().nufft2d1(*self._points, values, shape, eps=_ACCURACY, isign=1, nthreads=1)
