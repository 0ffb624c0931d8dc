"""The data step for any data term that is a sum over pixels, by a second split, on v = A x.

    v = argmin D(v) + ‖v − (A x + u)‖²,   x = argmin ‖A x − (v − u)‖² + μ ‖z − x‖²,   u = u + A x − v

These are steps of ADMM. They go on from one of the solver's iterations to the next, so one or a few suffice.
"""

import math
from collections.abc import Callable

import numpy as np

from pnp.core.arrays import Array
from pnp.core.fourier import from_whole_spectrum, whole_grid, whole_spectrum
from pnp.core.operator import Structure
from pnp.core.schedule import Case
from pnp.core.solver import DataStep, Problem

from ..cases import case_of, response_in
from ..linear.data_step import linear_step, safe_mu
from .misfit import Fitting, noise_of

#: Takes A x + u, and the split's weight. Returns v.
Fit = Callable[[Array, Array | float], Array]
#: Takes values of A x, and returns the variance of the noise on each.
Variance = Callable[[Array], Array]

_MISFIT_SAMPLES = 100_000
_RELAXATION = np.float32(1.6)
# The rounds after μ has changed by more than this factor. Else there is one.
_SETTLING, _STEADY = 6, 1.2


def split_step(problem: Problem, fit: Fit, weight: float = 1.0, variance: Variance | None = None) -> DataStep:
    """`weight` is that of the split on v, which changes only how fast it converges."""
    operator, b = problem.operator, problem.measurement
    known = np.True_ if problem.holes is None else ~problem.holes
    response = response_in(problem)
    # Some of the columns tell as much as all.
    some = np.s_[..., :: max(min(b.size // _MISFIT_SAMPLES, b.shape[-1] // 8), 1)]

    def misfit(seen: Array) -> float:
        variances = noise_of(problem, response) ** 2 if variance is None else variance(seen[some])
        squares = ((b[some] - seen[some]) ** 2 / variances)[np.broadcast_to(known, b.shape)[some]]
        return math.sqrt(squares.mean(dtype=np.float64)) if squares.size else 0.0

    if operator.is_identity:
        return Fitting(lambda z, mu: np.where(known, fit(z, max(mu, 1e-12)), z), misfit)
    linear = _Periodic(problem) if operator.is_volume or _is_plain_blur(problem) else _AnyOperator(problem)
    dual, latest = np.zeros_like(b), None
    is_gradual = case_of(response, problem.data_term) == Case.COUNTED

    def solve(z: Array, mu: float) -> Array:
        nonlocal dual, latest
        is_steady = is_gradual if latest is None else latest / _STEADY < mu < latest * _STEADY
        for _ in range(1 if is_steady else _SETTLING):
            seen = linear.seen
            target = fit(seen + dual, weight)
            target -= seen
            target *= _RELAXATION * known
            target += seen
            target -= dual
            x = linear.fitted(target, z, mu / weight)
            dual = linear.seen - target
            dual *= known
        latest = mu
        return x

    return Fitting(solve, lambda x: misfit(linear.seen))


def _is_plain_blur(problem: Problem) -> bool:
    return problem.operator.structure is Structure.CROPPED_FOURIER and problem.start.ndim == 2


class _Periodic:
    """A blur on a periodic grid. Beyond the frame v is free, so there it follows A x."""

    def __init__(self, problem: Problem) -> None:
        operator, scene = problem.operator, problem.start.shape
        self._grid, self._scene = whole_grid(scene), tuple(map(slice, scene))
        if operator.is_volume:
            self._transfer, firsts = operator.volume_transfer(self._grid), [before for before, _ in operator.margin]
        else:
            turned = operator.adjoint(np.ones((1, 1), np.float32))
            self._transfer, firsts = whole_spectrum(turned, self._grid).conj(), [0, 0]
        self._frame = tuple(slice(n, n + side) for n, side in zip(firsts, problem.measurement.shape, strict=True))
        self._blurred = from_whole_spectrum(whole_spectrum(problem.start, self._grid) * self._transfer, self._grid)
        self._power, self._adjoint = np.abs(self._transfer) ** 2, self._transfer.conj()

    @property
    def seen(self) -> Array:
        return self._blurred[self._frame]

    def fitted(self, target: Array, z: Array, mu: float) -> Array:
        self._blurred[self._frame], mu = target, safe_mu(mu)
        spectrum, wanted = whole_spectrum(self._blurred, self._grid), whole_spectrum(z, self._grid)
        spectrum *= self._adjoint
        wanted *= np.float32(mu)
        spectrum += wanted
        spectrum *= 1 / (self._power + np.float32(mu))
        self._blurred = from_whole_spectrum(np.multiply(spectrum, self._transfer, out=wanted), self._grid)
        return from_whole_spectrum(spectrum, self._grid)[self._scene]


class _AnyOperator:
    def __init__(self, problem: Problem) -> None:
        self._operator, self._shape = problem.operator, problem.measurement.shape
        self._step = linear_step(response_in(problem), problem.measurement, problem.tolerance)
        self.seen = self._operator.forward(problem.start).reshape(self._shape)

    def fitted(self, target: Array, z: Array, mu: float) -> Array:
        self._step.aim_at(target)
        x = self._step(z, mu)
        self.seen = self._operator.forward(x).reshape(self._shape)
        return x
