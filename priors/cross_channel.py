"""The cross-channel prior."""

import math
from typing import ClassVar

from pnp.core.arrays import Array
from pnp.core.prior import Prior
from pnp.core.registry import register
from pnp.core.values import Iterations, NonNegative

from ._planes import on_planes


@register("cross_channel")
class CrossChannel(Prior):
    """Edges coincide across colour channels (Heide et al., "FlexISP", 2014).

    argmin ½‖z − x‖² + w Σ ‖a_l ⊙ D z_k − a_k ⊙ D z_l‖₁, over the three pairs of channels and both forward
    differences D, with a = (z + offset) / (1 + offset) and w = 0.8 σ √(σ / (σ + 0.08)). Without an offset the
    term vanishes in the dark. Each of the `iterations` primal-dual steps moves every channel with the other
    two held fixed at their latest values.

    It removes colour noise and leaves that of the luminance, so it belongs beside another prior.
    """

    needs_colour: ClassVar[bool] = True

    iterations: Iterations = 20
    offset: NonNegative = 2.0

    def prox(self, x: Array, sigma: float) -> Array:
        return on_planes(self._denoise, x, sigma)

    def _denoise(self, planes: Array, sigma: float) -> Array:
        from ._cross_channel_kernels import cross_channel_prox

        if len(planes) != 3:
            return planes
        return cross_channel_prox(planes, self._weight(sigma), self.offset, self.iterations)

    def _weight(self, sigma: float) -> float:
        return 0.8 * sigma * math.sqrt(sigma / (sigma + 0.08))
