"""How a frame lies on another: a shift to a fraction of a pixel, a slight turn, and perhaps half a turn."""

import itertools
import math

import numpy as np
from scipy import fft, ndimage

from ...core.arrays import Array
from ...core.errors import PnpError
from ...operators import Shift

# Sides in pixels: of the level that is searched, and of the finest that is fitted.
_SEARCHED, _FITTED = 512, 1400
_LEAST_OVERLAP = 0.2
# Frames of one scene have at least this share of the correlation that their noise allows.
_ALIKE = 0.4
# With less of its variance in the scene, a frame shows nothing to align on.
_FEATURELESS, _BY_CHANCE = 0.04, 20
_SMOOTHING = 1.5
# Noisier frames are smoothed more before they are fitted.
_CLEAR = 0.6
# Beyond this factor in contrast, a frame has another exposure.
_SAME_CONTRAST = 1.25
# A turn that moves the corners by fewer pixels is more likely the error of its fit.
_LEAST_TURN = 0.1
_TURNS = 0.0, 1.5, -1.5, 3.0, -3.0


class Aligner:
    def __init__(self, reference: Array) -> None:
        self._levels = _pyramid(reference)
        self._pattern, self._signal = _pattern(self._levels[-1][1])

    @property
    def is_featureless(self) -> bool:
        return self._signal < _FEATURELESS + _BY_CHANCE / math.sqrt(self._pattern.size)

    @property
    def is_clear(self) -> bool:
        """Whether it has so much detail that no featureless frame can be of the same scene."""
        return self._signal > min(2 * _FEATURELESS + 2 * _BY_CHANCE / math.sqrt(self._pattern.size), _CLEAR)

    def shift_of(self, frame: Array) -> Shift:
        """The one that takes the reference, a grey picture, to the frame."""
        if self.is_featureless:
            return Shift()
        levels = _pyramid(frame)
        pattern, signal = _pattern(levels[-1][1])
        enough, found = math.sqrt(self._signal * max(signal, _FEATURELESS)), []
        for degrees, way in itertools.product(_TURNS, (1, -1)):
            turned = (
                _moved_back(pattern[::way, ::way], np.array([0, 0, degrees]), 1)[0]
                if degrees
                else pattern[::way, ::way]
            )
            found.append((*_best_offset(self._pattern, turned), degrees, way))
            if not degrees and found[-1][0] > 0.7 * enough:
                break
        likeness, offset, degrees, way = max(found, key=lambda one: one[0])
        if likeness < _ALIKE * enough:
            raise PnpError("it shows too little of the first frame's scene to be aligned with it.")
        levels = levels if way == 1 else _pyramid(frame[::-1, ::-1])
        gain = math.sqrt(_energy(self._pattern) * self._signal / (_energy(pattern) * max(signal, _FEATURELESS)))
        gain = 1.0 if 1 / _SAME_CONTRAST < gain < _SAME_CONTRAST else gain
        turn = Shift(degrees=degrees).placement((1, 1))[:, :2]
        motion = np.array([*(turn @ offset) * levels[-1][0], degrees])
        for (factor, reference), (_, own) in zip(self._levels[::-1], levels[::-1], strict=True):
            scale = np.array([factor, factor, 1])
            motion = _fitted(reference, own * np.float32(gain), motion / scale, 1 if enough > _CLEAR else 2.5) * scale
        motion[2] *= math.radians(abs(motion[2])) * math.hypot(*frame.shape) / 2 > _LEAST_TURN
        return Shift(tuple((way * motion[:2]).tolist()), float(motion[2]) + 90 * (1 - way))


def _energy(pattern: Array) -> float:
    return float(np.square(ndimage.gaussian_filter(pattern, _SMOOTHING)).sum())


def _pyramid(frame: Array) -> list[tuple[int, Array]]:
    """From fine to coarse, each level with its factor. Hot pixels are gone, since they do not move with the scene."""
    levels: list[tuple[int, Array]] = []
    plane: Array = frame.astype(np.float32)
    factor = 1
    while True:
        if max(plane.shape) <= _FITTED:
            levels.append((factor, plane if levels else _without_spikes(plane)))
        if max(plane.shape) <= _SEARCHED or min(plane.shape) < 32:
            return levels or [(factor, plane)]
        plane = (levels[-1][1] if levels else plane)[: len(plane) // 2 * 2, : plane.shape[1] // 2 * 2]
        plane, factor = (plane[::2, ::2] + plane[1::2, ::2] + plane[::2, 1::2] + plane[1::2, 1::2]) / 4, 2 * factor


def _without_spikes(plane: Array) -> Array:
    ring = np.ones((3, 3), bool)
    ring[1, 1] = False
    low, high = (
        extreme(plane, footprint=ring, mode="mirror") for extreme in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    return np.clip(plane, low, high)


def _pattern(plane: Array) -> tuple[Array, float]:
    """The middling details, without a sensor's rows and columns, and the share of their variance that is not noise."""
    detail = plane - ndimage.gaussian_filter(plane, 12)
    for axis in 0, 1:
        detail -= np.median(detail, axis, keepdims=True)
    # One bright star, or one cosmic ray, must not outvote the rest.
    detail = np.clip(detail, -10 * detail.std(), 10 * detail.std())
    energy = _energy(detail)
    return detail, float(_shared(detail, detail)[0, 0]) / energy if energy else 0.0


def _shared(first: Array, second: Array) -> Array:
    """The correlation of the two, smoothed, less its narrow peak at no shift, which the sensor's own pattern gives."""
    correlation = _correlation(first, second)
    around = np.ix_(*(np.arange(-2, 3) % side for side in correlation.shape))
    core = correlation[around]
    core[1:-1, 1:-1] = np.minimum(core[1:-1, 1:-1], max(core[[0, -1]].max(), core[:, [0, -1]].max()))
    correlation[around] = core
    return np.asarray(ndimage.gaussian_filter(correlation, _SMOOTHING * math.sqrt(2), mode="wrap"))


def _correlation(first: Array, second: Array) -> Array:
    grid = [fft.next_fast_len(2 * side, real=True) for side in first.shape]
    return np.asarray(fft.irfft2(fft.rfft2(first, grid).conj() * fft.rfft2(second, grid), grid))


def _best_offset(reference: Array, frame: Array) -> tuple[float, Array]:
    """The normalised correlation over their overlap at the likeliest whole shift, and that shift."""
    ones = np.ones_like(frame)
    overlap = _correlation(ones, ones) / frame.size
    own, other = (ndimage.gaussian_filter(plane, _SMOOTHING) ** 2 for plane in (reference, frame))
    energy = np.maximum(_correlation(own, ones), 0) * np.maximum(_correlation(ones, other), 0)
    likeness, grid = _shared(reference, frame) / np.sqrt(energy + 1e-4 * energy.max() + 1e-36), overlap.shape
    best = np.unravel_index(np.argmax(likeness * np.sqrt(np.abs(overlap)) * (overlap > _LEAST_OVERLAP)), grid)
    return float(likeness[best]), (np.array(best) + np.array(grid) // 2) % grid - np.array(grid) // 2


def _moved_back(frame: Array, motion: Array, order: int) -> tuple[Array, Array]:
    """On the reference's grid, and where the frame covers that."""
    placement = Shift(tuple(motion[:2].tolist()), float(motion[2])).placement(frame.shape)
    moved = ndimage.affine_transform(frame, placement, order=order, mode="nearest")
    inner = np.pad(np.ones(np.maximum(np.subtract(frame.shape, 6), 0), np.uint8), 3)
    return moved, ndimage.affine_transform(inner, placement, output_shape=frame.shape, order=0) > 0


def _fitted(reference: Array, frame: Array, motion: Array, smoothing: float) -> Array:
    """Gauss and Newton's steps on (down, right, degrees). What does not fit, as a moving thing, counts for less."""
    reference, frame = (
        ndimage.gaussian_filter(plane, smoothing) - ndimage.uniform_filter(plane, 25) for plane in (reference, frame)
    )
    if min(frame.shape) < 12:
        return motion
    rows, columns = np.ogrid[: len(frame), : frame.shape[1]]
    rows, columns = rows - (len(frame) - 1) / 2, columns - (frame.shape[1] - 1) / 2
    for _ in range(10):
        moved, covered = _moved_back(frame, motion, 3)
        covered &= np.pad(np.ones(np.subtract(frame.shape, 6), bool), 3)
        slopes = []
        for plane in reference, moved:
            down, across = np.gradient(plane)
            slopes.append(np.stack([down, across, (across * rows - down * columns) * (math.pi / 180)])[:, covered])
        misfit, mean = (reference - moved)[covered], (slopes[0] + slopes[1]) / 2
        # An edge may differ by what a third of a pixel would make of it.
        weights = 1 / (1 + misfit**2 / (16 * np.median(misfit**2) + 0.1 * (mean[:2] ** 2).sum(axis=0) + 1e-30)) ** 2
        # The product of the two frames' slopes is free of their noise, which would shorten each step.
        curvature = np.einsum("in,jn->ij", slopes[0] * weights, slopes[1])
        own = np.einsum("in,jn->ij", mean * weights, mean)
        curvature = (curvature + curvature.T) / 2 * 0.9 + 0.1 * own
        step = np.linalg.lstsq(curvature, np.einsum("in,n->i", mean, weights * misfit), rcond=1e-6)[0]
        pixels = np.abs(step) * [1, 1, max(frame.shape) * math.pi / 360]
        motion = motion + step / max(pixels.max(), 1)
        if pixels.max() < 0.01:
            break
    return motion
