"""The size of the second derivatives."""

import copy
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pnp.core.arrays import Array, as_float, each_channel
from pnp.core.prior import Prior, UnevenNoise
from pnp.core.registry import register
from pnp.core.scene import Scene, Takes
from pnp.core.schedule import Calibration, Case, Schedule
from pnp.core.slabs import separably
from pnp.core.values import Iterations

if TYPE_CHECKING:
    from ._volume_dual import Dual

# Chosen on simulated cells and stars, by benchmarks/deconvolution.py.
_STRENGTH, _KNEE = 3.0, 0.18
_SPLIT, _RISE, _WITH_NOISE = 0.003, 2, 1.4
# With less noise than this, weaker frequencies count, and a smaller μ reaches them sooner.
_CLEAR, _WHEN_CLEAR = 0.02, 1.2
# The iterations, and 1/λ at a noise of 0.05. A picture's iterations are cheap, and its stars need many.
_IN_PICTURES, _IN_VOLUMES = (120, 6e-4), (40, 1.6e-4)
# Within a solve each call goes on from the last. The weights stop following x, so that the solve converges.
_WARM_STEPS, _REWEIGHED = 4, range(0, 25, 4)


@register("hessian")
class Hessian(Prior):
    """argmin ½‖z − x‖² + Σ w ‖∇²z‖, with the Frobenius norm (Lefkimmiatis, Bourquard and Unser, 2012).

    It prefers smooth slopes to steps, keeps the total light, and knows no shapes. w = 3 σ² / (0.18 + x̄), where x̄ is the
    local light above the background, so bright lines and points stay sharp. In a volume it respects the voxel's
    spacing. `iterations` counts the steps of projected gradients with which it begins.
    """

    iterations: Iterations = 40

    takes = Takes.VOLUMES
    reach = 12
    _uneven: ClassVar[Any] = 1.0
    _learned: ClassVar = {
        Case.HOLED: Calibration(8, 0.05, 0.6, 0.005, 0.4, 3),
        Case.MOSAIC: Calibration(6, 0.005, 0.4, 0.002, 0.2, 3),
    }

    def __post_init__(self) -> None:
        self._scene = Scene(shape=())
        self._kept: Dual | None = None
        self._calls, self._sigma = 0, 0.0

    def for_scene(self, scene: Scene) -> "Hessian":
        prior = copy.copy(self)
        vars(prior).update(_scene=scene, _kept=None, _calls=0)
        return prior

    def schedule(self, scene: Scene, iterations: int | None = None) -> Schedule:
        if scene.case != Case.COUNTED:
            return super().schedule(scene, iterations)
        # The objective stays as it is, so more iterations only come closer to its minimiser. ρ rises to enforce it.
        noise = max(scene.noise, 1e-5)
        usual, smoothing = _IN_VOLUMES if len(scene.shape) == 3 else _IN_PICTURES
        split = _SPLIT * min(noise / _CLEAR, 1) ** _WHEN_CLEAR
        rho, count = split / (smoothing * (noise / 0.05) ** _WITH_NOISE), iterations or usual
        return Schedule(count, rho / split, rho, _RISE ** (1 / max(count, usual)))

    def prox_uneven(self, x: Array, noise: UnevenNoise) -> Array:
        if x.shape != self._scene.shape or noise.sigmas.shape != x.shape:
            return super().prox_uneven(x, noise)
        sigma = max(float(noise.sigmas.mean()), 1e-9)
        vars(self).update(_uneven=np.square(noise.sigmas / np.float32(sigma)))
        return self.prox(x, sigma)

    def prox(self, x: Array, sigma: float) -> Array:
        from ._volume_dual import Dual

        sigma = max(sigma, 1e-9)
        x, spacing = as_float(x), self._scene.spacing or (1.0, 1.0, 1.0)
        if x.shape != self._scene.shape or (x.ndim == 3 and self._scene.spacing is None):
            return each_channel(
                lambda plane: self.for_scene(Scene(shape=plane.shape, black=self._scene.black)).prox(plane, sigma), x
            )
        volume = x.reshape(-1, *x.shape[-2:])
        self._kept = self._kept or Dual(volume.shape, 2, spacing)
        is_new = not 0.9 * self._sigma <= sigma <= self._sigma
        if not (is_new or self._calls in _REWEIGHED):
            self._kept.scale((sigma / self._sigma) ** 2)
        else:
            self._kept.set_radius(
                np.float32(_STRENGTH * sigma**2)
                * self._uneven
                / (self._light(self._kept.latest if not is_new else volume) + np.float32(_KNEE))
            )
        self._calls, self._sigma = self._calls + 1, sigma
        steps = self.iterations if is_new and self._scene.spacing is None else _WARM_STEPS * (1 + is_new)
        return self._kept.solve(volume, steps).astype(x.dtype, copy=False).reshape(x.shape)

    def _light(self, volume: Array) -> Array:
        from scipy import ndimage

        return separably(ndimage.uniform_filter1d, np.maximum(volume - np.float32(self._scene.black), 0), 3)
