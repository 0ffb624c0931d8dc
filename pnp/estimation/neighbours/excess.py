"""Noise that one plane hides and a series shows, such as the smear along a scanner's lines."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from .agreement import bands
from .blend import View
from .likeness import are_alike

_PAIRS, _WINDOW = 4, 9
# The median energy in such windows of white noise, over the mean.
_MEDIAN = np.array([1, 0.98, 0.87])
# The least factor that counts, and the greatest that is believed.
_NOTABLE, _MOST = 1.25, 8.0
# Noise is as strong two planes on as one, within this factor. And its windows' quartiles lie within the other.
_STEADY, _EVEN = 1.12, 1.75


def noise_excess(views: Sequence[View]) -> Array:
    """By what factor the variance in each of `bands` is more than the views say. Change in the scene is no noise."""
    ones = np.ones(3)
    if len(views) < 3 or np.mean(views[0].doubt > 1) > 0.02:
        return ones
    firsts = np.unique(np.linspace(0, len(views) - 3, _PAIRS).astype(int))
    near, far = (np.median([_quartiles(views[n], views[n + lag]) for n in firsts], axis=0) for lag in (1, 2))
    low, usual, high = near[-1]
    if not _NOTABLE < usual < _MOST or far[-1, 1] > _STEADY * usual or high > _EVEN * low:
        return ones
    halves = (np.mean([view.picture for view in views[first::2]], axis=0) for first in (0, 1))
    return np.maximum(near[:, 1], 1) if are_alike(*halves) else ones


def _quartiles(view: View, other: View) -> Array:
    """For each band: those of the energy of their difference, over what their noise should give."""
    variance = np.float32(view.level) * view.light + np.float32(other.level) * other.light
    difference = view.picture - other.picture
    difference = (difference - difference.mean()) / np.sqrt(variance)[..., np.newaxis]
    windows = [ndimage.uniform_filter(energy, _WINDOW)[::3, ::3] for energy in bands(difference)]
    return np.array([np.quantile(one, [0.25, 0.5, 0.75]) for one in windows]) / (view.colour * _MEDIAN)[:, np.newaxis]
