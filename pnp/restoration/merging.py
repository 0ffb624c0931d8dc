"""One solve from the sums of a burst."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..core.arrays import Array, Shape, with_channels
from ..core.errors import PnpError
from ..core.operator import Margin, Operator, Window, with_margin
from ..core.schedule import Case
from ..estimation.noise import Noise
from ..operators import Convolution, Identity
from ..operators._resampling import READ, resampled_at, spread_from
from .burst import Burst, summed
from .job import Job
from .result import Result
from .task import Task
from .tile_by_tile import Observer
from .tiles import survey

_MOST_FACTOR = 4
_INSIDE = np.array([[1.0, 0, READ], [0, 1, READ]])
# What pooling pixels that lay a little apart costs, as a σ in the solver's units.
_MISPLACED = 0.004


def merge(task: Task, frames: Iterable[tuple[str, Array]], factor: int, observe: Observer | None = None) -> Result:
    """On the first frame's grid, or one `factor` times as fine."""
    if not isinstance(factor, int | np.integer) or not 1 <= factor <= _MOST_FACTOR:
        raise PnpError(f"'factor' must be a whole number from 1 to {_MOST_FACTOR}, not {factor!r:.60}.")
    if not task.operator.is_identity or task.options.counts_photons:
        raise PnpError("merging finds its own operators, under least squares. Give it a recipe that has none.")
    burst = summed(frames, int(factor), task.keeps_blanks)
    usual = max(float(burst.weights.mean()), 1e-3)
    shares = np.sqrt(burst.weights / np.float32(usual))
    if factor == 1:
        return _Merged(**vars(task), burst=burst, usual=usual).run_as_is(burst.mean, None, observe)
    operator = _Sampled(shares, burst.offsets, Convolution(np.ones((factor, factor))))
    merged = _Merged(**vars(replace(task, operator=operator)), burst=burst, usual=usual)
    return merged.run_as_is(burst.mean * with_channels(shares, burst.mean.ndim), None, observe)


@dataclass(frozen=True, kw_only=True)
class _Merged(Task):
    """Its scale and its noise are read off the first frame, which no interpolation has touched."""

    burst: Burst
    #: The mean weight.
    usual: float

    def _level(self, job: Job) -> float:
        return job.noise.level / job.scaling.noise_gain

    def job_for(self, image: Array, depth: int = 1) -> tuple[Job, Array, Window]:
        first = self.burst.first[..., 0] if self.burst.first.shape[2:] == (1,) else self.burst.first
        plain = Task(Identity(), self.terms, self.noise, self.solver, self.options, keeps_blanks=self.keeps_blanks)
        job = replace(plain.for_image(first).job_for(first)[0], data_term=None, hidden=None)
        level = job.noise.total / self.usual**0.5
        if self.operator.is_identity:
            own = job.noise.relative(job.scaling.to_solver(image, None, self.operator), None)
            sigmas = (1 if own is None else own) * job.noise.total / np.sqrt(np.maximum(self.burst.weights, 1))
            noise = Noise(level, job.noise.kind, sigmas=sigmas, spectrum=job.noise.spectrum)
        else:
            noise = Noise(float(np.hypot(level, _MISPLACED)))
        case = Case.EVEN if self.operator.is_identity else Case.SHRUNK
        return replace(job, noise=noise, case=case, response=None), *survey(image)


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

    def power(self, shape: Shape) -> Array | None:
        return self.box.power(shape)
