import copy

import numpy as np

from pnp.core.arrays import Array, as_float
from pnp.core.prior import Prior
from pnp.core.registry import register
from pnp.core.scene import Blurred, Scene, Takes


@register("calm")
class Calm(Prior):
    """For deconvolving counts: smooth light stays smooth, and what lies on it digs no ring.

    The other priors' result is kept where the measurement shows detail as fine as the PSF, and there x stays above
    the light that lies underneath. Elsewhere each scale is kept as far as it stands above its noise at that place.
    Its weight does not matter, and in any other problem it does nothing.
    """

    takes = Takes.VOLUMES
    is_constraint = True
    reach = 32

    def __post_init__(self) -> None:
        self._seen: Blurred | None = None
        self._sharp, self._floor, self._is_last = np.zeros(()), np.zeros(()), False

    def for_scene(self, scene: Scene) -> "Calm":
        prior, seen = copy.copy(self), scene.blurred
        if seen is not None:
            from ._detail import light_under, sharp_parts

            sharp, points = sharp_parts(seen)
            floor = self._floor if points is None or seen.knows_background else light_under(seen, points)
            vars(prior).update(_seen=seen, _sharp=sharp, _floor=floor)
        return prior

    def for_iteration(self, left: int) -> "Calm":
        prior = copy.copy(self)
        vars(prior).update(_is_last=left < 0)
        return prior

    def prox(self, x: Array, sigma: float) -> Array:
        x, seen = as_float(x), self._seen
        if seen is None or x.shape != seen.picture.shape:
            return x.copy()
        if not self._is_last:
            return np.maximum(x, self._floor) if self._floor.ndim else x
        from ._detail import core_of, smoothed, standing_out
        from ._smooth import smooth_light

        if x.ndim > 2:
            # Most of a volume's smooth light is out of focus, and has been put back where it came from.
            return x + smoothed(rest := (1 - self._sharp) * x, 1.5 * core_of(seen.kernel)) - rest
        sharp = self._sharp * standing_out(x - self._floor, seen)
        return sharp * x + (1 - sharp) * smooth_light(seen, x, sharp, self._sharp)
