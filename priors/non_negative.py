"""No less light than none."""

import copy

import numpy as np

from pnp.core.arrays import Array, as_float
from pnp.core.prior import Prior, Scene
from pnp.core.registry import register


@register("non_negative")
class NonNegative(Prior):
    """The constraint x ≥ background, which is 0 unless it is given or the data term is `poisson`.

    Its step is a clip, so its weight does not matter. It holds exactly in the result.
    """

    takes_volumes = True
    is_constraint = True
    reach = 0

    def __post_init__(self) -> None:
        self._black = 0.0

    def for_scene(self, scene: Scene) -> "NonNegative":
        prior = copy.copy(self)
        prior._black = scene.black  # noqa: SLF001 - its own copy
        return prior

    def prox(self, x: Array, sigma: float) -> Array:
        return np.maximum(as_float(x), self._black)
