from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from pnp.core.arrays import Array, as_float, describe, with_channels
from pnp.core.errors import PnpError
from pnp.core.machine.threads import thread_count
from pnp.core.operator import Operator
from pnp.core.registry import register
from pnp.core.traits import Traits
from pnp.core.values import Count, Positive, Seed

from ._complex import on_complex_too


@register("random_projection")
@on_complex_too
class RandomProjection(Operator):
    """A = S C D, for compressive sensing: random signs, a cosine transform, and a random `fraction` of its values.

    This is a structurally random matrix (Do et al.): its rows are orthonormal, and it takes
    O(n log n). An image of `shape` gives a vector, or one column for each of its channels.
    """

    shape: tuple[Count, Count]
    fraction: Annotated[Positive, Field(le=1)] = 0.25
    seed: Seed = 0

    @property
    def _count(self) -> int:
        return max(round(self.fraction * self.shape[0] * self.shape[1]), 1)

    @cached_property
    def _draw(self) -> tuple[Array, Array]:
        rng = np.random.default_rng(self.seed)
        signs = rng.choice(np.array([-1, 1], np.float32), self.shape)
        return signs, np.sort(rng.permutation(signs.size)[: self._count])

    @property
    def traits(self) -> Traits:
        return Traits(period=None)

    def forward(self, x: Array) -> Array:
        from scipy import fft

        if x.shape[:2] != self.shape:
            raise PnpError(f"the projection is for images of {describe(self.shape)}, not {describe(x.shape)}.")
        signs, kept = self._draw
        mixed = fft.dctn(x * with_channels(signs, x.ndim), axes=(0, 1), norm="ortho", workers=thread_count())
        return mixed.reshape(-1, *x.shape[2:])[kept]

    def adjoint(self, y: Array) -> Array:
        from scipy import fft

        if y.ndim > 2 or len(y) != self._count:
            raise PnpError(
                f"{self.fraction:g} of {describe(self.shape)} pixels is {self._count} measurements, "
                f"but there are {describe(y.shape)}. Check 'shape' and 'fraction'."
            )
        signs, kept = self._draw
        mixed = np.zeros(self.shape + y.shape[1:], as_float(y).dtype)
        mixed.reshape(-1, *y.shape[1:])[kept] = y
        return fft.idctn(mixed, axes=(0, 1), norm="ortho", workers=thread_count()) * with_channels(signs, mixed.ndim)

    def start(self, y: Array) -> Array:
        """The flat image that fits best, plus the least change that fits exactly."""
        y = as_float(y)
        flat = with_channels(self.forward(np.ones(self.shape, y.dtype)), y.ndim)
        back = self.adjoint(y)
        level = (flat * y).sum(axis=0) / max((flat * flat).sum(), 1e-12)
        return back + level - self.adjoint(flat * level)
