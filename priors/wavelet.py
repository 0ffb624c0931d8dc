"""Shift-invariant wavelet shrinkage."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import AfterValidator, Field

from pnp.core.arrays import Array
from pnp.core.prior import Prior
from pnp.core.registry import register
from pnp.core.schedule import Calibration, Case
from pnp.core.slabs import in_bands
from pnp.core.values import AnyCase, Count

from ._planes import on_planes

# The side of the neighbourhood over which energy is averaged, and the energy, in σ², below which nothing is kept.
_WINDOW, _THRESHOLD = 7, 1.4
_FAMILIES = "haar", "db", "sym", "coif"


def _orthogonal(name: str) -> str:
    import pywt

    if name not in pywt.wavelist(kind="discrete") or pywt.Wavelet(name).short_family_name not in _FAMILIES:
        raise ValueError("must name an orthogonal wavelet, such as haar, db2, sym4 or coif1")
    return name


@register("wavelet")
class Wavelet(Prior):
    """Shift-invariant wavelet shrinkage (Coifman and Donoho, 1995), by neighbourhoods (Cai and Silverman, 2001).

    Each detail coefficient c of the undecimated transform becomes c · max(1 − 1.4 σ² / E, 0), where E is the
    mean of c² over the 7×7 around it. RGB is shrunk in opponent colours. `wavelet` is PyWavelets' name of an
    orthogonal wavelet. An image too small for `levels` gets fewer.
    """

    wavelet: Annotated[str, AnyCase, AfterValidator(_orthogonal)] = "haar"
    levels: Annotated[Count, Field(le=8)] = 4

    _learned: ClassVar = dict.fromkeys((Case.HOLED, Case.MOSAIC), Calibration(6, 0.03, 0.6, 0.003, 0.3, 3))

    def prox(self, x: Array, sigma: float) -> Array:
        return on_planes(self._denoise, x, sigma, opponent=True)

    def _denoise(self, planes: Array, sigma: float) -> Array:
        import pywt

        taps = pywt.Wavelet(self.wavelet).dec_len
        levels = min(self.levels, max(pywt.dwt_max_level(min(planes.shape[1:]), taps), 1))
        reach = (taps - 1) * (2**levels - 1) + _WINDOW // 2
        return in_bands(lambda band: np.stack([self._shrink(p, sigma, levels, reach) for p in band]), planes, reach, 1)

    def _shrink(self, plane: Array, sigma: float, levels: int, reach: int) -> Array:
        import pywt
        from scipy.ndimage import uniform_filter

        # The transform is periodic, and needs sides that are multiples of 2^levels.
        padded = np.pad(plane, [(reach, reach + -(side + 2 * reach) % 2**levels) for side in plane.shape], "symmetric")
        smooth, *details = pywt.swt2(padded, self.wavelet, levels, trim_approx=True)
        floor = _THRESHOLD * sigma**2
        for level in details:
            for band in level:
                band *= 1 - floor / np.maximum(uniform_filter(band * band, _WINDOW), floor)
        return pywt.iswt2([smooth, *details], self.wavelet)[reach:, reach:][: plane.shape[0], : plane.shape[1]]
