"""The noise of any measurement, as the part of it that a quick restoration cannot explain.

A solve is about linear in the measurement, A x = H b, so σ² = ‖b − A x‖² / tr(I − H) (Wahba). A second solve, of b plus
a little of a random probe, gives that trace. Each iteration goes on with the σ that the last one found.
"""

import math

import numpy as np

from ..core.arrays import Array, dot, each_channel, is_rgb, real_size
from ..priors import DTL
from ..solvers._complex import by_parts
from ..solvers.linear.data_step import linear_step
from ..solvers.linear.response import Response
from ..solvers.measured_schedule import FIRST_SIGMA, MOMENTUM, last_sigma
from .noise.white import Patches

_FALLING, _STEADY = 8, 3
_TRUST, _TOLERANCE = 2.2, 0.05
# How far σ may fall and rise in one iteration.
_FALL, _RISE = 2.5, 1.5
# At this μ, an operator that fits so much of pure noise can be inverted, and the noise read off the picture.
_SMALL_MU, _INVERTIBLE = 0.01, 0.92
_GAP, _GAPPED_TRUST = 0.03, 4.0
_LEAST = 1e-5
# Where the fit leaves less than this share of the values free, most of the residual is the scene's own fine detail.
_TELLING = 0.25
# What is not white counts as noise up to this share of the measurement's contrast. More is a model that does not fit.
_MODEL_ERROR = 0.02


def unexplained_noise(response: Response, measurement: Array, start: Array, is_volume: bool) -> float:
    """σ over the operator's gain, for a scene on [0, 1] of which `start` has the coarse shapes."""
    first, probe = linear_step(response, measurement, _TOLERANCE), response.signs(7)
    passed = linear_step(response, response.unweighed(probe), _TOLERANCE).solve(np.zeros_like(start), _SMALL_MU)
    fitted = max(dot(probe, response.forward(passed)) / real_size(passed), 1e-6)
    if fitted > _INVERTIBLE and (noise := _seen_in(first.solve(start, _SMALL_MU), passed)) is not None:
        return noise
    # An operator that sees a few directions well, and the rest not at all, passes little noise for its gain.
    is_gapped = _SMALL_MU * dot(passed, passed) / real_size(passed) < _GAP * fitted
    trust = _TRUST + (_GAPPED_TRUST - _TRUST) * (1 - fitted) * is_gapped
    ceiling = noise = max(math.sqrt(dot(*[first.residual(start)] * 2) / response.count), _LEAST)
    nudge = 0.2 * min(max(noise, 1e-3), 0.01)
    steps = first, linear_step(response, measurement + response.unweighed(probe * np.float32(nudge)), _TOLERANCE)
    scenes, before = [start, start], None
    for index in range(_FALLING + _STEADY):
        last = last_sigma(noise)
        sigma = last * max(FIRST_SIGMA / last, 1) ** max(1 - index / _FALLING, 0)
        cleaned = [_denoised(x, sigma, is_volume) for x in scenes]
        ahead = [z + MOMENTUM * (z - old) for z, old in zip(cleaned, before or cleaned, strict=True)]
        mu, before = max(noise**2 / trust / sigma**2, 1e-7), cleaned
        scenes = [step.solve(z, mu) for step, z in zip(steps, ahead, strict=True)]
        residual, nudged = (step.residual(x) for step, x in zip(steps, scenes, strict=True))
        free = min(max(dot(probe, nudged - residual) / nudge / response.count, 1e-4), 1)
        found = math.sqrt(dot(residual, residual) / response.count / free)
        noise = max(min(found, noise * _RISE), noise / _FALL, _LEAST)
        if index < _FALLING:
            # A fit that takes up the noise this early would never give it back.
            noise = max(noise, min(ceiling, fitted**2 * sigma / 2))
    if free < _TELLING:
        noise *= math.sqrt(free / _TELLING)
    if free < 2 * _TELLING:
        noise = min(noise, _finest(first.b, response.known))
    contrast = float(first.b.std(where=True if response.known is None else response.known))
    return min(noise, max(noise * 1.5 * _whiteness(residual), _MODEL_ERROR * contrast))


def _denoised(x: Array, sigma: float, is_volume: bool) -> Array:
    if x.dtype.kind == "c":
        return by_parts(lambda part: _denoised(part, sigma, is_volume), x, 2 + is_volume)
    if is_volume:
        return np.stack([DTL().prox(plane, sigma) for plane in x])
    return DTL().prox(x, sigma) if is_rgb(x.shape) else each_channel(lambda plane: DTL().prox(plane, sigma), x)


def _seen_in(picture: Array, passed: Array) -> float | None:
    """The noise in a picture's flattest parts, as a multiple of that which unit noise would have left in it."""
    found, unit = (Patches.of(_as_planes(one), 1) for one in (picture, passed))
    if not (found and unit):
        return None
    # The flattest parts are also those where the least noise is passed.
    return math.sqrt(found.variance() / max(unit.variance(), 1e-20))


def _finest(b: Array, known: Array | None) -> float:
    """Noise is no stronger than the finest detail of the measurement's flattest parts, if it has any such layout."""
    values = np.squeeze(b if known is None else np.where(known, b, np.nan))
    if values.ndim not in (2, 3):
        return math.inf
    patches = Patches.of(_as_planes(values), 1)
    return math.sqrt(patches.variance()) if patches else math.inf


def _as_planes(values: Array) -> Array:
    """(H, W, a few), with its shortest axis last."""
    planes = np.atleast_3d(values) if values.ndim == 2 else np.moveaxis(values, int(np.argmin(values.shape)), 2)
    return planes[..., :8].real


def _whiteness(residual: Array) -> float:
    """1 or more for white noise, and less the more alike neighbours are along the longest axis."""
    steps = np.diff(residual, axis=int(np.argmax(residual.shape)))
    return math.sqrt(dot(steps, steps) / 2 / (dot(residual, residual) or 1))
