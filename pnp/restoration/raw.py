"""From a camera's raw mosaic to its colours, and on to a finished picture."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.errors import PnpError
from ..estimation.noise.white import Patches
from ..files.raw import Raw
from ..files.raw.gain_maps import shading
from ..files.raw.model import colours_of
from ..language.noise import Poisson
from ..language.spec import RecipeSpec
from . import tones
from .executor import Observer
from .result import Result
from .stated import with_pattern
from .task import Task

# Rows that are finished at a time, to spare memory.
_BAND = 128
# Shares of saturation: from where a site counts as clipped, and from where the colour around such sites does.
_CLIPPED, _NEARLY_CLIPPED = 0.995, 0.8
_PREVIEW_SIDE = 1600

#: From a raw file's mosaic to what the solver takes.
Encoder = Callable[[Array], Array]
#: Restores something else than the file's own mosaic, such as the burst that it begins.
Solve = Callable[[Task, Encoder, Observer | None], Result]


def develop(
    raw: Raw,
    recipe: RecipeSpec,
    linear: bool,
    observe: Observer | None = None,
    exposure: float = 0.0,
    solve: Solve | None = None,
) -> Result:
    """`in_camera_colours`; then white balance, colour matrix, orientation, and unless `linear` the tones."""
    result, finish = in_camera_colours(raw, recipe, observe, solve), tones.linear_light if linear else tones.picture
    for band in np.array_split(result.image, len(raw.mosaic) // _BAND + 1):
        band[:] = finish(band, raw, exposure)
    return replace(result, image=raw.upright(result.image))


def preview(raw: Raw, colours: Array, exposure: float) -> Array:
    """A small picture of what the camera shows of them, not yet turned."""
    top, left, height, width = map(int, raw.shown)
    factor = min(-(-max(height, width) // _PREVIEW_SIDE), height, width)
    part = colours[top:, left:][: height // factor * factor, : width // factor * factor]
    means = sum(part[y::factor, x::factor] for y, x in np.ndindex(factor, factor)) / np.float32(factor**2)
    return tones.picture(np.asarray(means), raw, exposure)


def in_camera_colours(
    raw: Raw, recipe: RecipeSpec, observe: Observer | None = None, solve: Solve | None = None
) -> Result:
    """Demosaic and denoise in one solve. The result is laid out and scaled as the mosaic is.

    The solve is on √(slope·x + intercept), the generalised Anscombe transform. There photon noise is
    white, and the picture has about the tones that the priors were trained on.
    """
    slope, intercept = _variance_line(raw, recipe)
    slope = max(slope, intercept / 100, 1e-12)
    toe = max(intercept, 0) / slope + 3 / 8 * slope
    roots = np.sqrt(np.maximum(raw.mosaic + np.float32(toe), 0))
    # A dark exposure fills the solver's range too.
    low, high = float(roots.min()), float(roots.max())
    span = high - low or 1.0
    noise = 0.0 if isinstance(recipe.noise, float) and not recipe.noise else min(np.sqrt(slope) / 2 / span, 1.0)
    task = Task.of(with_pattern(recipe, raw.pattern).filled({"noise": noise, "data_range": 1}))
    if solve is None:
        result = task.run((roots - low) / span, observe=observe)
    else:
        result = solve(task, lambda mosaic: (np.sqrt(np.maximum(mosaic + np.float32(toe), 0)) - low) / span, observe)
    sites, size = colours_of(raw.pattern, roots.shape), result.image.shape[:2]
    for top in range(0, size[0], _BAND):
        band = result.image[top : top + _BAND]
        # Squaring the mean of roots gives less than the mean, by their variance.
        band[:] = (band * span + low) ** 2 + np.float32((noise * span) ** 2 - toe)
        if size == roots.shape:
            _keep_clipped(band, raw, sites, top)
        if raw.gain_maps:
            band *= shading(raw.gain_maps, sites[: raw.period, : raw.period], top + np.arange(len(band)), size)
    level = _mean_level(raw, slope, intercept) * result.noise / noise if noise else 0.0
    return replace(result, noise=level, noise_kind="photon", data_range=raw.full_scale)


def _keep_clipped(band: Array, raw: Raw, sites: Array, top: int) -> None:
    """An editor rebuilds a colour from the others only where it is at the white level, which smoothing leaves."""
    reach = 1 if raw.period == 2 else 2
    rows = slice(max(top - reach, 0), top + len(band) + reach)
    clipped = raw.mosaic[rows] >= _CLIPPED
    if not clipped.any():
        return
    from scipy import ndimage

    for colour in range(3):
        # Above 0 where most of the nearest sites of this colour are clipped.
        votes = ndimage.uniform_filter(np.where(clipped, 1.0, -1.0) * (sites[rows] == colour), 2 * reach + 1)
        plane = band[..., colour]
        plane[(votes[top - rows.start :][: len(band)] > 1e-3) & (plane > _NEARLY_CLIPPED)] = 1


def noise_level(raw: Raw, recipe: RecipeSpec) -> float:
    """The root mean square, as a fraction of the sensor's saturation."""
    return _mean_level(raw, *_variance_line(raw, recipe))


def _mean_level(raw: Raw, slope: float, intercept: float) -> float:
    return float(np.sqrt(max(slope * float(raw.mosaic.mean()) + intercept, 0)))


def _variance_line(raw: Raw, recipe: RecipeSpec) -> tuple[float, float]:
    spec = recipe.noise
    if isinstance(spec, np.ndarray):
        raise PnpError("a raw file's noise is auto, poisson:PEAK,SIGMA or one number, not a map.")
    if isinstance(spec, Poisson) and spec.peak:
        return 1 / spec.peak, spec.sigma**2
    if isinstance(spec, float):
        return 0.0, spec**2
    patches = Patches.of(np.atleast_3d(raw.mosaic), raw.period)
    return patches.variance_by_brightness()[:2] if patches else (0.0, 0.0)
