"""Where the axis of rotation meets the detector.

Mirrored about the right pixel, each projection is the one from half a turn later. A specimen of radius R then has no
harmonic of the angle above ωR at the detector's frequency ω (Edholm, Lewitt and Lindholm; Vo et al. find the axis so).
The harmonics are made orthogonal over the angles that there are, so those may be few, uneven or a full turn.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.arrays import Array

Rays = Callable[[Array], tuple[Array, Array]]

_MOST_ANGLES, _COARSE_WIDTH = 120, 128
# In cycles a pixel. Above it, interpolation would favour some fractions of a pixel.
_HIGHEST = 0.2
# The harmonics that the window adds to a specimen's own, and the power of its order by which a harmonic counts
# where the detector cuts the specimen.
_SPARE, _STEEP = 3, 4.0
# By how many σ an axis must leave less than the places around it, and than the middle pixel.
_CLEAR, _SIGNIFICANT = 3, 2


def find_axis(sinogram: Array, radians: Array, rays: Rays, radius: float) -> float | None:
    """None if the sinogram does not tell. It is the middle pixel, unless another is clearly better."""
    from scipy import optimize

    width, order = len(sinogram), np.argsort(radians, kind="stable")
    sinogram, radians = sinogram[:, order] / (np.abs(sinogram).max() or 1), radians[order]
    if width < 16 or len(radians) < 6:
        return None
    step = math.ceil(width / _COARSE_WIDTH)
    binned = sinogram[: width // step * step].reshape(-1, step, len(radians)).mean(axis=1)
    coarse = _Mirror(binned, radians, lambda places: (rays(places * step)[0], places), radius / step)
    if not coarse.has_angles:
        return None
    places = np.arange(round(0.05 * len(binned)), round(0.95 * len(binned)), dtype=float)
    left, counts = np.array([coarse.unexplained(place, coarse.room(place)) for place in places]).T
    # Air leaves little too, so it is the clearest dip that counts: its depth over the scatter of so many values.
    levels, apart = np.log(left + 1e-6 * left.max() + 1e-30), max(len(binned) // 20, 2)
    depths = np.minimum(levels[: -2 * apart], levels[2 * apart :]) - levels[apart:-apart]
    dip = int(np.argmax(scores := depths * np.sqrt(counts[apart:-apart] / 2)))
    if not scores[dip] > _CLEAR:
        return None
    around = left[dip : dip + 2 * apart]
    near, reach = places[dip + around.argmin()] * step + (step - 1) / 2, 2 * step
    fine = _Mirror(sinogram, radians, rays, radius)
    room = max(fine.room(near) - reach, 4)
    found = optimize.minimize_scalar(
        lambda shift: fine.unexplained(near + shift, room)[0], bounds=(-reach, reach), options={"xatol": 0.005}
    )
    axis = round(float(near + found.x), 2)
    if abs(axis - width // 2) <= reach:
        middle, count = fine.unexplained(width // 2, room)
        if abs(axis - width // 2) < 0.1 or middle - found.fun < _SIGNIFICANT**2 * found.fun / max(count, 1):
            return float(width // 2)
    return axis


class _Mirror:
    def __init__(self, sinogram: Array, radians: Array, rays: Rays, radius: float) -> None:
        from scipy import ndimage

        self._rays, self._radius, self._measured = rays, radius, radians
        self._spline = ndimage.spline_filter1d(sinogram, axis=0, mode="mirror")
        # A fan is sorted into parallel rays, and only the directions that all of the detector has seen count.
        fan = abs(float(rays(np.array([len(sinogram) / 2]))[0][0]))
        whole = np.flatnonzero((radians >= radians[0] + fan) & (radians <= radians[-1] - fan))
        self.has_angles = len(whole) >= 6 and np.ptp(radians[whole]) * (1 + 1 / len(whole)) > 0.8 * np.pi
        if self.has_angles:
            self._chosen = whole[np.unique(np.linspace(0, len(whole) - 1, _MOST_ANGLES).round().astype(int))]
            both = np.concatenate([radians[self._chosen], radians[self._chosen] + np.pi])
            columns = np.arange(len(both))
            self._orders = (columns + 1) // 2
            self._basis = np.linalg.qr(np.cos(np.outer(both, self._orders) - columns % 2 * np.pi / 2))[0]

    def room(self, axis: float) -> int:
        """The pixels that the detector has on both sides."""
        return int(min(axis, len(self._spline) - 1 - axis))

    def unexplained(self, axis: float, room: int) -> tuple[float, int]:
        """The mean power of what no specimen explains, and how many values that is made of."""
        from scipy import fft, signal

        places = np.arange(-room, room + 1.0)
        lines = self._lines(axis, places)
        window = signal.windows.tukey(len(places), 0.4)[:, np.newaxis]
        turn = np.concatenate([lines, lines[::-1]], axis=1)
        frequencies = fft.rfftfreq(len(places))
        frequencies = frequencies[frequencies <= _HIGHEST]
        spectrum = fft.rfft((turn - turn.mean()) * window, axis=0)[: len(frequencies)]
        power = np.abs(spectrum @ self._basis) ** 2
        beyond = self._orders > 2 * np.pi * self._radius * frequencies[:, np.newaxis] + _SPARE
        # The seam between the two halves reaches the highest harmonics, and what the window cuts off does not.
        weights = beyond * self._orders ** (_STEEP if self._radius > len(self._spline) / 2 + 1 else 1.0)
        total = float(weights.sum()) or 1.0
        count = round(total**2 / (float(np.sum(weights**2)) or 1))
        return float(np.sum(power * weights)) / total, count

    def _lines(self, axis: float, places: Array) -> Array:
        whole, t = divmod(axis, 1)
        weights = np.array([(1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, -3 * t**3 + 3 * t**2 + 3 * t + 1, t**3]) / 6
        rows = (places + whole).astype(int)
        lines: Any = sum(w * self._spline.take(rows + tap, 0, mode="clip") for tap, w in enumerate(weights, -1))
        turns = self._rays(places)[0]
        if not turns.any():
            return np.asarray(lines)[:, self._chosen]
        wanted = self._measured[self._chosen]
        return np.stack(
            [np.interp(wanted - turn, self._measured, line) for turn, line in zip(turns, lines, strict=True)]
        )
