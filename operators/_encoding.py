"""k-space through coils, as one operator that knows its own AᵀA."""

import functools
import operator
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pnp.core.arrays import Array, Shape
from pnp.core.machine.threads import parallel_map, thread_count
from pnp.core.operator import Operator
from pnp.core.traits import Traits

from .coils import Coils
from .fourier import Fourier


class Encoding(Operator):
    """`fourier @ coils`, with both complete."""

    fourier: Fourier
    coils: Coils

    def forward(self, x: Array) -> Array:
        return self.fourier.forward(self.coils.forward(x))

    def adjoint(self, y: Array) -> Array:
        return self.coils.adjoint(self.fourier.adjoint(y))

    def apply_normal(self, x: Array) -> Array:
        """A coil at a time, which stays in the cache."""

        def through(coil: Array) -> Array:
            seen = self.fourier.apply_normal(coil * x)
            seen *= coil.conj()
            return seen

        return functools.reduce(operator.iadd, parallel_map(through, self.coils.sensitivities))

    def start(self, y: Array) -> Array:
        return self.coils.start(self.fourier.start(y))

    def holes(self, shape: Shape) -> Array | None:
        return self.fourier.holes(shape)

    @property
    def traits(self) -> Traits:
        return replace(self.coils.traits, inverse=self._inverse)

    def _inverse(self, scene: Shape, mu: float) -> Callable[[Array], Array]:
        """A trajectory is far denser at the centre. On the grid there is nothing to even out."""
        from scipy import fft

        if self.fourier.off_grid is None:
            return lambda residual: residual
        coverage = self.coils.coverage
        power = self.fourier.off_grid.power * coverage[coverage > 0].mean()
        gains = 1 / (np.maximum(power, np.median(power)) + np.float32(mu))
        return lambda residual: fft.ifft2(fft.fft2(residual, workers=thread_count()) * gains, workers=thread_count())
