"""The BM3D prior, and its choice of engine."""

from typing import Annotated, Literal

from pnp.core.arrays import Array
from pnp.core.prior import Prior
from pnp.core.registry import register
from pnp.core.values import AnyCase

from .._planes import on_planes
from . import _reference


@register("bm3d")
class BM3D(Prior):
    """Block matching and 3-D filtering (Dabov, Foi, Katkovnik and Egiazarian, 2007).

    Similar 8×8 blocks are stacked, and each stack Y becomes T⁻¹(g ⊙ T Y) for a 3-D transform T. In the first
    stage g is a hard threshold. In the second it is the Wiener gain P² / (P² + μv), where P is the transform
    of the first stage's result. Both take each coefficient's exact noise variance v, which is not σ² where blocks
    overlap (Mäkinen, Azzari and Foi, 2020). RGB is filtered in opponent colours, with blocks matched on the luminance.

    `engine` is "native", pnp's own, or "reference": the `bm3d` package, which is far slower and licensed for
    non-commercial use only.
    """

    engine: Annotated[Literal["native", "reference"], AnyCase] = "native"

    def prox(self, x: Array, sigma: float) -> Array:
        if self.engine == "reference":
            return on_planes(_reference.denoise, x, sigma)
        from . import _native

        return on_planes(_native.denoise, x, sigma, opponent=True)
