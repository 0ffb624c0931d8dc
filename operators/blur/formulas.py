"""Kernels by formula, such as `gaussian:2` or `motion:15,30`."""

import math

import numpy as np

from pnp.core.arrays import Array
from pnp.core.errors import ArgumentError

# Two letters at least, so that a Windows drive is no formula.
FORMULA = r"\s*[A-Za-z]{2,}\s*:[^/\\]*"

_LARGEST = 500
_USAGE = "gaussian:SIGMA, disk:RADIUS, motion:LENGTH,DEGREES, shake:SIZE, moffat:FWHM,BETA, widefield or confocal"


def _gaussian(sigma: float) -> Array:
    radius = math.ceil(3 * sigma)
    profile = np.exp(-((np.arange(-radius, radius + 1) / sigma) ** 2) / 2)
    return np.outer(profile, profile)


def _moffat(width: float, beta: float = 3.0) -> Array:
    """A star under seeing, `width` pixels across at half maximum. Each pixel is the mean of 5×5 points."""
    if not 1 < beta < 100:
        raise ArgumentError(f"a Moffat kernel's β must lie between 1 and 100, not {beta:g}.", "kernel")
    core = width / (2 * math.sqrt(2 ** (1 / beta) - 1))
    # Out to where a thousandth of the light is left, if that is within reason.
    half = math.ceil(min(core * math.sqrt(1000 ** min(1 / (beta - 1), 2) - 1), 8 * width, _LARGEST))
    points = (np.arange(5 * (2 * half + 1)) - 5 * half - 2) / (5 * core)
    return ((1 + np.add.outer(points**2, points**2)) ** -beta).reshape(2 * half + 1, 5, -1, 5).mean(axis=(1, 3))


def _disk(radius: float) -> Array:
    offsets = np.arange(-math.ceil(radius - 0.5), math.ceil(radius - 0.5) + 1)
    return np.clip(radius + 0.5 - np.hypot(offsets[:, None], offsets), 0, 1)


def _trace(points: Array, shape: tuple[int, int]) -> Array:
    """Spread (row, column) offsets from the centre over their four nearest pixels."""
    kernel = np.zeros((shape[0] + 1, shape[1] + 1))
    corners, fractions = np.divmod(points + np.array(shape) // 2, 1)
    for step in np.ndindex(2, 2):
        np.add.at(kernel, tuple((corners.astype(int) + step).T), np.abs(1 - np.array(step) - fractions).prod(axis=1))
    return kernel[:-1, :-1]


def _motion(length: float, degrees: float = 0) -> Array:
    """A straight line, anticlockwise from the horizontal."""
    end = np.round(
        max(length - 1, 0) / 2 * np.array([-math.sin(math.radians(degrees)), math.cos(math.radians(degrees))]), 9
    )
    points = np.linspace(-1, 1, 16 * math.ceil(length))[:, None] * end
    return _trace(points, (2 * math.ceil(abs(end[0])) + 1, 2 * math.ceil(abs(end[1])) + 1))


def _shake(size: float, seed: int) -> Array:
    """The path of a hand whose velocity wanders, seen through a slightly soft lens."""
    from scipy import ndimage

    rng, side = np.random.default_rng(seed), math.ceil(size)
    velocity = ndimage.gaussian_filter1d(rng.standard_normal((1024, 2)), rng.uniform(25, 120), axis=0)
    path = np.cumsum(velocity, axis=0)
    path -= path.mean(axis=0)
    path *= rng.uniform(0.35, 0.95) * ((side - 1) // 2) / np.abs(path).max()
    return ndimage.gaussian_filter(_trace(path, (side, side)), rng.uniform(0.2, 0.6), mode="constant")


def kernel_from_formula(text: str, seed: int) -> Array:
    name, _, arguments = text.lower().partition(":")
    try:
        size, *rest = (float(argument) for argument in arguments.split(","))
    except ValueError:
        size, rest, name = 1, [], ""
    if not 0.01 <= size <= _LARGEST or not np.isfinite(rest).all():
        raise ArgumentError(f"the size in the kernel '{text}' must lie between 0.01 and {_LARGEST} pixels.", "kernel")
    match name.strip(), rest:
        case "gaussian", []:
            return _gaussian(size)
        case "disk" | "disc", []:
            return _disk(size)
        case "motion", [] | [_]:
            return _motion(size, *rest)
        case "moffat", [] | [_]:
            return _moffat(size, *rest)
        case "shake", []:
            return _shake(size, seed)
    raise ArgumentError(
        f"'{text}' is no kernel formula. Write {_USAGE}; in Python, pnp.read_kernel reads a file.", "kernel"
    )
