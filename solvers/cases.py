"""Which familiar case a problem is, by its operator's mathematics."""

import math

import numpy as np

from pnp.core.arrays import Array, Shape, is_rgb
from pnp.core.operator import Operator, Structure, scene_shape
from pnp.core.released import case_under, named_case, stated_gain
from pnp.core.schedule import Case
from pnp.core.solver import DataTerm, Problem

from .linear.response import Response

# With fewer holes than this, a mosaic, a blur or a shrinking keeps its learned schedule.
_FEW_HOLES = 0.1
_MANY_HOLES, _HOLES_A_SIGMA, _SLIGHT_NOISE, _HIDING_NOISE = 0.45, 2.0, 0.008, 0.03
# A local mean makes a flat picture of a flat scene, to within this share.
_FLAT = 0.1
# A blur is local while its light lies within this share of the frame, as a root mean square.
_LOCAL = 0.2
_PROBE_SIDE = 96


def response_in(problem: Problem) -> Response:
    """The problem's own, or one with as much as the operator's declarations spare the probes."""
    operator, measured, weights = problem.operator, problem.measurement.shape, problem.weights
    if problem.response is not None and problem.response.operator is operator:
        return problem.response
    if problem.holes is not None and weights is None:
        weights = (~problem.holes).astype(np.float32)
    case, gain = declared_case(operator, measured, weights) or (None, None)
    return Response(operator, measured, problem.start.shape, gain, case, weights, np.iscomplexobj(problem.start))


def declared_case(operator: Operator, measured: Shape, weights: Array | None) -> tuple[str, float | None] | None:
    """The case and the gain, where the geometry that the operator states shows them. None: it takes probes."""
    traits = operator.traits
    if traits.is_identity:
        return named_case(operator) or Case.EVEN, 1.0
    if gain := stated_gain(operator, lambda: scene_shape(operator, measured)):
        return named_case(operator) or Case.OTHER, gain
    if traits.transfer:
        return Case.BLURRED, 1.0
    holes = operator.holes(measured)
    share = 0.0 if holes is None else np.count_nonzero(holes) / holes.size
    if weights is not None and operator.structure is not Structure.DIAGONAL:
        share += 1 - float(np.sqrt(weights).mean() ** 2 / weights.mean())
    if traits.copies and share < _FEW_HOLES / 10:
        return Case.EVEN, math.sqrt(traits.copies)
    if traits.is_volume and traits.only_masks:
        return Case.HOLED, 1.0
    if traits.period is None or traits.is_volume:
        return None
    spread, is_mosaic = traits.spread, traits.red_site is not None
    if operator.structure is Structure.DIAGONAL:
        by_channel = holes is not None and holes.ndim == 3 and (holes != holes[..., :1]).any()
        if not is_mosaic and (by_channel or len(measured) != len(scene_shape(operator, measured))):
            return None
        case = Case.MOSAIC if is_mosaic else Case.HOLED if share else Case.EVEN
    elif share > _FEW_HOLES or (spread is None) == (operator.zoom == 1) or (is_mosaic and spread is None):
        return None
    elif spread is None:
        case = Case.SHRUNK
    elif _is_local(spread, measured):
        case = Case.BLURRED_MOSAIC if is_mosaic else Case.BLURRED
    else:
        return Case.OTHER, None
    gain = brightness(operator, measured)
    return (Case.OTHER, None) if gain is None else (case, gain)


def case_of(response: Response, data_term: DataTerm | None = None) -> str:
    return case_under(data_term, _case_of(response))


def _case_of(response: Response) -> str:
    if response.declared_case or len(response.axes) > 2 or (diagonal := response.diagonal) is None:
        return response.declared_case or Case.OTHER
    seen = diagonal > 0
    if np.ptp(diagonal[seen]) > _FLAT * diagonal.max():
        return Case.OTHER
    if seen.all():
        return Case.EVEN
    if seen.ndim == 2 or (seen == seen[..., :1]).all():
        return Case.HOLED
    return Case.MOSAIC if bayer_pattern(seen) else Case.OTHER


def with_noise(response: Response, noise: float) -> str:
    """The case, once it is known whether removing the noise or undoing the operator is the greater part of the work."""
    case = case_of(response)
    if named_case(response.operator) or case not in (Case.EVEN, Case.HOLED):
        return case
    if response.diagonal is None:
        # Resampling loses the finest detail, which matters unless noise hides it.
        return case if noise > _HIDING_NOISE else Case.OTHER
    # Models learn to fill pictures that are mostly holes.
    holes = 1 - np.count_nonzero(response.diagonal) / response.diagonal.size if case == Case.HOLED else 0
    if case != Case.HOLED or holes > _MANY_HOLES:
        return case
    return Case.EVEN if holes < _HOLES_A_SIGMA * noise else Case.OTHER if noise > _SLIGHT_NOISE else case


def bayer_pattern(seen: Array) -> str | None:
    """That of the values of an RGB scene that are seen, but for a few holes."""
    if not is_rgb(seen.shape) or min(seen.shape[:2]) < 2:
        return None
    shares = np.array([seen[row::2, column::2].mean(axis=(0, 1)) for row, column in np.ndindex(2, 2)])
    pattern = "".join("RGB"[channel] for channel in shares.argmax(axis=1))
    is_pure = np.count_nonzero(shares) == 4 and shares.max(axis=1).min() > 1 - _FEW_HOLES
    return pattern if is_pure and pattern in ("RGGB", "BGGR", "GRBG", "GBRG") else None


def brightness(operator: Operator, measured: Shape) -> float | None:
    """The level of the flat picture that A makes of a scene of ones, or None if it makes none."""
    part, shape = operator, measured
    if operator.reach is not None:
        # Evenly spread lines in pairs, which keeps a mosaic's order, show an operator that varies over the picture.
        axes = len(operator.margin)
        window = tuple(_spread(side, max(_PROBE_SIDE, operator.reach)) for side in measured[:axes])
        part, shape = operator.for_window(window), (*map(len, window), *measured[axes:])
    scene = part.adjoint(np.zeros(shape, np.float32)).shape
    flat, holes = part.forward(np.ones(scene, np.float32)).reshape(shape), part.holes(shape)
    values = flat if holes is None else flat[~holes]
    if np.iscomplexobj(values):
        return None
    level = float(values.mean(dtype=np.float64)) if values.size else 1.0
    if not level > 0 or (values.size and np.ptp(values) > _FLAT * level):
        return None
    return 1.0 if abs(level - 1) < 1e-4 else level


def _spread(length: int, count: int) -> Array:
    if length <= count:
        return np.arange(length)
    return np.add.outer(np.linspace(0, length // 2 - 1, count // 2).astype(int) * 2, [0, 1]).ravel()


def _is_local(kernel: Array, frame: Shape) -> bool:
    """Whether it is mostly light, and that near its centre."""
    light = np.atleast_3d(np.abs(kernel)).sum(axis=2)
    if light.sum() > 3 * abs(kernel.sum()):
        return False
    variances = [np.cov(np.arange(len(line)), aweights=line, ddof=0) for line in (light.sum(axis=1), light.sum(axis=0))]
    return bool(math.sqrt(sum(variances)) < max(_LOCAL * min(frame[:2]), 32))
