"""One solve from the sums of a burst."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..core.arrays import Array, with_channels
from ..core.errors import PnpError
from ..core.operator import Margin, Operator, Window, with_margin
from ..core.schedule import Case
from ..estimation.burst import summed
from ..estimation.noise import Noise
from ..operators import Convolution
from ..operators.interpolation.resampling import READ, resampled_at, spread_from
from .executor import Observer, execute
from .observation import Observation
from .result import Result
from .task import Task

_MOST_FACTOR = 4
_INSIDE = np.array([[1.0, 0, READ], [0, 1, READ]])
# What pooling pixels that lay a little apart costs, as a σ in the solver's units.
_MISPLACED = 0.004


def merge(task: Task, frames: Iterable[tuple[str, Array]], factor: int, observe: Observer | None = None) -> Result:
    """On the first frame's grid, or one `factor` times as fine."""
    if not isinstance(factor, int | np.integer) or not 1 <= factor <= _MOST_FACTOR:
        raise PnpError(f"'factor' must be a whole number from 1 to {_MOST_FACTOR}, not {factor!r:.60}.")
    if not task.operator.traits.is_identity or task.data_term:
        raise PnpError("merging finds its own operators, under least squares. Give it a recipe that has none.")
    burst = summed(frames, int(factor), task.keeps_blanks)
    usual, mean = (
        max(float(burst.weights.mean()), 1e-3),
        burst.mean[..., 0] if burst.mean.shape[2:] == (1,) else burst.mean,
    )
    # The scale and the noise are read off the first frame, which no interpolation has touched.
    job = task.prepare(task.observe(burst.first))
    level = job.noise.total / usual**0.5
    if factor == 1:
        observation = Observation(mean, task.operator)
        own = job.noise.relative(job.scaling.to_solver(mean, None, task.operator), None)
        sigmas = (1 if own is None else own) * job.noise.total / np.sqrt(np.maximum(burst.weights, 1))
        job = replace(job, noise=Noise(level, job.noise.kind, sigmas=sigmas, spectrum=job.noise.spectrum))
    else:
        shares = np.sqrt(burst.weights / np.float32(usual))
        operator = _Sampled(shares, burst.offsets, Convolution(np.ones((factor, factor))))
        observation = Observation(mean * with_channels(shares, mean.ndim), operator)
        job = replace(job, noise=Noise(float(np.hypot(level, _MISPLACED))), case=Case.SHRUNK)
    job = replace(job, data_term=None, response=None)
    restored, history = execute(job, observation, observe=observe)
    restored = restored.reshape(restored.shape[:2] + burst.mean.shape[2:])
    return replace(task, noise="auto").result(job, task.operator, restored, history)


class _Sampled(Operator):
    """A pixel's box, near each place of the finer grid, weighted by the root of how often that was seen."""

    shares: Array
    offsets: Array
    box: Convolution

    @property
    def margin(self) -> Margin:
        return tuple((before + READ, after + READ) for before, after in self.box.margin)

    @property
    def reach(self) -> int:
        return 16

    def for_window(self, window: Window) -> "_Sampled":
        return replace(self, shares=self.shares[np.ix_(*window)], offsets=self.offsets[np.ix_(*window)])

    def forward(self, x: Array) -> Array:
        seen = resampled_at(self.box.forward(x), _INSIDE, self.shares.shape, self.offsets)
        return seen * with_channels(self.shares, x.ndim)

    def adjoint(self, y: Array) -> Array:
        size = tuple(side + 2 * READ for side in y.shape[:2])
        return self.box.adjoint(spread_from(y * with_channels(self.shares, y.ndim), _INSIDE, size, self.offsets))

    def start(self, y: Array) -> Array:
        """A weighted mean of the neighbours, which reaches further where there are none."""
        shares = with_channels(self.shares, y.ndim)

        def spread(plane: Array) -> Array:
            near, far = (ndimage.gaussian_filter(plane, sigma, axes=(0, 1)) for sigma in (0.7, 4))
            return np.asarray(near + 1e-3 * far)

        return with_margin(spread(y * shares) / (spread(shares**2) + 1e-12), self)
