"""The data term of a measurement that holds some wild values."""

import numpy as np

from pnp.core.arrays import Array, as_float
from pnp.core.part import checked
from pnp.core.registry import register
from pnp.core.solver import DataStep, DataTerm, Problem
from pnp.core.values import Positive

from ..cases import response_in
from ..linear.data_step import linear_step
from .holes import filled
from .misfit import Fitting, noise_of

# The median of a normal variable's size, in σ.
_MEDIAN = 0.6745
# A value is tamed where it is this many σ from the median of its neighbours.
_WILD = 5
# Of the priors' usual error: the least σ by which a value that was left out is judged.
_RETURN = 0.4
# Where values overlap in what they see, a tame one that is left out costs little, and a wild one that is kept much.
_STRICTER = 0.78


@register("robust")
@checked
class Robust(DataTerm):
    """Tukey's biweight: a value counts less the further it lies from what the priors expect, and beyond `cutoff` σ not.

    Each step is least squares with the weights (1 − (r / cutoff·s)²)², where s is the noise or, while the estimate
    is still rough, the usual size of r there. The residual r is that of the priors' proposal or of the last step,
    whichever gives less weight.
    """

    cutoff: Positive = 4.7

    def plain(self, b: Array) -> Array:
        b = as_float(b)
        apart = np.abs(off := _off_its_neighbours(b))
        return b - off * (apart > _WILD * _spread(apart, 0, np.quantile(apart, 0.6) / 0.84))

    def step(self, problem: Problem) -> DataStep:
        b, response = problem.measurement, response_in(problem)
        noise, fitted = noise_of(problem, response) / response.gain, linear_step(response, b, problem.tolerance)
        holes = None if response.known is None else ~response.known
        plain, last = fitted, response.weighed(_off_its_neighbours(filled(b, holes)))

        def usual(apart: Array) -> float:
            return float(np.median(apart if response.known is None else apart[response.known])) / _MEDIAN

        def trusted(apart: Array, least: float) -> Array:
            spread = _spread(apart, least, usual(apart)) * (1 if response.diagonal is not None else _STRICTER)
            return np.maximum(1 - (apart / (self.cutoff * spread)) ** 2, 0).astype(np.float32)

        def solve(z: Array, mu: float) -> Array:
            nonlocal fitted, last
            apart = np.abs(plain.residual(z))
            # A step may fit the values that it trusts exactly, and then none of the others would ever return.
            roots = np.minimum(trusted(apart, noise), trusted(np.abs(last), max(noise, _RETURN * usual(apart))))
            fitted = linear_step(response.reweighted(roots), b, problem.tolerance)
            last = plain.residual(x := fitted(z, mu))
            return x

        return Fitting(solve, lambda x: fitted.error(x) / noise_of(problem, response))

    def fit(self, v: Array, b: Array, weight: Array | float) -> Array:
        """Beside other terms in a stack, where the residual is that of the last data step."""
        b = self.plain(b)
        apart = np.abs(b - v)
        share = np.maximum(1 - (apart / (self.cutoff * _spread(apart, 0, np.median(apart) / _MEDIAN))) ** 2, 0) ** 2
        return (share * b + weight * v) / (share + weight)


def _off_its_neighbours(b: Array) -> Array:
    """In a mosaic, those of its own colour are the ones that it is like."""
    if b.dtype.kind == "c":
        return _off_its_neighbours(b.real) + 1j * _off_its_neighbours(b.imag)
    near = b - _median(b)
    if b.ndim != 2 or min(b.shape) < 12:
        return near
    alike = b.copy()
    for row, column in np.ndindex(2, 2):
        alike[row::2, column::2] -= _median(b[row::2, column::2])
    return min(near, alike, key=lambda off: np.quantile(np.abs(off), 0.8))


def _median(values: Array) -> Array:
    from scipy import ndimage

    axes = [axis for axis, side in enumerate(values.shape) if side > 4][-2:] or [0]
    return ndimage.median_filter(values, 3 if len(axes) == 2 else 7, mode="mirror", axes=axes)


def _spread(apart: Array, noise: float, usual: float) -> Array:
    """The σ of the tame values at each place. Fine detail is hard to predict, but its neighbours are too."""
    return np.maximum(_median(apart) / np.float32(_MEDIAN), np.float32(max(noise, usual, 1e-7 * apart.max(), 1e-37)))
