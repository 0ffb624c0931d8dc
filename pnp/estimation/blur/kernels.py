"""Fitting a kernel to a picture and a guess at its sharp self, and keeping it tidy. Kernels here have odd sides."""

import numpy as np
from scipy import fft, ndimage

from ...core.arrays import Array, Shape
from ._loops import descend

NO_BLUR = np.ones((1, 1), np.float32)


def fitted(power: Array, target: Array, kernel: Array, steps: int) -> Array:
    """argmin ½ kᵀ A k − targetᵀ k over k ≥ 0, from `kernel` on, by accelerated projected gradients.

    A is the convolution by `power`, an autocorrelation of twice the kernel's size.
    """
    grid = [fft.next_fast_len(side, real=True) for side in power.shape]
    placed = np.pad(power, [(0, length - side) for length, side in zip(grid, power.shape, strict=True)])
    gains = fft.rfft2(np.roll(placed, [-(side // 2) for side in power.shape], (0, 1))).real
    if not gains.max() > 0:
        return kernel
    work = np.array([kernel] * 3, np.float32, order="C")
    power, target = (np.array(part, np.float32, order="C") for part in (power, target))
    descend(power, target, work, np.float32(1 / np.abs(gains).max()), steps)
    return work[0] / work[0].sum() if work[0].any() else kernel


def doubled(shape: Shape) -> Shape:
    """The shape of an autocorrelation."""
    return tuple(2 * side - 1 for side in shape)


def tidied(kernel: Array, floor: float, speck: float) -> Array:
    """Without what is below `floor` of its peak, nor islands of less than `speck` of its light."""
    kernel = kernel * (kernel > floor * kernel.max())
    islands = ndimage.label(kernel > 0, np.ones((3, 3)))[0]
    shares = np.bincount(islands.ravel(), kernel.ravel()) / kernel.sum()
    kernel = kernel * (shares >= min(speck, shares.max()))[islands]
    return kernel / kernel.sum()


def without_haze(kernel: Array, floor: float) -> Array:
    """Without what is below `floor` of its peak once it is smoothed. A faint path is brighter then than speckle is."""
    smooth = ndimage.gaussian_filter(kernel, 0.8, mode="constant")
    return kernel * (smooth > floor * smooth.max())


def wholeness(kernel: Array) -> float:
    """The share of its light that is in one piece. A hand's path is unbroken."""
    islands = ndimage.label(without_haze(np.maximum(kernel, 1e-12), 0.05) > 0)[0]
    return float(np.bincount(islands.ravel(), kernel.ravel())[1:].max() / kernel.sum())


def off_centre(kernel: Array) -> Array:
    """From its middle to its centroid."""
    return np.array(ndimage.center_of_mass(kernel)) - np.array(kernel.shape) // 2


def framed(kernel: Array, room: int, reach: int) -> Array:
    """Around the pixel of its centroid, with `room` to grow on each side, and no further out than `reach`."""
    centre = np.rint(off_centre(kernel)).astype(int) + np.array(kernel.shape) // 2
    halves = np.minimum(np.abs(np.argwhere(kernel) - centre).max(axis=0) + room, reach)
    cut = np.pad(kernel, reach)[*map(slice, centre + reach - halves, centre + reach + halves + 1)]
    return (cut / cut.sum()).astype(np.float32) if cut.any() else np.pad(NO_BLUR, min(room, reach))


def enlarged(kernel: Array, factor: float) -> Array:
    halves = [int((side // 2 + 1) * factor) for side in kernel.shape]
    lines = (np.arange(-half, half + 1) / factor + side // 2 for half, side in zip(halves, kernel.shape, strict=True))
    large = ndimage.map_coordinates(kernel, np.meshgrid(*lines, indexing="ij"), order=1, mode="grid-constant")
    return large / large.sum()


def centred(kernel: Array) -> Array:
    """With its centroid on its middle pixel, so that undoing it moves nothing."""
    moved = ndimage.shift(np.pad(kernel, 2), -off_centre(kernel), order=3)
    return tidied(np.maximum(moved, 0), 0.003, 0)


def likeness(first: Array, second: Array) -> float:
    """Their greatest normalised correlation over all shifts, once both are smoothed. It is 1 for the same shape."""
    first, second = (ndimage.gaussian_filter(np.pad(kernel, 4), 1.2) for kernel in (first, second))
    grid = np.add(first.shape, second.shape).tolist()
    correlation = fft.irfft2(fft.rfft2(first, grid) * fft.rfft2(second, grid).conj(), grid)
    return float(correlation.max() / np.sqrt((first**2).sum() * (second**2).sum()))


def roundness(kernel: Array) -> float:
    """Its normalised correlation with its own mean over all turns about its centroid."""
    offsets = np.indices(kernel.shape).T - np.array(ndimage.center_of_mass(kernel))
    rings = np.rint(2 * np.hypot(*offsets.T)).astype(np.intp).ravel()
    totals, counts = np.bincount(rings, kernel.ravel()), np.maximum(np.bincount(rings), 1)
    return float(np.sqrt((totals**2 / counts).sum() / (kernel**2).sum()))
