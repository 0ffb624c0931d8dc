"""The `bm3d` package, kept from the inputs on which it crashes or returns NaN."""

import threading
from typing import Any

import numpy as np

from pnp.core.arrays import OPPONENT, Array, mix_channels
from pnp.core.errors import PnpError, missing_extra

# The package raises below 8×8 and segfaults at 8×8.
_LEAST_SIDE = 16
# It divides each opponent channel by its range, and refuses a plane of zeros.
_FLAT = 1e-5
# Its thread pool is global.
_turn = threading.Lock()


def denoise(planes: Array, sigma: float) -> Array:
    """BM3D of one grey or three RGB planes."""
    package = _package()
    if not np.isfinite(planes).all():
        raise PnpError("BM3D's reference engine was given NaN or infinity. Fill those pixels, or mask them as missing.")
    _, height, width = planes.shape
    padding = (0, max(_LEAST_SIDE - height, 0)), (0, max(_LEAST_SIDE - width, 0)), (0, 0)
    image = np.pad(np.moveaxis(planes, 0, 2).astype(np.float64), padding, mode="symmetric")
    profile = package.BM3DProfile()
    # With more threads, the last digits vary from call to call.
    profile.num_threads = 1

    def one_by_one(image: Array) -> Array:
        channels = np.moveaxis(image, 2, 0)
        return np.dstack([package.bm3d(each, sigma, profile) if np.ptp(each) > _FLAT else each for each in channels])

    with _turn:
        if len(planes) == 1:
            result = one_by_one(image)
        elif np.ptp(opponent := mix_channels(image, OPPONENT), axis=(0, 1)).min() > _FLAT:
            result = package.bm3d_rgb(image, sigma, profile)
        else:
            result = mix_channels(one_by_one(opponent), OPPONENT.T)
    return np.moveaxis(result[:height, :width], 2, 0)


def _package() -> Any:
    try:
        import bm3d
    except (ImportError, OSError) as error:  # OSError: the package has no binary for this platform.
        raise missing_extra("BM3D's reference engine", "bm3d") from error
    return bm3d
