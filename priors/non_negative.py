"""No less light than none."""

import copy

import numpy as np

from pnp.core.arrays import Array, as_float
from pnp.core.prior import Prior
from pnp.core.registry import register
from pnp.core.scene import Scene, Takes
from pnp.core.slabs import by_slabs, separably

# The side of the box within which light is kept.
_RING = 9


@register("non_negative")
class NonNegative(Prior):
    """The constraint x ≥ background, which is 0 unless it is given or the data term is `poisson`.

    Its step is a clip, so its weight does not matter. It holds exactly in the result, and adds no light to it.
    """

    takes = Takes.VOLUMES
    is_constraint = True
    reach = 0
    _is_last = False

    def __post_init__(self) -> None:
        self._black, self._is_volume = 0.0, False

    def for_scene(self, scene: Scene) -> "NonNegative":
        prior = copy.copy(self)
        vars(prior).update(_black=scene.black, _is_volume=scene.spacing is not None)
        return prior

    def for_iteration(self, left: int) -> "NonNegative":
        prior = copy.copy(self)
        vars(prior).update(_is_last=left < 0)
        return prior

    def prox(self, x: Array, sigma: float) -> Array:
        if self._is_last:
            return self._with_its_light(x)
        x = as_float(x)
        return by_slabs(lambda out, part: np.maximum(part, self._black, out=out), np.empty_like(x), x)

    def _with_its_light(self, x: Array) -> Array:
        """What a clip would add to a dark ring is taken from the light that the ring surrounds."""
        from scipy import ndimage

        light = np.maximum(x - np.float32(self._black), 0)
        sides = [_RING * (self._is_volume or axis < 2) for axis in range(x.ndim)]
        had, has = (separably(ndimage.uniform_filter1d, one, sides) for one in (x - np.float32(self._black), light))
        light *= np.clip(had / np.maximum(has, 1e-20), 0, 1)
        return np.asarray(light + np.float32(self._black))
