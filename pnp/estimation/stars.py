"""A kernel from the stars, or the beads, of a picture or a volume."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, Shape
from ..core.errors import PnpError, warn
from ..core.evidence import Evidence

# A star stands this many σ above the sky, once both are smoothed a little.
_SIGNIFICANT = 8
_MOST_CANDIDATES, _MOST_STARS, _MOST_SIDE = 300, 60, 3000
# A kernel reaches this many widths at half maximum to each side, and at most so many pixels.
_REACH, _LEAST_REACH, _MOST_REACH = 4.5, 5, 48
# Stars differ in width by less than this factor. Galaxies, clumps and pairs are wider.
_SAME_WIDTH = 1.25
# Around a fifth of the stars at least, the sky varies by less than this share of its height.
_CALM = 0.4


@dataclass(frozen=True)
class _Star:
    place: tuple[int, ...]
    height: float
    #: At half maximum, along each axis.
    widths: Array


def find_in_stars(evidence: Evidence) -> Array:
    """From the middle of a large picture, and from the mean of its channels."""
    if evidence.is_volume:
        return kernel_from_stars(evidence.read())
    middle = (slice(max(side - _MOST_SIDE, 0) // 2, (side + _MOST_SIDE) // 2) for side in evidence.shape[:2])
    return kernel_from_stars(np.atleast_3d(evidence.read(*middle)).mean(axis=2))


def find_grid_in_stars(evidence: Evidence, cells: list[int]) -> Array:
    """(rows, columns, h, w). A cell with no star of its own takes the whole picture's kernel, with a warning."""
    usual = find_in_stars(evidence)
    # The rim may be wider than the usual kernel allows.
    usual = np.pad(usual, [(side // 4,) * 2 for side in usual.shape])
    grid, lacking = np.empty((*cells, *usual.shape)), 0
    for cell in np.ndindex(*cells):
        spans = [
            (side * at // count, side * (at + 1) // count)
            for side, at, count in zip(evidence.shape, cell, cells, strict=False)
        ]
        read = [slice(max(start - len(usual), 0), stop + len(usual)) for start, stop in spans]
        region = tuple(
            slice(start - part.start, stop - part.start) for (start, stop), part in zip(spans, read, strict=True)
        )
        try:
            grid[cell] = kernel_from_stars(np.atleast_3d(evidence.read(*read)).mean(axis=2), region, usual.shape)
        except PnpError:
            grid[cell], lacking = usual, lacking + 1
    if lacking:
        warn(f"{lacking} of the {math.prod(cells)} cells have no usable star, and take the whole picture's kernel.")
    return grid


def kernel_from_stars(image: Array, region: tuple[slice, ...] | None = None, shape: Shape | None = None) -> Array:
    """The mean shape of the points of light in (H, W) or (D, H, W): centred, free of sky and noise, of sum 1.

    Only stars whose centres lie in `region` count. The kernel has odd sides that suit their width, or else `shape`.
    NaN marks pixels with no data. Hot pixels, clipped stars, and whatever is wider than the sharp ones are left out.
    """
    light, noise = _above_sky(image)
    stars = _find(light, noise, image, region)
    if not stars or not _are_points(light, noise, stars):
        raise PnpError(
            "no stars or beads were found to make a kernel from: they must be unclipped, apart from each other, and "
            "well above the noise. Give the kernel as a file or a formula."
        )
    widths = np.median([star.widths for star in stars], axis=0)
    if shape is None:
        halves = np.clip(np.ceil(_REACH * widths), _LEAST_REACH, _MOST_REACH)
        shape = tuple(2 * min(int(half), (side - 1) // 2) + 1 for half, side in zip(halves, light.shape, strict=True))
    cuts = np.stack([_centred(light, star, widths, shape) for star in stars])
    kernel, error = _mean_shape(cuts, _radii(shape, widths), noise)
    kernel = _cleaned(kernel, error, _radii(shape, widths))
    return np.asarray(kernel / kernel.sum())


def _are_points(light: Array, noise: float, stars: list[_Star]) -> bool:
    """Stars lie on a calm sky, for the most part. The bright spots of a texture, or of tissue, lie among others."""
    unrest = []
    for star in stars:
        shape = tuple(2 * math.ceil(3 * width) + 1 for width in star.widths)
        cut, radii = _cut(light, star.place, shape), _radii(shape, star.widths)
        ring = cut[(radii > 1.6) & (radii < 3) & np.isfinite(cut)]
        if ring.size:
            unrest.append((np.ptp(np.quantile(ring, [0.1, 0.98])) - 3.6 * noise) / star.height)
    return bool(unrest) and bool(np.quantile(unrest, 0.2, method="lower") < _CALM)


def _above_sky(image: Array) -> tuple[Array, float]:
    """The image less its median, and the σ of its noise."""
    known = np.isfinite(image)
    light = np.where(known, image - np.float32(np.median(image[known]) if known.any() else 0), np.nan)
    gaps = np.abs(light[..., 2:] - light[..., :-2])
    gaps = gaps[np.isfinite(gaps)]
    if not gaps.size:
        return light, 0.0
    # The mean of the smaller gaps, since whole counts make their median jump.
    noise = float(gaps[gaps <= 4 * np.quantile(gaps, 0.75)].mean()) * math.sqrt(math.pi) / 2
    return light.astype(np.float32), max(noise, 1e-5 * float(np.nanmax(light)))


def _find(light: Array, noise: float, image: Array, region: tuple[slice, ...] | None) -> list[_Star]:
    """The brightest first."""
    from scipy import ndimage

    filled = np.nan_to_num(light)
    # A pixel counts only as far as a neighbour along each axis bears it out, which a hot one's do not.
    borne = filled.copy()
    for axis in (-2, -1):
        beside = ndimage.maximum_filter(filled, footprint=[1, 0, 1], axes=[axis], mode="mirror")
        np.minimum(borne, 8 * np.maximum(beside, 0), out=borne)
    smooth = ndimage.gaussian_filter(borne, 1)
    floor = ndimage.uniform_filter(ndimage.minimum_filter(smooth, 15), 15)
    least = _SIGNIFICANT * noise * (2 * math.sqrt(math.pi)) ** (-light.ndim / 2)
    peaks = (smooth == ndimage.maximum_filter(smooth, 5)) & (smooth - floor > 1.3 * least) & (smooth > least)
    if region is not None:
        inside = np.zeros_like(peaks)
        inside[region] = True
        peaks &= inside
    places = np.argwhere(peaks)[np.argsort(-smooth[peaks], kind="stable")[:_MOST_CANDIDATES]]
    top = np.nanmax(image) if len(places) else 0
    found = (_measured(light, tuple(place), noise) for place in places if not _is_clipped(image, place, top))
    stars = [star for star in found if star is not None]
    if not stars:
        return []
    # Noise blurs the widths of faint stars, so the bright ones say what is sharp.
    stars = [star for star in stars if star.height > min(stars[len(stars) // 8].height / 10, 30 * noise)]
    sizes = np.array([star.widths.prod() ** (1 / light.ndim) for star in stars])
    usual = np.quantile(sizes[: max(len(sizes) // 2, 8)], 0.3, method="lower")
    return [star for star, size in zip(stars, sizes, strict=True) if 1 / _SAME_WIDTH < size / usual < _SAME_WIDTH][
        :_MOST_STARS
    ]


def _is_clipped(image: Array, place: Array, top: float) -> bool:
    core = _cut(image, tuple(place), (5,) * image.ndim)
    full = image.dtype.kind in "ui" and top == np.iinfo(image.dtype).max
    return int(np.count_nonzero(core >= top - 1e-3 * abs(top))) > (0 if full else 2)


def _measured(light: Array, place: tuple[int, ...], noise: float) -> _Star | None:
    """None for what is cut by the frame, has no data at its core, or is one pixel thin."""
    around = _cut(light, place, (25,) * light.ndim)
    sky, widths = float(np.nanquantile(around, 0.3)), []
    height = float(light[place]) - sky
    if not height > 4 * noise or np.isnan(_cut(light, place, (3,) * light.ndim)).any():
        return None
    for axis, at in enumerate(place):
        line = (np.moveaxis(light, axis, -1)[place[:axis] + place[axis + 1 :]] - sky) / height
        if axis >= light.ndim - 2 and max(line[at - 1], line[at + 1]) < 0.1:
            return None
        width = 0.0
        for side in line[at : at + _MOST_REACH], line[at::-1][:_MOST_REACH]:
            if not (below := np.flatnonzero(side < 0.5)).size:
                return None
            width += below[0] - (0.5 - side[below[0]]) / (side[below[0] - 1] - side[below[0]])
        widths.append(width)
    return _Star(place, height, np.array(widths)) if np.isfinite(widths).all() else None


def _cut(image: Array, place: tuple[int, ...], shape: Shape) -> Array:
    """With `place` at its centre, and NaN beyond the frame."""
    cut, starts = np.full(shape, np.nan), [at - side // 2 for at, side in zip(place, shape, strict=True)]
    part = image[tuple(slice(max(start, 0), start + side) for start, side in zip(starts, shape, strict=True))]
    firsts = [max(-start, 0) for start in starts]
    cut[tuple(slice(first, first + side) for first, side in zip(firsts, part.shape, strict=True))] = part
    return cut


def _radii(shape: Shape, widths: Array) -> Array:
    """From the centre, in widths."""
    lines = np.ix_(*((np.arange(side) - side // 2) / width for side, width in zip(shape, widths, strict=True)))
    return np.sqrt(sum(line**2 for line in lines))


def _centred(light: Array, star: _Star, widths: Array, shape: Shape) -> Array:
    """The star on the centre of a pixel, less the sky around it."""
    from scipy import ndimage

    cut = _cut(light, star.place, tuple(side + 4 for side in shape))
    gaps, radii = np.isnan(cut), _radii(cut.shape, widths)
    cut -= np.median(cut[~gaps & (radii >= np.quantile(radii[~gaps], 0.75))])
    cut[gaps] = cut[*ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)[:, gaps]]
    near = radii < 2.5
    offsets, values = np.argwhere(near) - np.array(cut.shape) // 2, cut[near]
    centre = np.zeros(cut.ndim)
    for _ in range(12):  # the centroid under a window that follows it
        weights = np.maximum(values, 0) * np.exp(-2 * (((offsets - centre) / np.maximum(widths, 2)) ** 2).sum(axis=1))
        centre = (weights[:, np.newaxis] * offsets).sum(axis=0) / weights.sum()
    moved = ndimage.shift(cut, -centre, order=5 if cut.ndim == 2 else 3, mode="nearest")
    moved[ndimage.shift(gaps, -np.rint(centre), order=0, mode="nearest")] = np.nan
    return np.asarray(moved[(slice(2, -2),) * cut.ndim])


def _mean_shape(cuts: Array, radii: Array, noise: float) -> tuple[Array, float]:
    """The stars' weighted mean, in which one star's neighbours have no say, and the σ of its noise."""
    from scipy import ndimage

    fluxes = np.maximum(np.nansum(cuts[:, radii < 1], axis=1), noise).reshape(-1, *(1,) * radii.ndim)
    known, shapes = np.isfinite(cuts), np.nan_to_num(cuts) / fluxes
    # The brightest would outweigh all the others, with its neighbours. But far fainter ones would drown its wings.
    most = max(np.sort(fluxes.ravel())[-min(len(cuts), 4)], fluxes.max() / 5)
    weights = np.minimum(fluxes, most) ** 2 * known
    order = np.argsort(shapes, axis=0, kind="stable")
    below = np.cumsum(np.take_along_axis(weights, order, 0), axis=0)
    middle = np.take_along_axis(order, np.argmax(below >= 0.499 * below[-1], axis=0)[np.newaxis], 0)
    median = np.take_along_axis(shapes, middle, 0)
    strangers = (shapes - median > 3.5 * noise / fluxes + 0.5 * np.abs(median)) & (radii > 1)
    weights = weights * ~(ndimage.maximum_filter(strangers, (1,) + (3,) * radii.ndim) & (shapes != median))
    total = np.maximum(weights.sum(axis=0), 1e-30)
    error = noise * np.sqrt(((weights / fluxes) ** 2).sum(axis=0)) / total
    return (weights * shapes).sum(axis=0) / total, float(np.median(error))


def _cleaned(kernel: Array, error: float, radii: Array) -> Array:
    """Faint wings are averaged ever more widely, until they stand above the noise. What never does is dropped."""
    from scipy import ndimage

    found = (ndimage.uniform_filter(kernel, 3) > 4 * error) | (radii < 1)
    clean = kernel * found
    for scale in (1, 2, 4):
        share = np.maximum(ndimage.gaussian_filter(1.0 - found, scale, mode="constant"), 1e-6)
        faint = ndimage.gaussian_filter(kernel * ~found, scale, mode="constant") / share
        doubt = error * (2 * math.sqrt(math.pi) * scale) ** (-kernel.ndim / 2) / np.sqrt(share)
        new = ~found & (faint > (6 if scale < 4 else 2) * doubt)
        clean[new] = faint[new]
        found |= new
    islands = ndimage.label(clean > 0)[0]
    return np.asarray(clean * (islands == islands[tuple(side // 2 for side in kernel.shape)]))
