"""Hot, dead and stuck pixels, and cosmic rays: whatever is sharper than the optics could have drawn."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ..noise.white import Patches

# A speck stands so many σ above its neighbours, and further by a multiple of their own unrest: one pair for a picture
# that may have none, and one for a picture that has proved to have them.
_SURELY, _LIKELY = (5.0, 5.0), (3.3, 1.2)
# The same for specks that nobody has asked about. A photomultiplier's noise has a long tail.
_GLARING = 11.0, 5.0
_FEWEST, _RAREST = 4, 1e-4
# A star's height over its third brightest neighbour's: where nothing tells, and the most that is believed.
_USUAL_SHARPNESS, _MOST_SHARPNESS = 1.5, 8.0
# With this share of flat pixels a picture is a sky, in which a thin line is a ray and no twig.
_SKY = 0.85
_BAND = 512
_NEAR = [(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]
_RING = [(y, x) for y in range(-2, 3) for x in range(-2, 3) if 2 in (abs(y), abs(x))]


@dataclass(frozen=True)
class _Peaks:
    """Pixels that stand above most of their neighbours. All is in σ, above the ring around those."""

    places: tuple[Array, Array]
    height: Array
    #: The eight neighbours, the highest first.
    near: Array
    #: How much the neighbours and the ring vary, beyond their noise.
    unrest: Array

    def specks(self, limits: tuple[float, float], sharpness: float, is_sky: bool) -> Array:
        sigmas, factor = limits

        def above(rank: int, steep: float) -> Array:
            rim = self.near[:, rank]
            return self.height - rim > sigmas + np.maximum(steep * np.maximum(rim - 1, 0), factor * self.unrest)

        if not is_sky:
            return above(int(limits is _LIKELY), max(factor, 1.6 * sharpness))
        # A ray may be two pixels wide, where stars are well sampled.
        return above(2, max(1.6 * sharpness, 1)) | (above(3, 5) & (sharpness < 0.9))


def find_specks(picture: Array, period: int = 1, kernel: Array | None = None, surely: bool = False) -> Array:
    """(H, W), for a picture with NaN in its holes. The `kernel`, or else its stars, say what is too sharp."""
    picture = np.atleast_3d(picture)
    size = float(np.abs(picture).max(where=np.isfinite(picture), initial=0)) or 1.0
    found = np.zeros(picture.shape[:2], bool)
    for y, x, channel in np.ndindex(period, period, picture.shape[2]):
        plane = np.divide(picture[y::period, x::period, channel], size, dtype=np.float64).astype(np.float32)
        step = 1 / size if picture.dtype.kind in "ui" else 1e-5
        found[y::period, x::period] |= _in_plane(plane, step, kernel if period == 1 else None, surely)
    return found


def _in_plane(plane: Array, step: float, kernel: Array | None, surely: bool) -> Array:
    found, known = np.zeros(plane.shape, bool), np.isfinite(plane)
    patches = Patches.of(plane[..., np.newaxis], 1) if min(plane.shape) > 4 else None
    if patches is None:
        return found
    plane = plane if known.all() else np.where(known, plane, np.median(plane[known]))
    slope, intercept, _ = patches.variance_by_brightness()
    line = slope, intercept, max(patches.variance() / 4, step**2)
    bright, dark = _peaks(plane, line, 1), _peaks(plane, line, -1)
    is_sky, sharpness = _flat_share(plane, line) > _SKY, _sharpness(bright, kernel)
    for peaks in bright, dark:
        own = peaks.specks(_GLARING if surely else _SURELY, sharpness, is_sky)
        if not surely and np.count_nonzero(own) >= max(_FEWEST, _RAREST * plane.size):
            own = peaks.specks(_LIKELY, sharpness, is_sky)
            if is_sky and peaks is bright:
                found |= _on_slopes(plane, line, sharpness)
        found[peaks.places[0][own], peaks.places[1][own]] = True
    return found & known


def _sigma(level: Array, line: tuple[float, float, float]) -> Array:
    return np.sqrt(np.maximum(np.float32(line[0]) * level + np.float32(line[1]), np.float32(line[2])))


def _peaks(plane: Array, line: tuple[float, float, float], sign: int) -> _Peaks:
    padded, width, places = np.pad(sign * plane, 2, "reflect"), plane.shape[1], []
    for top in range(0, len(plane), _BAND):
        band = padded[top : top + _BAND + 4]
        sides = [band[2 + y : len(band) - 2 + y, 2 + x : 2 + x + width] for y, x in _NEAR]
        # The lowest mean of two opposite neighbours is that across a line.
        across = np.minimum.reduce([first + second for first, second in zip(sides[:4], sides[:3:-1], strict=True)]) / 2
        own = band[2:-2, 2:-2]
        limit = own - _LIKELY[0] * _sigma(sign * across, line)
        lower = np.sum([side < limit for side in sides], axis=0, dtype=np.uint8)
        places.append(np.argwhere(lower >= 5) + np.array([top, 0]))
    rows, columns = np.concatenate(places).T
    near, ring = (
        np.sort([padded[rows + 2 + y, columns + 2 + x] for y, x in ways], axis=0)[::-1].T for ways in (_NEAR, _RING)
    )
    base, sigma = ring[:, 8], _sigma(sign * near[:, 3], line)
    unrest = np.maximum((near[:, 3] - near[:, 6] + ring[:, 3] - ring[:, 13]) / sigma - 4, 0)
    return _Peaks(
        (rows, columns),
        (sign * plane[rows, columns] - base) / sigma,
        (near - base[:, np.newaxis]) / sigma[:, np.newaxis],
        unrest,
    )


def _on_slopes(plane: Array, line: tuple[float, float, float], sharpness: float) -> Array:
    """Specks on the wing of a star, by a fourth difference, which a smooth slope does not have."""
    from scipy import ndimage

    bend = np.array([-0.5, 1, -0.5], np.float32)
    height = ndimage.correlate1d(ndimage.correlate1d(plane, bend, 0, mode="mirror"), bend, 1, mode="mirror")
    rim = ndimage.maximum_filter(plane, footprint=[[1, 1, 1], [1, 0, 1], [1, 1, 1]], mode="mirror")
    rise = rim - ndimage.minimum_filter(plane, 5)
    limit = 1.5 * _SURELY[0] * _sigma(rim, line) + np.float32(1.3 * sharpness**2 / (1 + sharpness) + 0.02) * rise
    return (height > limit) & (height == ndimage.maximum_filter(height, 3))


def _flat_share(plane: Array, line: tuple[float, float, float]) -> float:
    step = max(int((plane.size / 40_000) ** 0.5), 1)
    first, second = plane[:-2:step, :-2:step], plane[2::step, 2::step]
    return float((np.abs(first - second) < 3.5 * _sigma(first, line)).mean())


def _sharpness(peaks: _Peaks, kernel: Array | None) -> float:
    if kernel is not None and kernel.ndim == 2 and kernel.size > 4:
        values = np.sort(kernel.ravel())
        # A star between two pixels seems a little sharper.
        return min(1.3 * (values[-1] / max(values[-4], 1e-9) - 1), _MOST_SHARPNESS)
    # A star lifts all its neighbours, and a ray only some.
    stars = (peaks.near[:, 3] > 5) & (peaks.height > peaks.near[:, 0]) & (peaks.near[:, 3] > 0.15 * peaks.near[:, 0])
    if np.count_nonzero(stars) < 3:
        return _USUAL_SHARPNESS
    return min(float(np.quantile(peaks.height[stars] / peaks.near[stars, 2] - 1, 0.7)), _MOST_SHARPNESS)
