"""A first kernel, from coarse to fine: a scene of strong edges alone, and the kernel that blurs them to the picture.

The scene minimises the misfit plus λ for each pixel with a gradient (Xu, Zheng and Jia, 2013).
"""

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage

from ...core.arrays import Array
from ._loops import strong_differences
from .frame import Frame, differences
from .kernels import NO_BLUR, doubled, enlarged, fitted, framed, tidied, without_haze

REACH = 58
_RATIO = math.sqrt(2)
_FLOOR, _HAZE, _SPECK, _ROOM = 0.02, 0.03, 0.04, 3
_RIDGE = 0.4
# The power of its own spectrum by which the scene is whitened, so that one strong direction does not rule the fit.
_BALANCE = 0.4


@dataclass(frozen=True)
class Search:
    #: How many times the picture is shrunk at first, at most.
    coarsest: float
    #: λ at first, and at last.
    costs: tuple[float, float]
    #: The least difference between neighbours that is an edge.
    edge: float


def first_kernel(picture: Array, trusted: Array, search: Search) -> Array:
    """It ends one level short of the picture's own pixels, which the refinement does better."""
    levels = max(int(math.log(min(min(picture.shape) / 28, search.coarsest) + 1e-6, _RATIO)), 1)
    kernel, cost = NO_BLUR, search.costs[0]
    for level in range(levels, 0, -1):
        small = _shrunk(picture, _RATIO**level)
        reach = max(int(min(REACH / _RATIO**level + 2, min(small.shape) / 6)), 2)
        kernel = framed(kernel, _ROOM, reach)
        frame = Frame(small, _shrunk(trusted.astype(np.float32), _RATIO**level) > 0.8, max(kernel.shape) + 8)
        for _ in range(int(5 + 1.5 * max(level - 2, 0))):
            transfer = frame.transfer(kernel)
            kernel = _refitted(frame, _strong_edges(frame, transfer, cost, search.edge), kernel, transfer)
            kernel = without_haze(kernel, _HAZE)
            kernel, cost = framed(tidied(kernel, _FLOOR, _SPECK), _ROOM, reach), max(cost / 1.1, search.costs[1])
        kernel = tidied(enlarged(kernel, _RATIO), _FLOOR, _SPECK)
    return kernel


def _shrunk(plane: Array, factor: float) -> Array:
    size = round(plane.shape[1] / factor), round(len(plane) / factor)
    return np.asarray(Image.fromarray(plane).resize(size, Image.Resampling.BICUBIC))


def _strong_edges(frame: Frame, transfer: Array, cost: float, least: float) -> Array:
    edges, pull = np.empty((2, *frame.grid), np.float32), np.empty(frame.grid, np.float32)
    target, power, scene = transfer.conj() * frame.spectrum(frame.values), np.abs(transfer) ** 2, frame.values
    for threshold in np.geomspace(0.3, least, 5).tolist():
        split = cost / threshold**2
        strong_differences(scene, np.float32(threshold**2), edges, pull)
        spectrum = split * frame.spectrum(pull) + target
        spectrum *= 1 / (power + split * frame.slopes)
        scene = frame.plane(spectrum.copy())
    frame.complete(frame.plane(spectrum * transfer))
    strong_differences(scene, np.float32(threshold**2), edges, pull)
    return edges


def _refitted(frame: Frame, edges: Array, kernel: Array, transfer: Array) -> Array:
    pairs = zip(differences(frame.values), edges, strict=True)
    residual = np.stack([frame.spectrum(seen) - transfer * frame.spectrum(edge) for seen, edge in pairs])
    power, target = frame.equations(edges, transfer, residual)
    if not power.any():
        return kernel
    smooth = ndimage.uniform_filter(power, 5, mode=("wrap", "mirror"))
    weights = (smooth / smooth.mean() + 0.3) ** np.float32(-_BALANCE)
    weights *= power.sum() / (power * weights).sum()
    correlation = frame.lags(power * weights + _RIDGE, doubled(kernel.shape))
    return fitted(correlation, frame.lags(target * weights, kernel.shape), kernel, 30)
