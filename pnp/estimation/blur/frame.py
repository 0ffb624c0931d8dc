"""A grey picture on a periodic grid, on which a blur is a product of spectra."""

from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.fourier import around_origin, fast_grid, from_spectrum, to_spectrum


class Frame:
    """What was not measured, beyond the picture or under a highlight, takes what the last estimate predicts."""

    def __init__(self, picture: Array, trusted: Array, gap: int) -> None:
        self.grid = fast_grid((len(picture) + gap, picture.shape[1] + gap))
        self.known = np.zeros(self.grid, bool)
        self.known[: len(picture), : picture.shape[1]] = trusted
        self.values = _bridged(_bridged(picture, self.grid[0]).T, self.grid[1]).T.copy()

    @cached_property
    def slopes(self) -> Array:
        """The power that the two differences between neighbours pass, at each frequency."""
        down, across = np.fft.fftfreq(self.grid[0]), np.fft.rfftfreq(self.grid[1])
        return np.add.outer(4 * np.sin(np.pi * down) ** 2, 4 * np.sin(np.pi * across) ** 2).astype(np.float32)

    def spectrum(self, plane: Array) -> Array:
        return to_spectrum(plane, self.grid)

    def plane(self, spectrum: Array) -> Array:
        """It may overwrite `spectrum`."""
        return from_spectrum(spectrum, self.grid)

    def transfer(self, kernel: Array) -> Array:
        placed = np.zeros(self.grid, np.float32)
        placed[around_origin(kernel.shape, self.grid)] = kernel
        return self.spectrum(placed)

    def lags(self, spectrum: Array, shape: tuple[int, ...]) -> Array:
        """The middle of a correlation."""
        return self.plane(spectrum.astype(np.complex64))[around_origin(shape, self.grid)]

    def complete(self, predicted: Array) -> None:
        np.copyto(self.values, predicted, where=~self.known)

    def seen(self, transfer: Array) -> Array:
        """The pixels of the scene of which nearly all the light falls on known ones."""
        return self.plane(self.spectrum(self.known.astype(np.float32)) * transfer.conj()) > 0.9

    def equations(self, edges: Array, transfer: Array, residual: Array) -> tuple[Array, Array]:
        """The spectra of the normal equations for a kernel that takes the scene's `edges` to the picture's.

        `residual` is the picture's differences less what all the edges give through `transfer`.
        """
        spectra = [self.spectrum(edge) for edge in edges * self.seen(transfer)]
        power = np.abs(spectra[0]) ** 2 + np.abs(spectra[1]) ** 2
        return power, power * transfer + spectra[0].conj() * residual[0] + spectra[1].conj() * residual[1]


def _bridged(picture: Array, length: int) -> Array:
    """With more rows, which lead from its last to its first."""
    share = np.linspace(0, 1, length - len(picture) + 2, dtype=np.float32)[1:-1, np.newaxis]
    return np.concatenate([picture, picture[-1] + share * (picture[0] - picture[-1])])


def differences(plane: Array) -> Array:
    """To the next row and to the next column, as (2, H, W)."""
    steps = np.empty((2, *plane.shape), plane.dtype)
    for step, lines in (steps[0], plane), (steps[1].T, plane.T):
        np.subtract(lines[1:], lines[:-1], out=step[:-1])
        np.subtract(lines[0], lines[-1], out=step[-1])
    return steps
