"""A data term for each frame of a stack."""

from dataclasses import dataclass

import numpy as np

from pnp.core.arrays import Array
from pnp.core.solver import DataTerm


@dataclass(frozen=True)
class ByFrame(DataTerm):
    """The sum of `terms`, each on its own part of the measurement's first axis."""

    terms: tuple[DataTerm, ...]

    def plain(self, b: Array) -> Array:
        return np.stack([term.plain(frame) for term, frame in zip(self.terms, b, strict=True)])

    def fit(self, v: Array, b: Array, weight: Array | float) -> Array:
        frames = zip(self.terms, v, b, np.broadcast_to(np.asarray(weight, np.float32), v.shape), strict=True)
        return np.stack([term.fit(*frame) for term, *frame in frames])
