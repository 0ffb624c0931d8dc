"""The point-spread functions of microscopes, by scalar diffraction through an aberration-free, aplanatic objective.

    h(r, z) = |∫₀^α √cos θ · J₀(k r sin θ) · exp(i k z cos θ) · sin θ dθ|²,   k = 2π n / λ,   n sin α = NA

Lengths are in micrometres.
"""

import math

import numpy as np

from pnp.core.arrays import Array, Shape

# Samples along one Airy radius, of which a pixel's light is the mean.
_FINE = 6
# How far a kernel reaches to each side: in Airy radii, and in distances to the first dark point along the axis.
_WIDEFIELD_REACH, _CONFOCAL_REACH = (12, 6), (4, 3)
_MOST_PIXELS = 64


def widefield(aperture: float, wavelength: float, index: float, steps: tuple[float, ...], image: Shape) -> Array:
    """On voxels of `steps`, (z, y, x), or in focus on pixels of (y, x). It is no larger than the `image`."""
    grid = _Grid(aperture, wavelength, index, steps, image, _WIDEFIELD_REACH)
    return grid.binned(grid.intensity(wavelength))


def confocal(
    aperture: float,
    wavelength: float,
    index: float,
    steps: tuple[float, ...],
    image: Shape,
    excitation: float,
    pinhole: float,
) -> Array:
    """The exciting light, times the share of the emitted light that passes a pinhole of so many Airy units."""
    from scipy import signal

    grid = _Grid(aperture, wavelength, index, steps, image, _CONFOCAL_REACH)
    opening = np.clip((pinhole * grid.airy - grid.radii) / grid.fine_step + 0.5, 0, 1)
    opening[grid.radii == grid.radii.min()] = 1
    passed = signal.fftconvolve(grid.intensity(wavelength), opening[np.newaxis], "same", axes=(1, 2))
    return grid.binned(grid.intensity(excitation) * np.maximum(passed, 0))


class _Grid:
    def __init__(
        self,
        aperture: float,
        wavelength: float,
        index: float,
        steps: tuple[float, ...],
        image: Shape,
        reach: tuple[int, int],
    ) -> None:
        self._index, self._angle, self._flat = index, math.asin(aperture / index), len(steps) == 2
        self.airy = 0.61 * wavelength / aperture
        axial = wavelength / (index * (1 - math.cos(self._angle)))
        extents = (reach[1] * axial, reach[0] * self.airy, reach[0] * self.airy)[-len(steps) :]
        halves = [
            min(math.ceil(extent / step), (side - 1) // 2, _MOST_PIXELS)
            for extent, step, side in zip(extents, steps, image, strict=True)
        ]
        self._depths = np.zeros(1) if self._flat else np.arange(-halves[0], halves[0] + 1) * steps[0]
        # Odd, so that one sample lies on the axis.
        self._parts = min(math.ceil(_FINE * max(steps[-2:]) / self.airy) | 1, 31)
        rows, columns = (
            (np.arange((2 * half + 1) * self._parts) - (half * self._parts + self._parts // 2)) * step / self._parts
            for half, step in zip(halves[-2:], steps[-2:], strict=True)
        )
        self.radii, self.fine_step = np.hypot(rows[:, np.newaxis], columns), max(steps[-2:]) / self._parts

    def intensity(self, wavelength: float) -> Array:
        from scipy import special

        k = 2 * math.pi * self._index / wavelength
        radii = np.linspace(0, self.radii.max() + self.fine_step, 8 * len(self.radii) + 8 * self.radii.shape[1])
        turns = k * (radii[-1] + self._depths[-1]) * self._angle
        nodes, weights = special.roots_legendre(min(32 + math.ceil(turns / 2), 2000))
        angles = (nodes + 1) * self._angle / 2
        pupil = weights * np.sqrt(np.cos(angles)) * np.sin(angles)
        waves = pupil * np.exp(1j * k * np.outer(self._depths, np.cos(angles)))
        profiles = np.abs(np.einsum("za,ra->zr", waves, special.j0(k * np.outer(radii, np.sin(angles))))) ** 2
        return np.stack([np.interp(self.radii, radii, profile) for profile in profiles])

    def binned(self, fine: Array) -> Array:
        depth, height, width = fine.shape
        kernel = fine.reshape(depth, height // self._parts, self._parts, width // self._parts, self._parts).sum((2, 4))
        return (kernel[0] if self._flat else kernel) / kernel.sum()
