"""The colour cast that strong noise leaves in a denoised picture.

A denoiser keeps the mean of the stored values. Clipping has lifted that mean, and a tone curve has lowered it, most in
the noisiest channel. So the mean is taken again: of the light, and less what clipping added.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.machine.threads import parallel_map
from .clipping import mean_added

# Tiles begin at multiples of this, and overlap by the three cells that bear on a pixel.
_CELL = 8
_GAMMA = 2.2
# Of full scale: the straight foot of sRGB's curve.
_FOOT = 0.03


@dataclass(frozen=True)
class Cast:
    """In the solver's units."""

    #: Where values were clipped, if they were.
    limits: tuple[float | None, float | None]
    #: The black and the white of the tone curve that came after the noise, if one did.
    curve: tuple[float, float] | None = None

    def removed(self, denoised: Array, noisy: Array) -> Array:
        """Both are (H, W, C)."""
        channels = parallel_map(lambda c: self._removed(denoised[..., c], noisy[..., c].copy()), range(noisy.shape[2]))
        return np.stack(channels, axis=2)

    def _removed(self, denoised: Array, noisy: Array) -> Array:
        light = self._light(denoised)
        shift: Array = np.zeros((1, 1), np.float32)
        if self.curve:
            # The darker side of an edge has the say, since it would show the error of the brighter.
            weights = 1 / (np.abs(light) + np.float32(_FOOT**_GAMMA))
            shift = _local_sums(weights * (self._light(noisy) - light)) / _local_sums(weights)
        areas = _smoothed(np.outer(*(np.diff(np.r_[0:side:_CELL, side]) for side in noisy.shape)))
        for limit in self.limits:
            if limit is not None and (clipped := noisy == np.float32(limit)).any():
                counts = _local_sums(clipped)
                distance = _local_sums(clipped * (light - self._light(np.array(limit, np.float32)))) / (counts + 1e-6)
                shift = shift - (distance + shift) * mean_added(counts / areas)
        return self._stored(light + _enlarged(shift.astype(np.float32), noisy.shape)) if shift.any() else denoised

    def _light(self, stored: Array) -> Array:
        if not self.curve:
            return stored
        black, white = self.curve
        return np.maximum((stored - black) / (white - black) + _FOOT, 0) ** _GAMMA

    def _stored(self, light: Array) -> Array:
        if not self.curve:
            return light
        black, white = self.curve
        return (np.maximum(light, _FOOT**_GAMMA) ** (1 / _GAMMA) - _FOOT) * (white - black) + black


def _local_sums(plane: Array) -> Array:
    """One for each cell."""
    for _ in range(2):
        sums = plane[::_CELL].astype(np.float32)
        for offset in range(1, _CELL):
            lines = plane[offset::_CELL]
            sums[: len(lines)] += lines
        plane = sums.T
    return _smoothed(plane)


def _smoothed(cells: Array) -> Array:
    for _ in range(2):
        cells = np.pad(cells, [(2, 2), (0, 0)])
        cells = (cells[:-4] + cells[4:] + 2 * (cells[1:-3] + cells[2:-2] + cells[3:-1])).T
    return cells


def _enlarged(cells: Array, shape: tuple[int, ...]) -> Array:
    """Bilinearly, from the cells' centres."""
    for axis in 1, 0:
        last = cells.shape[axis] - 1
        places = ((np.arange(shape[axis], dtype=np.float32) + 0.5) / _CELL - 0.5).clip(0, last)
        first = places.astype(int)
        before, after = cells.take(first, axis), cells.take(np.minimum(first + 1, last), axis)
        cells = before + np.expand_dims(places % 1, 1 - axis) * (after - before)
    return cells
