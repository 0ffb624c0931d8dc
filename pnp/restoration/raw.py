"""From a camera's raw mosaic to a finished picture."""

from dataclasses import replace

import numpy as np

from ..core.arrays import mix_channels
from ..core.errors import PnpError
from ..core.light import from_linear
from ..estimation.noise.white import Patches
from ..files.raw import Raw
from ..language.noise import Poisson
from ..language.spec import RecipeSpec
from .result import Result
from .task import Task
from .tile_by_tile import Observer

# Rows that are finished at a time, to spare memory.
_BAND = 128


def develop(raw: Raw, recipe: RecipeSpec, linear: bool, observe: Observer | None = None) -> Result:
    """Demosaic and denoise in one solve; then white balance, colour matrix, orientation and the sRGB curve.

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
    task = Task.of(recipe.filled({"pattern": raw.pattern, "noise": noise, "data_range": 1}))
    result = task.run((roots - low) / span, observe=observe)
    for band in np.array_split(result.image, len(roots) // _BAND + 1):
        # Squaring the mean of roots gives less than the mean, by their variance.
        camera = (band * span + low) ** 2 + np.float32((noise * span) ** 2 - toe)
        # Clipping after the balance keeps burnt-out highlights white.
        balanced = np.minimum(camera * raw.white_balance.astype(np.float32), 1)
        light = np.clip(mix_channels(balanced, raw.to_srgb.astype(np.float32)), 0, 1)
        band[:] = light if linear else from_linear(light)
    level = _mean_level(raw, slope, intercept) if noise else 0.0
    return replace(result, image=raw.upright(result.image), noise=level, noise_kind="photon", data_range=raw.full_scale)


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
    patches = Patches.of(np.atleast_3d(raw.mosaic), 2)
    return patches.variance_by_brightness()[:2] if patches else (0.0, 0.0)
