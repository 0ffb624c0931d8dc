"""The cross-channel prior."""

import copy
import math
from typing import ClassVar

from pnp.core.arrays import Array
from pnp.core.prior import Prior
from pnp.core.registry import register
from pnp.core.scene import Scene, Takes
from pnp.core.schedule import Calibration, Case, calibration_for
from pnp.core.values import Iterations, NonNegative

from ._planes import on_planes

_GAIN = 1.16


@register("cross_channel")
class CrossChannel(Prior):
    """Edges coincide across colour channels (Heide et al., "FlexISP", 2014).

    argmin ½‖z − x‖² + w Σ ‖a_l ⊙ D z_k − a_k ⊙ D z_l‖₁, over the three pairs of channels and both forward
    differences D, with a = (z + offset) / (1 + offset) and w = 1.16 σ √(σ / (σ + 0.055)), or 0.3 of that
    for anything but denoising. Without an offset the term vanishes in the dark. Each of the `iterations`
    primal-dual steps moves every channel with the other two held fixed at their latest values.

    It removes colour noise and leaves that of the luminance, so it belongs beside another prior.
    """

    takes = Takes.ONLY_COLOUR

    iterations: Iterations = 20
    offset: NonNegative = 2.0

    _gain = _GAIN
    _learned: ClassVar = {
        # Its proposal keeps the luminance's noise, so the prior beside it needs several turns.
        Case.EVEN: Calibration(3, 0, 0.89, 0, 0.28, 0.13, stretch=False),
        # Elsewhere it asks for few, which lets that prior set the pace.
        **{
            case: calibration_for({}, case).with_iterations(2)
            for case in (Case.BLURRED, Case.HOLED, Case.MOSAIC, Case.SHRUNK, Case.BLURRED_MOSAIC, "sense")
        },
    }

    def prox(self, x: Array, sigma: float) -> Array:
        return on_planes(self._denoise, x, sigma)

    def _denoise(self, planes: Array, sigma: float) -> Array:
        from ._cross_channel_kernels import cross_channel_prox

        if len(planes) != 3:
            return planes
        return cross_channel_prox(planes, self._weight(sigma), self.offset, self.iterations)

    def _weight(self, sigma: float) -> float:
        return self._gain * sigma * math.sqrt(sigma / (sigma + 0.055))

    def for_scene(self, scene: Scene) -> "CrossChannel":
        if scene.case is None:
            return self
        prior = copy.copy(self)
        # Other cases take many iterations, whose effects on colour add up.
        vars(prior).update(_gain=_GAIN if scene.case == Case.EVEN else 0.3 * _GAIN)
        return prior
