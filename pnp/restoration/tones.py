"""From a camera's own colours to a picture."""

import numpy as np

from ..core.arrays import Array, mix_channels
from ..files.raw import Raw
from ..solvers.data_terms.light import from_linear

# Cameras leave room for highlights, and put a middle grey at about a tenth of saturation. Pictures show it at 18 %.
_METERED, _SHOWN = 0.1, 0.18
_CONTRAST = 1.4
# With less light than this at saturation, the curve no longer bends to make that white.
_DIMMEST_WHITE = 0.6


def linear_light(camera: Array, raw: Raw, stops: float) -> Array:
    """Linear sRGB, in which the sensor's saturation is 2 to the power of `stops`."""
    # Clipping after the balance keeps burnt-out highlights white.
    balanced = np.minimum(camera * raw.white_balance.astype(np.float32), 1)
    return np.clip(mix_channels(balanced, raw.to_srgb.astype(np.float32)), 0, 1) * np.float32(2**stops)


def picture(camera: Array, raw: Raw, stops: float) -> Array:
    """sRGB, at the file's own exposure and `stops` more."""
    stops += raw.baseline_exposure + raw.exposure_offset
    light, white = linear_light(camera, raw, stops), max(2**stops, _DIMMEST_WHITE)
    # The middle channel keeps its place between the others, and so the colour keeps its hue.
    least, most = light.min(axis=2, keepdims=True), light.max(axis=2, keepdims=True)
    low, high = _curve(least, white), _curve(most, white)
    return from_linear(np.clip(low + (high - low) * (light - least) / np.maximum(most - least, 1e-12), 0, 1))


def _curve(light: Array, white: float) -> Array:
    """y = a xᶜ / (xᶜ + k), through middle grey and white."""
    grey, top, x = _METERED**_CONTRAST, white**_CONTRAST, light**_CONTRAST
    knee = grey * (1 - _SHOWN) / (_SHOWN - grey / top)
    return (1 + knee / top) * x / (x + knee)
