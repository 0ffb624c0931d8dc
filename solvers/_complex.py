"""How a prior for real pictures serves a complex scene."""

from collections.abc import Callable

import numpy as np

from pnp.core.arrays import Array

# In pixels. A phase that changes more slowly than this is taken off.
_SMOOTH = 3.0


def by_parts(denoise: Callable[[Array], Array], x: Array, axes: int, only_real: bool = False) -> Array:
    """Without its smooth phase the scene is mostly real, and a picture. Each part is denoised, and the phase put back.

    A turn of the phase leaves the noise of each part as it was.
    """
    from scipy import ndimage

    smooth = ndimage.gaussian_filter(x, _SMOOTH, axes=range(axes))
    phase = np.exp(1j * np.angle(smooth)).astype(x.dtype)
    turned = x * phase.conj()
    real, imaginary = np.ascontiguousarray(turned.real), np.ascontiguousarray(turned.imag)
    return (denoise(real) + 1j * (imaginary if only_real else denoise(imaginary))) * phase
