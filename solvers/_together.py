"""One iteration of several planes: each has its own data step, and a prior's step spans them all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pnp.core.arrays import Array
from pnp.core.prior import Term
from pnp.core.solver import Iteration, Series

from ._step import Step


class Together:
    """What `Step` is for one plane."""

    def __init__(self, series: Series, terms: Sequence[tuple[Term, ...]], steps: Sequence[Step]) -> None:
        self._series, self._terms, self._steps, self.schedule = series, terms, steps, steps[0].schedule
        # After the last iteration nothing reads the planes that are not kept.
        self._needed = [index in series.kept or not step.is_last for index, step in enumerate(steps)]

    def prox(self, term: Term, x: Array) -> Array:
        """`term` is the first plane's."""
        place, z = self._terms[0].index(term), np.array(x)
        for index, blended in enumerate(self._series.blend(x)):
            if self._needed[index]:
                z[index] = self._steps[index].prox(self._terms[index][place], blended, self._series.shares[index])
        return z

    def fit_data(self, proposals: list[Array]) -> Array:
        return np.stack([step.fit_data(list(own)) for step, *own in zip(self._steps, *proposals, strict=True)])

    def record(self, x: Array, previous: Array) -> Iteration:
        records = tuple(step.record(*pair) for step, *pair in zip(self._steps, x, previous, strict=True))
        return replace(records[0], change=float(np.sqrt(np.mean([one.change**2 for one in records]))), planes=records)
