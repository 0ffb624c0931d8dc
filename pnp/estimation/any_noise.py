"""The noise of a measurement, by whichever estimator suits its operator."""

import numpy as np

from ..core.arrays import Shape, as_single
from ..core.operator import Operator, noise_sample_of
from ..core.released import overrides
from ..language.noise import NoiseSpec, parse_level
from ..operators import Identity
from ..solvers.data_terms.blocks import Blocks
from .noise import Noise, model_noise
from .scale import Scaling
from .survey import Survey, as_seen_by, familiar
from .unexplained import unexplained_noise


def noise_of(
    spec: NoiseSpec, seen: Survey, shape: Shape, operator: Operator, scaling: Scaling, blocks: Blocks | None
) -> Noise:
    """Of a whole measurement of this `shape`. `scaling` takes the operator's gain out of it."""
    response, holes = seen.response, seen.holes
    if isinstance(spec, float):
        parse_level(spec / seen.brightness if seen.brightness and spec > 1 else 0)
        if blocks is None:
            return Noise(spec * scaling.noise_gain)
    measurement = scaling.to_solver(seen.sample, holes, response.operator)
    if isinstance(spec, str) and not seen.shows_its_noise:
        b = measurement * np.float32(response.gain)
        if not overrides(operator, "noise_sample") and (like := familiar(response)):
            operator, measurement = like, as_seen_by(like, response, b)
            holes = like.holes(measurement.shape)
        elif not seen.has_noise_sample or noise_sample_of(operator, measurement) is None:
            start = as_single((seen.scene - scaling.offset) / (scaling.span / response.gain))
            least = operator.traits.model_error if overrides(operator, "model_error") else 0.0
            return Noise(max(unexplained_noise(response, b, start, seen.is_volume), least))
    if isinstance(spec, np.ndarray) and spec.ndim == 3 and not seen.is_volume:
        spec = np.sqrt(np.mean(spec**2, axis=2))
    if not seen.is_volume or operator.traits.period is None:
        return model_noise(
            spec, shape, measurement.real if operator.traits.period else measurement, holes, operator, scaling, blocks
        )
    if isinstance(spec, np.ndarray):
        return Noise(float(np.sqrt(np.mean(spec**2))) * scaling.noise_gain, "map")
    # A volume's planes, one below another, are a picture with the same noise.
    planes = measurement.real.reshape(-1, measurement.shape[-1])
    found = model_noise(
        spec, planes.shape, planes, None if holes is None else holes.reshape(planes.shape), Identity(), scaling
    )
    return Noise(found.level, found.kind)
