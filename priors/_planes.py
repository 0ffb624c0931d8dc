"""Between the images that `prox` is given and the float32 planes, (C, H, W), that denoisers work on."""

from collections.abc import Callable, Iterable

import numpy as np

from pnp.core.arrays import OPPONENT, Array, as_float, is_rgb
from pnp.core.colours import from_planes, to_planes

# Less noise is lost in the rounding of float32. More changes nothing, and its powers would overflow.
_LEAST_SIGMA, _MOST_SIGMA = 1e-7, 1e6
# A channel that varies less holds only the rounding of an earlier step.
_LEAST_SPREAD = 1e-10


def on_planes(
    denoise: Callable[[Array, float], Iterable[Array]], x: Array, sigma: float, opponent: bool = False
) -> Array:
    """Run `denoise(planes, sigma)` on RGB as three planes, and on any other channel as one.

    `denoise` must not write to its planes. Constant channels come back exactly.
    """
    x = as_float(x)
    if sigma < _LEAST_SIGMA:
        return x.copy()
    sigma = min(float(sigma), _MOST_SIGMA)
    image = np.atleast_3d(x)
    rotate = opponent and is_rgb(x.shape)
    planes = to_planes(image, OPPONENT) if rotate else np.require(np.moveaxis(image, 2, 0), np.float32, ["C", "W", "A"])
    groups = [planes] if is_rgb(x.shape) else planes[:, None]
    denoised = [plane for group in groups for plane in denoise(group, sigma)]
    if rotate:
        result = from_planes(denoised, OPPONENT.T).astype(x.dtype, copy=False)
    else:
        result = np.stack(denoised, axis=2, dtype=x.dtype)
    for channel, restored in zip(np.moveaxis(image, 2, 0), np.moveaxis(result, 2, 0), strict=True):
        if all(np.ptp(part) < _LEAST_SPREAD for part in (channel[0], channel)):
            restored[:] = channel
    return result.reshape(x.shape)
