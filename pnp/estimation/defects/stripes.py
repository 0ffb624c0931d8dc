"""An offset for each row or column, as a sensor's amplifiers leave it."""

import itertools

import numpy as np

from ...core.arrays import Array

_PARTS, _MOST_COLUMNS, _FEWEST_ROWS = 4, 1024, 16
# Stripes are the same in every part of the picture: at least this much, and beyond chance, they are correlated.
_SHARED, _BY_CHANCE = 0.35, 4.5
# A step of so many σ is an edge of the scene.
_EDGE = 4.0


def are_striped(plane: Array, least: float = _SHARED) -> bool:
    """Whether the rows of (H, W) have offsets of their own. NaN marks holes."""
    return _strength(_steps(plane), least) > 0


def row_offsets(plane: Array, least: float = 0.0) -> Array:
    """One for each row of (H, W). Offsets that change slowly cannot be told from the scene, and stay."""
    steps = _steps(plane)
    if not (variance := _strength(steps, least)):
        return np.zeros(len(plane))
    whole = _usual(np.diff(_narrowed(plane), axis=0))
    whole[np.abs(whole) > _EDGE * np.sqrt(2 * variance) + 2 * np.median(np.abs(whole))] = 0
    profile = np.concatenate([[0], np.cumsum(whole)])
    # Wiener's filter: the stripes are white, and what the spectrum has beyond that is the scene's, or noise.
    spectrum = np.fft.rfft(np.concatenate([profile, profile[::-1]]))
    slopes = 4 * np.sin(np.pi * np.arange(len(spectrum)) / (2 * len(profile))) ** 2
    window = np.hanning(max(len(spectrum) // 12, 3) | 1)
    power, stripes = (
        np.convolve(one, window, "same") for one in (np.abs(spectrum) ** 2 * slopes / (4 * len(profile)), slopes)
    )
    scene = np.maximum(power - variance * stripes, 0) / np.convolve(np.ones(len(slopes)), window, "same")
    gain = variance * slopes / (variance * slopes + scene + 1e-3 * variance)
    return np.fft.irfft(spectrum * gain)[: len(profile)]


def _narrowed(plane: Array) -> Array:
    return np.asarray(plane[:, :: -(-plane.shape[1] // _MOST_COLUMNS)], np.float64)


def _steps(plane: Array) -> Array:
    """(parts, H − 1): from each row to the next."""
    if min(plane.shape) < _FEWEST_ROWS:
        return np.zeros((_PARTS, _FEWEST_ROWS))
    return np.array([_usual(part) for part in np.array_split(np.diff(_narrowed(plane), axis=0), _PARTS, axis=1)])


def _usual(differences: Array) -> Array:
    """The middle of each row's, without the scene's edges. A median of whole counts would jump."""
    known = np.isfinite(differences)
    differences = np.where(known, differences, 0)
    middle = np.median(differences, axis=1, keepdims=True)
    width = 2.5 * np.median(np.abs(differences - middle)) + 0.5 * np.mean(np.abs(differences - middle)) + 1e-300
    for _ in range(3):
        weights = known / (1 + np.minimum(np.abs(differences - middle) / width, 1e9) ** 4)
        middle = (weights * differences).sum(axis=1, keepdims=True) / np.maximum(
            weights.sum(axis=1, keepdims=True), 1e-300
        )
    return middle[:, 0]


def _strength(steps: Array, least: float) -> float:
    """The offsets' variance, if all the parts share them. Lines of print are shared too, but are no white noise."""
    coarse, fine = _shared(np.diff(steps, axis=1), least) / 6, _shared(np.diff(steps, 3, axis=1), least) / 70
    return coarse if fine > 0.55 * coarse else 0.0


def _shared(bends: Array, least: float) -> float:
    """By medians, since a horizon or a shelf spans only some rows."""
    spreads = [
        [float(np.quantile(np.abs(first + sign * second), 0.6) / 0.8416) ** 2 for sign in (1, -1)]
        for first, second in itertools.combinations(bends, 2)
    ]
    shared = [(both - apart) / (both + apart) if both + apart else 0.0 for both, apart in spreads]
    if min(shared) < least / 2 or np.median(shared) < max(least, _BY_CHANCE / bends.shape[1] ** 0.5):
        return 0.0
    return float(np.median([(both - apart) / 4 for both, apart in spreads]))
