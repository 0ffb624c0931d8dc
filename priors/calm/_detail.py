"""Where blurred counts show detail that the PSF has not resolved, and the light that lies under it."""

import math
from functools import partial

import numpy as np
from scipy import ndimage

from pnp.core.arrays import Array
from pnp.core.fourier import around_origin, fast_grid, filtered, to_spectrum
from pnp.core.machine.threads import parallel_map
from pnp.core.scene import Blurred
from pnp.core.slabs import separably

# The Gaussians between which the fine and the middling band lie, in widths of the PSF's core.
_SCALES = 0.35, 0.7, 1.6
# The middling band shows detail from the first of these multiples of its noise's energy, and surely at the second.
# For volumes they are the highest that spare faint filaments, by `benchmarks/deconvolution.py --only faint`.
_SHOWN, _IN_VOLUMES = (3.0, 5.0), (1.1, 1.5)
# By the share that the fine band has of what a point would give it: detail that is not resolved, and points.
_UNRESOLVED, _POINTED = (0.55, 0.75), (0.8, 0.92)
# The light under a point is sought within so many times the radius that holds most of the PSF's light.
_AROUND, _MOST_LIGHT = 2.2, 0.85
# The share of that light's own rise that may be the blur's; and in σ, what noise leaves of restored light.
_SLOPE, _STANDING = 0.6, 1.0


def core_of(kernel: Array) -> Array:
    """Along each axis, the σ of a Gaussian with the kernel's width at half maximum."""
    peak = np.unravel_index(kernel.argmax(), kernel.shape)
    lines = (np.moveaxis(kernel, axis, -1)[peak[:axis] + peak[axis + 1 :]] for axis in range(kernel.ndim))
    return np.array([max(np.clip(line / kernel.max() * 4 - 1.5, 0, 1).sum() / 2.355, 0.8) for line in lines])


def smoothed(picture: Array, sigmas: Array) -> Array:
    return separably(ndimage.gaussian_filter1d, picture, sigmas, truncate=3.5)


def calmest(energy: Array) -> float:
    """How many times the energy of white noise the calm parts have, as they do after merging or resampling."""
    low, usual = np.quantile(energy[..., ::3, ::3], [0.15, 0.4])
    return max(float(usual / 0.8) if usual < 2.5 * low else 1.0, 1.0)


def _noise_in(fine: Array, coarse: Array) -> float:
    """The variance of white noise between two Gaussians."""

    def product(first: Array, second: Array) -> float:
        lines = np.arange(-60, 61)[:, np.newaxis]
        one, other = (np.exp(-0.5 * (lines / sigmas) ** 2) for sigmas in (first, second))
        return float(np.prod((one * other).sum(axis=0) / one.sum(axis=0) / other.sum(axis=0)))

    return product(fine, fine) - 2 * product(fine, coarse) + product(coarse, coarse)


def sharp_parts(seen: Blurred) -> tuple[Array, Array | None]:
    """From 0 to 1: where there is such detail, and in a picture where that is points."""
    core = core_of(seen.kernel)
    scales = [np.maximum(scale * core, 0.4 + 0.25 * n) for n, scale in enumerate(_SCALES)]
    sides, is_flat = 2 * np.ceil(1.6 * core).astype(int) + 1, seen.picture.ndim == 2
    levels = parallel_map(partial(smoothed, seen.picture), scales[not is_flat :])
    variance = ndimage.uniform_filter(seen.variance, sides) if is_flat else seen.variance

    def energy(fine: Array, coarse: Array, n: int) -> Array:
        return separably(ndimage.uniform_filter1d, np.square(fine - coarse), sides) / (
            variance * np.float32(_noise_in(*scales[n : n + 2]))
        )

    middling = energy(levels[-2], levels[-1], 1)
    # Dense detail looks like coarse noise, so that is believed only as far as the fine band bears it out.
    fine = energy(levels[0], levels[1], 0) if is_flat else middling
    noise = min(calmest(middling), 2 * calmest(fine) - 1, np.inf if is_flat else 1.5)
    sharp = np.interp(middling / noise, _SHOWN if is_flat else _IN_VOLUMES, [0, 1]).astype(np.float32)
    if is_flat:
        point = np.pad(seen.kernel, [(math.ceil(3 * sigma),) * 2 for sigma in scales[2]])
        points = [smoothed(point, sigmas) for sigmas in scales]
        shown = [float(np.square(points[n] - points[n + 1]).sum()) / _noise_in(*scales[n : n + 2]) for n in (0, 1)]
        expected, found = np.maximum(middling - noise, 0) * np.float32(shown[0] / shown[1]), fine - calmest(fine)
        # Faint detail says little by itself, and is taken to be like the rest.
        weights = sharp * expected / (1 + expected)
        usual = float((weights * found / (1 + expected)).sum() / ((weights * expected / (1 + expected)).sum() + 1e-9))
        share = (found * expected + 2 * usual) / (expected**2 + 2)
        both = [
            ndimage.maximum_filter(sharp * np.float32(np.interp(share, one, [0, 1])), sides)
            for one in (_UNRESOLVED, _POINTED)
        ]
        return ndimage.uniform_filter(both[0], sides // 2 | 1), both[1]
    near = separably(ndimage.maximum_filter1d, sharp, 2 * sides + 1)
    return separably(ndimage.uniform_filter1d, near, sides // 2 | 1), None


def standing_out(light: Array, seen: Blurred) -> Array:
    """From 0 to 1: where restored `light` is more than amplified noise would be."""
    height = smoothed(light, core_of(seen.kernel)) / np.sqrt(ndimage.minimum_filter(seen.variance, 9))
    return ndimage.uniform_filter(ndimage.maximum_filter(np.clip(height - _STANDING, 0, 1), 3), 3)


def light_under(seen: Blurred, points: Array) -> Array:
    """What is left of a picture when its narrow peaks are cut off. It is 0 away from the `points`."""
    kernel, core = np.maximum(seen.kernel, 0), core_of(seen.kernel)
    radii = np.hypot(*np.ix_(*(np.arange(side) - side // 2 for side in kernel.shape)))
    light = np.bincount(radii.round().astype(int).ravel(), kernel.ravel()).cumsum()
    reach = math.ceil(_AROUND * max(np.searchsorted(light, _MOST_LIGHT * light[-1]), 2))
    smooth, side = smoothed(seen.picture, 0.7 * core), 2 * reach + 1
    peaks = smooth - ndimage.grey_opening(smooth, side)
    # The far wings of a bright star are its own light.
    under = ndimage.grey_opening(smooth - blurred(peaks, kernel * (radii > 0.7 * reach)), side)
    # Among dark details, or beside an edge, the scene may go well below what was measured.
    unrest = under - ndimage.grey_erosion(under, reach | 1)
    # Between dense structures, what seems to lie underneath is their own blur.
    covered = np.float32(peaks > 0.3 * np.maximum(under, 0) + np.sqrt(seen.variance))
    crowded = np.clip(ndimage.uniform_filter(covered, 2 * side) * 7 - 1.8, 0, 1)
    floor = ndimage.uniform_filter(under - _SLOPE * unrest, reach | 1) * (1 - crowded)
    return np.maximum(floor, 0) * np.minimum(2 * ndimage.maximum_filter(points, reach | 1), 1)


def transfer_of(kernel: Array, grid: tuple[int, ...]) -> Array:
    placed = np.zeros(grid, np.float32)
    np.add.at(placed, around_origin(kernel.shape, grid), kernel.astype(np.float32))
    return to_spectrum(placed, grid)


def blurred(picture: Array, kernel: Array) -> Array:
    rims = [side // 2 for side in kernel.shape]
    padded = np.pad(picture, [(rim, rim) for rim in rims], "symmetric")
    grid = fast_grid(padded.shape)
    return filtered(padded, transfer_of(kernel, grid), grid)[rims[0] :, rims[1] :][: len(picture), : picture.shape[1]]
