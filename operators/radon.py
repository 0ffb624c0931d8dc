import functools
import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pnp.core.arrays import Array, Shape
from pnp.core.registry import register
from pnp.core.values import Positive

from .rays.projection import back_projected, projected
from .rays.tomograph import Angles, Tomograph

_LOBES = 4


@register("radon")
class Radon(Tomograph):
    """A sums the scene along parallel rays: the (detector, angle) sinogram of `skimage.transform.radon`.

    The scene is the circle inscribed in a square as wide as the detector, and is zero outside it.
    `angles` are degrees, or a number of them spread evenly over `span` degrees: by default, one for each of the
    sinogram's columns. The noise is in the sinogram's units, over the scene's full scale, and so may exceed 1.

    `centre` is the detector pixel under the axis, on which the slice is centred: by default `width // 2`. `overhang` is
    how many pixels the specimen may reach beyond that circle. Either may be `"auto"`. `destripe` takes out the stripes
    of detector pixels that are off or dead.
    """

    angles: Angles = None
    span: Annotated[Positive, Field(le=360)] = 180.0

    def __post_init__(self) -> None:
        self._settle(self.angles, self.span)

    def _projected(self, plane: Array, width: int, axis: float) -> Array:
        sinogram, side = projected(plane, self._radians), len(plane)
        return sinogram if (width, axis) == (side, side // 2) else _onto_detector(side, width, axis) @ sinogram

    def _back_projected(self, sinogram: Array, side: int, axis: float) -> Array:
        if (len(sinogram), axis) != (side, side // 2):
            sinogram = _onto_detector(side, len(sinogram), axis).T @ sinogram
        return back_projected(sinogram, self._radians)

    def detail_gain(self, scene: Shape) -> float:
        """Few angles bring noise to only some of the frequencies, which the priors feel as less noise."""
        width, count = scene[0], len(self._radians)
        return math.sqrt(max(math.pi * width**2 / (2 * count), 2 * count / math.pi))

    def detail_power(self, scene: Shape) -> float:
        return max(scene[0], 2 * len(self._radians) / math.pi)

    def power(self, shape: Shape) -> Array:
        """Each angle sees a line of frequencies. Near the origin the lines overlap; further out each stands alone."""
        radii = np.hypot(np.fft.fftfreq(shape[0])[:, np.newaxis], np.fft.rfftfreq(shape[1]))
        overlapping = 1 / (self._shares().mean() * np.maximum(radii, 0.5 / shape[0]))
        return (np.hypot(overlapping, 0.8 * shape[0]) * np.sinc(radii) ** 4).astype(np.float32)


@functools.lru_cache(maxsize=4)
def _onto_detector(side: int, width: int, axis: float) -> Any:
    """The sparse matrix that moves a centred sinogram under the axis, by Lanczos's interpolation."""
    from scipy import sparse

    whole, fraction = divmod(side // 2 - axis, 1)
    taps = np.arange(1 - _LOBES, _LOBES + 1) if fraction else np.zeros(1, int)
    weights = np.sinc(taps - fraction) * np.sinc((taps - fraction) / _LOBES)
    rows, columns = np.broadcast_arrays(
        np.arange(width)[:, np.newaxis], np.add.outer(np.arange(width), taps + int(whole))
    )
    inside = (columns >= 0) & (columns < side)
    values = np.broadcast_to(weights / weights.sum(), rows.shape).astype(np.float32)
    return sparse.csr_array((values[inside], (rows[inside], columns[inside])), (width, side))
