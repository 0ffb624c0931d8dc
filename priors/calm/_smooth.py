"""Smooth light: each scale and direction of a restored picture, as far as the measurement shows it at that place."""

import itertools

import numpy as np
from scipy import ndimage

from pnp.core.arrays import Array
from pnp.core.fourier import fast_grid, from_spectrum, to_spectrum
from pnp.core.machine.threads import parallel_map
from pnp.core.scene import Blurred

from ._detail import blurred, calmest, core_of, transfer_of

# Bands lie this far apart in the logarithm of the frequency, down to waves of so many widths of the PSF's core.
_STEP, _LONGEST, _DIRECTIONS = 0.45, 30, 4
# A band that the PSF passes less than this holds nothing of smooth light.
_FAINTEST = 0.008
# The energy is averaged over this share of a wavelength, and counts from this multiple of the noise's; or from more,
# where a false alarm would be amplified.
_WINDOW, _DOUBT, _AMPLIFIED = 0.8, 1.4, 0.25


def smooth_light(seen: Blurred, x: Array, sharp: Array, near: Array) -> Array:
    """The narrow peaks that `x` has in its `sharp` parts would ring, and are kept apart."""
    core = core_of(seen.kernel).max()
    points = sharp * (x - ndimage.grey_opening(x, 2 * round(3 * core) + 1))
    frame = [side - sum(pair) for side, pair in zip(x.shape, seen.margin, strict=True)]
    # Beyond the frame, and `near` those peaks, x has the last word.
    trusted = np.pad(np.ones(frame, np.float32), seen.margin) * (1 - near)
    rest = blurred(x - points, seen.kernel) + trusted * (seen.picture - blurred(x, seen.kernel))
    rim = int(6 * core)
    grid = fast_grid(tuple(side + 2 * rim for side in x.shape))
    widths = [(rim, length - rim - side) for length, side in zip(grid, x.shape, strict=True)]
    measured, restored = (to_spectrum(np.pad(one, widths, "symmetric"), grid) for one in (rest, x - points))
    variance, passed = np.pad(seen.variance, widths, "symmetric"), np.abs(transfer_of(seen.kernel, grid))
    down, across = np.fft.fftfreq(grid[0]).astype(np.float32)[:, np.newaxis], np.float32(np.fft.rfftfreq(grid[1]))
    count = int(np.log(0.5 * _LONGEST * core) / _STEP)
    places = np.clip(np.log(0.5 / np.maximum(np.hypot(down, across), 1e-9)) / np.float32(_STEP), 0, count)
    turns = np.arctan2(down, across) * np.float32(_DIRECTIONS / np.pi)
    rings = [_bump(places - n) for n in range(count + 1)]
    fans = [_bump((turns - n + _DIRECTIONS / 2) % _DIRECTIONS - _DIRECTIONS / 2) for n in range(_DIRECTIONS)]
    first = next((n for n in range(count) if (passed * rings[n]).max() > _FAINTEST), count)
    sides = [2 * round(2.4 * _WINDOW * np.exp(_STEP * n)) + 1 for n in range(count + 1)]
    variances = {n: _averaged(variance, sides[n]) for n in range(first, count + 1)}

    def energy_in(window: Array, n: int) -> Array:
        """Over that of white noise."""
        energy = _averaged(np.square(from_spectrum(measured * window, grid)), sides[n])
        return energy / (variances[n] * np.square(window).mean())

    # Merged or resampled noise is coarser than white noise. The first band that the PSF passes shows little else.
    noise = np.float32(calmest(energy_in(rings[first], first)))

    def band(n: int, fan: Array) -> Array:
        energy = energy_in(window := rings[n] * fan, n) / noise
        doubt = np.float32(_DOUBT * (1 + _AMPLIFIED * np.log(1 / max((passed * window).max(), _FAINTEST))))
        kept = (1 - np.maximum(energy, 1) ** -1.25) * np.clip(2 * (energy / doubt - 1) + 0.5, 0, 1)
        return window * to_spectrum(from_spectrum(restored * window, grid) * kept, grid)

    total = restored * rings[count] ** 2
    for n in range(first, count):
        total += sum(parallel_map(lambda one: band(*one), itertools.product([n], fans)))
    return points + from_spectrum(total, grid)[rim : rim + len(x), rim : rim + x.shape[1]]


def _bump(way: Array) -> Array:
    """The squares of those that lie 1 apart sum to 1."""
    return np.cos(np.float32(np.pi / 2) * np.clip(way, -1, 1))


def _averaged(plane: Array, side: int) -> Array:
    return ndimage.uniform_filter(ndimage.uniform_filter(plane, side), side)
