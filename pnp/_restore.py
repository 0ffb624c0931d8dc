"""`restore`: everything that happens around the solver's loop."""

import logging
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._noise import estimate_noise, parse_noise
from ._scaling import Scaling, as_image, measured_values
from .core.arrays import Array, Shape, describe, is_rgb
from .core.errors import PnpError, PnpWarning
from .core.operator import Operator, Structure, without_margin
from .core.part import Key
from .core.prior import Prior, Term
from .core.solver import Iteration, Problem, Solver
from .core.values import Positive
from .operators import Identity
from .solvers import HQS

Callback = Callable[[Iteration, Array], object]

DATA_RANGE = Key("data_range", Positive | None, None)
_OPERATOR, _SOLVER = Key("operator", Operator), Key("solver", Solver)
_log = logging.getLogger("pnp")


@dataclass(frozen=True, eq=False)
class Result:
    """A restored image, and how it came about."""

    image: Array = field(repr=False)
    #: The noise level that was given or estimated, as a fraction of `data_range`.
    noise: float
    #: The full scale that was given or found, in the input's units.
    data_range: float
    history: tuple[Iteration, ...] = field(repr=False)


def restore(
    image: Any,
    operator: Operator | None = None,
    priors: Iterable[Prior | Term] | Prior | Term | None = None,
    *,
    noise: float | str = "auto",
    solver: Solver | None = None,
    data_range: float | None = None,
    callback: Callback | None = None,
) -> Result:
    """Find the scene x that minimises λ/2 ‖image − operator x‖² + Σ τᵢ Rᵢ(x).

    `priors` default to those of the recipe `default`. `noise` is a standard deviation as a
    fraction of `data_range`. After each iteration `callback(iteration, image)` is called, and
    stops the solver by returning true. Integers come back as floats on [0, 1]; floats keep
    their units.
    """
    operator = _OPERATOR.check(Identity() if operator is None else operator)
    solver = _SOLVER.check(HQS() if solver is None else solver)
    level, terms = parse_noise(noise), _as_terms(priors)
    image = as_image(image, picture=operator.period is not None)
    single_channel = image.shape[2:] == (1,) and operator.period is not None
    image = image[..., 0] if single_channel else image

    holes = operator.unmeasured(image.shape)
    values = measured_values(image, holes)
    if operator.period is None:
        # Such measurements have no scale of their own, so take that of a first picture.
        values = operator.start(image)
    scaling = Scaling.of(image, values, DATA_RANGE.check(data_range))
    measurement = scaling.to_solver(image, holes, operator)
    start = _start(operator, measurement)
    sigma = estimate_noise(measurement, holes, operator.period) if level == "auto" else level * scaling.noise_gain

    def picture(x: Array) -> Array:
        shown = scaling.from_solver(without_margin(x, operator))
        return shown[..., np.newaxis] if single_channel and shown.ndim == 2 else shown

    x, history = start, []
    for x, iteration in solver.iterate(Problem(measurement, operator, _active(terms, start.shape), sigma, start)):
        history.append(iteration)
        _log.debug("%s", iteration)
        if callback is not None and callback(iteration, picture(x)):
            break
    restored = picture(x)
    if image.dtype.kind == "f" and history and history[-1].fidelity == np.inf:
        _put_back(restored, image, operator)
    return Result(
        restored, sigma / scaling.noise_gain if level == "auto" else level, scaling.data_range, tuple(history)
    )


def _as_terms(priors: Any) -> list[Term]:
    if priors is None:
        from ._recipe import default_terms

        return default_terms()
    given = list(priors) if isinstance(priors, Iterable) and not isinstance(priors, str) else [priors]
    for prior in given:
        if not isinstance(prior, Prior | Term):
            raise PnpError(f"{prior!r:.60} is no prior. Pass instances, such as DTL(), or Denoiser(function).")
    return [prior if isinstance(prior, Term) else Term(prior) for prior in given]


def _active(terms: list[Term], scene: Shape) -> tuple[Term, ...]:
    active = []
    for term in terms:
        if term.weight > 0 and term.prior.needs_colour and not is_rgb(scene):
            warnings.warn(
                f"{type(term.prior).__name__} needs an RGB image, so it is left out.", PnpWarning, stacklevel=3
            )
        elif term.weight > 0:
            active.append(term)
    return tuple(active)


def _start(operator: Operator, measurement: Array) -> Array:
    start = np.ascontiguousarray(operator.start(measurement), np.float32)
    if start.ndim not in (2, 3):
        raise PnpError(f"the adjoint of {operator!r} must give an image, not an array of {describe(start.shape)}.")
    return start


def _put_back(restored: Array, image: Array, operator: Operator) -> None:
    """Exact measurements return to the last bit, which the solver's float32 cannot promise."""
    if operator.structure is Structure.DIAGONAL:
        scene = restored.reshape(operator.adjoint(image).shape)
        np.copyto(scene, operator.adjoint(image), where=operator.adjoint(operator.forward(np.ones_like(scene))) == 1)
