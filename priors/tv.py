"""Total variation."""

import copy
import math
from typing import ClassVar

import numpy as np

from pnp.core.arrays import Array, is_rgb
from pnp.core.prior import Prior
from pnp.core.registry import register
from pnp.core.scene import Scene, Takes
from pnp.core.schedule import Calibration, Case
from pnp.core.values import Iterations

from ._planes import on_planes

# A third difference smooths more at the same weight.
_IN_VOLUMES = 0.85


@register("tv")
class TV(Prior):
    """Total variation: argmin ½‖z − x‖² + w Σ ‖∇z‖ (Rudin, Osher and Fatemi, 1992).

    The sum is over pixels, and the norm over both forward differences and, for RGB, the three channels.
    w = 1.12 σ² / (σ + e) for grey and 1.52 σ² / (σ + 0.65 e) for RGB, where e is the image's own detail:
    e² = max(d² − 4σ²/π, 0), with d the mean absolute difference between neighbouring pixels of x.
    In a volume there are three differences, each over the voxel's size along its axis.
    `iterations` counts steps of an accelerated primal-dual method.
    """

    iterations: Iterations = 30

    takes = Takes.VOLUMES | Takes.A_SAMPLE_FIRST
    _spacing = None

    # Interpolation is better than TV's own filling, so it stays close to the start.
    _learned: ClassVar = {
        Case.HOLED: Calibration(6, 0.03, 0.6, 0.003, 0.3, 3),
        Case.MOSAIC: Calibration(6, 0.005, 0.4, 0.002, 0.2, 3),
    }

    def __post_init__(self) -> None:
        self._weights: dict[tuple[float, int], float] | None = None

    def for_scene(self, scene: Scene) -> "TV":
        prior = copy.copy(self)
        vars(prior).update(_spacing=scene.spacing, _weights=self._weights if scene.memory is None else scene.memory)
        return prior

    def prox(self, x: Array, sigma: float) -> Array:
        if self._spacing is not None:
            from ._volume_dual import Dual

            dual = Dual(x.shape, 1, self._spacing)
            dual.set_radius(_IN_VOLUMES * self._weight(x[len(x) // 2], sigma))
            return dual.solve(x, self.iterations + self.iterations % 2)
        return on_planes(self._denoise, x, sigma)

    def _denoise(self, planes: Array, sigma: float) -> Array:
        from ._tv_kernels import tv_prox

        weights, key = {} if self._weights is None else self._weights, (sigma, len(planes))
        if key not in weights:
            weights[key] = self._weight(np.moveaxis(planes, 0, 2), sigma)
        return tv_prox(planes, weights[key], self.iterations)

    def _weight(self, x: Array, sigma: float) -> float:
        """w for a grey or RGB image."""
        gaps = (np.diff(x, axis=axis) for axis in (0, 1) if x.shape[axis] > 1)
        means = [float(np.abs(gap, out=gap).mean()) for gap in gaps] or [0.0]
        detail = math.sqrt(max(0.0, (sum(means) / len(means)) ** 2 - 4 / math.pi * sigma**2))
        gain, caution = (1.52, 0.65) if is_rgb(x.shape) else (1.12, 1.0)
        return gain * sigma**2 / (sigma + caution * detail)
