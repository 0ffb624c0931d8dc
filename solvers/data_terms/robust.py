"""The data term of a measurement that holds some wild values."""

import numpy as np

from pnp.core.arrays import Array, as_float
from pnp.core.part import checked
from pnp.core.registry import register
from pnp.core.solver import DataStep, DataTerm, Problem
from pnp.core.values import Positive

from ..cases import response_in
from ..linear.data_step import linear_step
from .misfit import Fitting, noise_of

# The median of a normal variable's size, in σ.
_MEDIAN = 0.6745
# A value is tamed where it is this many σ from the median of its neighbours.
_WILD = 5


@register("robust")
@checked
class Robust(DataTerm):
    """Tukey's biweight: a value counts less the further it lies from what the priors expect, and beyond `cutoff` σ not.

    Each step is least squares with the weights (1 − (r / cutoff·s)²)², where r = b − A z, and s is the noise or, while
    the estimate is still rough, the usual size of r there.
    """

    cutoff: Positive = 4.7

    def plain(self, b: Array) -> Array:
        b = as_float(b)
        if b.dtype.kind == "c":
            return self.plain(b.real) + 1j * self.plain(b.imag)
        calm = _median(b)
        apart = np.abs(b - calm)
        return np.where(apart > _WILD * _spread(apart, 0, np.quantile(apart, 0.6) / 0.84), calm, b)

    def step(self, problem: Problem) -> DataStep:
        b, response = problem.measurement, response_in(problem)
        noise, fitted = noise_of(problem, response) / response.gain, linear_step(response, b, problem.tolerance)
        plain = fitted

        def solve(z: Array, mu: float) -> Array:
            nonlocal fitted
            apart = np.abs(plain.residual(z))
            usual = float(np.median(apart if response.known is None else apart[response.known])) / _MEDIAN
            roots = np.maximum(1 - (apart / (self.cutoff * _spread(apart, noise, usual))) ** 2, 0)
            fitted = linear_step(response.reweighted(roots.astype(np.float32)), b, problem.tolerance)
            return fitted(z, mu)

        return Fitting(solve, lambda x: fitted.error(x) / noise_of(problem, response))

    def fit(self, v: Array, b: Array, weight: Array | float) -> Array:
        """Beside other terms in a stack, where the residual is that of the last data step."""
        apart = np.abs(b - v)
        share = np.maximum(1 - (apart / (self.cutoff * _spread(apart, 0, np.median(apart) / _MEDIAN))) ** 2, 0) ** 2
        return (share * b + weight * v) / (share + weight)


def _median(values: Array) -> Array:
    from scipy import ndimage

    axes = [axis for axis, side in enumerate(values.shape) if side > 4][-2:] or [0]
    return ndimage.median_filter(values, 3 if len(axes) == 2 else 7, mode="mirror", axes=axes)


def _spread(apart: Array, noise: float, usual: float) -> Array:
    """The σ of the tame values at each place. Fine detail is hard to predict, but its neighbours are too."""
    return np.maximum(_median(apart) / np.float32(_MEDIAN), np.float32(max(noise, usual, 1e-7 * apart.max(), 1e-37)))
