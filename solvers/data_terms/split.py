"""The data step for any data term that is a sum over pixels, by a second split, on v = A x.

    v = argmin D(v) + ‖v − (A x + u)‖²,   x = argmin ‖A x − (v − u)‖² + μ ‖z − x‖²,   u = u + A x − v

These are steps of ADMM. They go on from one of the solver's iterations to the next, so one or a few suffice.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pnp.core.arrays import Array, as_single
from pnp.core.fourier import from_whole_spectrum, whole_grid, whole_spectrum
from pnp.core.operator import Composition, Operator, Structure
from pnp.core.schedule import Case
from pnp.core.slabs import added, by_slabs
from pnp.core.solver import DataStep, DataTerm, Problem

from ..cases import case_of, response_in
from ..linear.data_step import linear_step, safe_mu
from ..linear.response import Response
from .misfit import Fitting

#: Takes A x + u, b, and the split's weight, a number or an array. Returns v.
Fit = Callable[[Array, Array, Any], Array]
#: Takes values of A x and of b, and returns the variance of the noise on each.
Variance = Callable[[Array, Array], Any]

_MISFIT_PLANES = 3
_RELAXATION = np.float32(1.6)
# The rounds after μ has changed by more than this factor. Else there is one.
_SETTLING, _STEADY = 6, 1.2


def step_of(term: DataTerm, problem: Problem) -> DataStep:
    """The term's own step, or one that is made from its step on each value."""
    return split_step(problem, term.fit) if type(term).step is DataTerm.step else term.step(problem)


def split_step(problem: Problem, fit: Fit, weight: float = 1.0, variance: Variance | None = None) -> DataStep:
    """`weight` is that of the split on v, which changes only how fast it converges."""
    b, response = problem.measurement, response_in(problem)
    operator, known = _without_holes(problem.operator), np.True_ if response.known is None else response.known
    counts = np.float32(1) if response.roots is None else np.where(known, response.roots**2, np.float32(1))
    tested = known
    if problem.saturation is not None and (clipped := b >= problem.saturation).any():
        fit = partial(_above_clipped, fit, np.nonzero(clipped))
        tested = known & ~clipped

    def misfit(seen: Array) -> float:
        if variance is None:
            return math.nan
        # Some of the planes tell as much as all.
        some = np.s_[:: max(len(b) // _MISFIT_PLANES, 1) if b.ndim > 2 and problem.spacing else 1]
        weights = np.broadcast_to(counts * tested, b.shape)[some]
        squares = np.abs(b[some] - seen[some]) ** 2 / variance(seen[some], b[some]) * weights
        return math.sqrt(squares.sum(dtype=np.float64) / max(np.count_nonzero(weights), 1))

    if operator.traits.is_identity:
        return Fitting(lambda z, mu: np.where(known, fit(z, b, max(mu, 1e-12) / counts), z), misfit)
    is_periodic = problem.start.dtype.kind == "f" and (operator.traits.transfer or _is_plain_blur(operator, problem))
    linear = _Periodic(operator, problem) if is_periodic else _AnyOperator(problem, response)
    dual, latest = np.zeros_like(linear.seen), None
    is_gradual = case_of(response, problem.data_term) == Case.COUNTED

    def solve(z: Array, mu: float) -> Array:
        nonlocal latest
        is_steady = is_gradual if latest is None else latest / _STEADY < mu < latest * _STEADY
        for _ in range(1 if is_steady else _SETTLING):
            target = added(linear.seen, dual)
            fitted = fit(target, b, weight / counts)
            target = by_slabs(_relax, target, fitted, linear.seen, dual, known)
            del fitted
            x = linear.fitted(target, z, mu / weight)
            by_slabs(_dual, dual, linear.seen, target, known)
        latest = mu
        return x

    return Fitting(solve, lambda x: misfit(linear.seen))


def _relax(target: Array, fitted: Array, seen: Array, dual: Array, known: Array) -> None:
    np.subtract(fitted, seen, out=target)
    target *= _RELAXATION * known
    target += seen
    target -= dual


def _dual(dual: Array, seen: Array, target: Array, known: Array) -> None:
    np.subtract(seen, target, out=dual)
    if np.ndim(known):
        dual *= known


def _above_clipped(fit: Fit, clipped: tuple[Array, ...], v: Array, b: Array, weight: Any) -> Array:
    """A clipped value says only that there was at least so much light."""
    fitted = fit(v, b, weight)
    fitted[clipped] = np.maximum(fitted[clipped], v[clipped])
    return fitted


def _without_holes(operator: Operator) -> Operator:
    """A mask on the measurement only says which values are known."""
    return operator.inner if isinstance(operator, Composition) and operator.outer.traits.only_masks else operator


def _is_plain_blur(operator: Operator, problem: Problem) -> bool:
    return operator.structure is Structure.CROPPED_FOURIER and problem.start.ndim == 2


class _Periodic:
    """A blur on a periodic grid. Beyond the frame v is free, so there it follows A x."""

    def __init__(self, operator: Operator, problem: Problem) -> None:
        scene = problem.start.shape
        self._grid, self._scene = whole_grid(scene), tuple(map(slice, scene))
        if transfer := operator.traits.transfer:
            self._transfer, firsts = transfer(self._grid), [before for before, _ in operator.margin]
        else:
            turned = operator.adjoint(np.ones((1, 1), np.float32))
            self._transfer, firsts = whole_spectrum(turned, self._grid).conj(), [0, 0]
        self._frame = tuple(slice(n, n + side) for n, side in zip(firsts, problem.measurement.shape, strict=True))
        self._blurred = from_whole_spectrum(whole_spectrum(problem.start, self._grid) * self._transfer, self._grid)

    @property
    def seen(self) -> Array:
        return self._blurred[self._frame]

    def fitted(self, target: Array, z: Array, mu: float) -> Array:
        self._blurred[self._frame], mu = target, safe_mu(mu)
        spectrum, wanted = whole_spectrum(self._blurred, self._grid), whole_spectrum(z, self._grid)
        by_slabs(_solve_frequencies, spectrum, wanted, self._transfer, np.float32(mu))
        # One at a time, since a volume's are large.
        del self._blurred
        self._blurred = from_whole_spectrum(wanted, self._grid)
        del wanted
        return from_whole_spectrum(spectrum, self._grid)[self._scene]


def _solve_frequencies(spectrum: Array, wanted: Array, transfer: Array, mu: Any) -> None:
    """From the spectra of v and z to those of x and A x."""
    adjoint = np.conj(transfer)
    spectrum *= adjoint
    wanted *= mu
    spectrum += wanted
    spectrum *= 1 / (np.multiply(adjoint, transfer, out=adjoint).real + mu)
    np.multiply(spectrum, transfer, out=wanted)


class _AnyOperator:
    def __init__(self, problem: Problem, response: Response) -> None:
        self._operator, self._shape = problem.operator, problem.measurement.shape
        self.seen = as_single(self._operator.forward(problem.start).reshape(self._shape))
        if response.roots is not None:
            # The weights are in the step on v.
            is_complex = response.dtype.kind == "c"
            response = Response(self._operator, self._shape, response.scene, response.gain, is_complex=is_complex)
        self._step = linear_step(response, self.seen, problem.tolerance)

    def fitted(self, target: Array, z: Array, mu: float) -> Array:
        self._step.aim_at(target)
        x = self._step(z, mu)
        self.seen = self._operator.forward(x).reshape(self._shape)
        return x
