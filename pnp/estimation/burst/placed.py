"""A frame laid on the first one's pixels, and as bright as it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...operators import Shift
from ...operators.interpolation.resampling import READ, resampled_at
from ..neighbours.agreement import fitted_light
from ..neighbours.motion import SMOOTHED, find_motion, smoothed
from .frames import Frame

# Within this factor of 1, or more in a faint scene, a gain is more likely the error of its fit than another exposure.
_SAME_EXPOSURE = 1.02


@dataclass(frozen=True, eq=False)
class Placed:
    frame: Frame
    shift: Shift
    #: For what moves by itself: how far, in the frame, each pixel lies from where the shift takes it.
    offsets: Array | None = None
    gain: float = 1.0
    #: What is added to each channel.
    sky: Array | float = 0.0

    @cached_property
    def picture(self) -> Array:
        padded = np.pad(self.frame.picture, ((READ, READ),) * 2 + ((0, 0),), "edge")
        affine = self.shift.placement(self.frame.known.shape)
        affine[:, 2] += READ
        return self.as_bright(resampled_at(padded, affine, self.frame.known.shape, self.offsets))

    @cached_property
    def covers(self) -> Array:
        """Where it has data. In a brighter frame, a clipped value is none."""
        pixels, _, inside = self.nearest(np.zeros(2))
        return inside & self.usable[pixels]

    @property
    def usable(self) -> Array:
        return self.frame.known & self.frame.unclipped if self.gain < 1 else self.frame.known

    def as_bright(self, values: Array) -> Array:
        return values * np.float32(self.gain) + np.asarray(self.sky, np.float32)

    def nearest(self, phase: Array) -> tuple[tuple[Array, ...], Array, Array]:
        """To each of the first frame's pixels plus `phase`: this one's nearest, the way to it, and if there is one."""
        shape, placement = self.frame.known.shape, self.shift.placement(self.frame.known.shape)
        rows, columns = (
            np.arange(side, dtype=np.float32) + np.float32(part) for side, part in zip(shape, phase, strict=True)
        )
        places = np.stack([np.add.outer(a * rows + c, b * columns) for a, b, c in placement.tolist()], axis=2)
        places += 0 if self.offsets is None else self.offsets
        whole = np.rint(places)
        pixels = whole.clip(0, np.subtract(shape, 1, dtype=np.float32))
        way = np.einsum("yxk,kj->yxj", whole - places, placement[:, :2].astype(np.float32))
        return tuple(np.moveaxis(pixels.astype(np.int32), 2, 0)), way, (pixels == whole).all(axis=2)

    def lit_as(self, scene: Array, valid: Array, noise: float) -> "Placed":
        """With the exposure and the sky of the `scene`, whose noise has this variance."""
        pixels, _, inside = self.nearest(np.zeros(2))
        usable = valid & inside & (self.frame.known & self.frame.unclipped)[pixels]
        some = np.flatnonzero(usable)[:: np.count_nonzero(usable) // 20_000 + 1]
        if len(some) < 16:
            return self
        own, theirs = (smoothed(one).ravel()[some] for one in (scene, self.picture))
        gain, _ = fitted_light(own, theirs, *(one * SMOOTHED / scene.shape[2] for one in (noise, self.frame.noise)))
        same = _SAME_EXPOSURE + min(self.frame.noise * SMOOTHED / (float(theirs.var()) + 1e-30), 0.4)
        gain = 1.0 if 1 / same < gain < same else gain
        gaps = (scene - np.float32(gain) * self.picture).reshape(-1, scene.shape[2])[some]
        # A median of whole counts would jump.
        lit = replace(self, gain=gain, sky=np.clip(gaps, *np.quantile(gaps, [0.15, 0.85], axis=0)).mean(axis=0))
        vars(lit)["picture"] = lit.as_bright(self.picture)
        return lit

    def following(self, scene: Array, variances: Array) -> "Placed":
        """With the parts that move by themselves. `variances` are as `find_motion` takes them."""
        own = smoothed(scene)
        motion = find_motion(own, np.where(self.covers, smoothed(self.picture), own), variances, np.zeros(2))
        if motion.cells is None:
            return self
        turn = self.shift.placement(own.shape)[:, :2].astype(np.float32)
        return replace(self, offsets=np.einsum("jk,yxk->yxj", turn, motion.offsets(own.shape)))
