"""A first look at a measurement and its operator: which case they are, and how bright the scene is."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, describe
from ..core.errors import PnpError, warn
from ..core.operator import Operator, Structure, Window, scene_shape
from ..core.released import overrides
from ..core.schedule import Case
from ..estimation.scale import value_range
from ..operators import Bayer, Identity, Mask
from ..solvers.cases import bayer_pattern, brightness, case_of, declared_case
from ..solvers.linear.response import Response
from ..solvers.linear.smooth import has_own_start, sees_level, smooth_estimate
from .tiles import survey

# A flat field changes by less than this share from one pixel to the next, and so leaves a picture's noise to be seen.
_GENTLE = 0.01


@dataclass(frozen=True)
class Survey:
    #: The measurement, or evenly spread blocks of a large one; where they lie; their holes; and their operator's facts.
    sample: Array
    window: Window
    holes: Array | None
    response: Response
    case: str
    #: The scene as the sample shows it, in the scene's units, and the least and the greatest value of the whole scene.
    scene: Array
    low: float
    high: float
    #: The level of the flat picture that a scene of ones gives. None if the measurement is no such picture.
    brightness: float | None
    #: The greatest measured value.
    peak: float

    @property
    def shows_its_noise(self) -> bool:
        """Whether the estimators that are made for pictures apply."""
        operator = self.response.operator
        if self.brightness or operator.period is None or operator.structure is not Structure.DIAGONAL:
            return bool(self.brightness)
        return all(np.abs(np.diff(self.response.flat, axis=axis)).mean() < _GENTLE for axis in (0, 1))

    @property
    def has_noise_sample(self) -> bool:
        """Whether an operator that gives no picture may know where the noise shows by itself."""
        operator = self.response.operator
        is_plain = operator.period is None and (operator.integrates or self.case == Case.EVEN)
        return is_plain or overrides(operator, "noise_sample")


def surveyed(image: Any, operator: Operator, holes: Array | None) -> Survey:
    low, peak = value_range(image, holes)
    declared = declared_case(operator, image.shape)
    case, gain = declared or (None, None)
    level = None
    if operator.period is not None and declared != (Case.OTHER, None):
        level = 1.0 if operator.is_identity else brightness(operator, image.shape)
    sample, window, part = image, (np.arange(0), np.arange(0)), operator
    if operator.period is not None and (operator.reach is not None or (level and declared)):
        sample, window = survey(image)
    if sample.shape != image.shape:
        holes = None if holes is None else holes[np.ix_(*window)]
        part = operator.for_window(window) if operator.reach is not None else Identity()
    response = Response(part, sample.shape, _scene_of(part, sample), gain, case)
    if holes is not None and sample.dtype.kind == "f":
        # What lies in the holes has no say in the scale.
        sample = np.where(holes, np.nan, sample)
    if level:
        scene = sample if level == 1 else sample / np.float64(level)
        return Survey(sample, window, holes, response, case_of(response), scene, low / level, peak / level, level, peak)
    scene = _first_picture(response, sample if holes is None else np.where(holes, 0, sample))
    return Survey(sample, window, holes, response, case_of(response), scene, *value_range(scene, None), None, peak)


def _scene_of(operator: Operator, sample: Array) -> tuple[int, ...]:
    scene = sample.shape if operator.is_identity else scene_shape(operator, sample.shape)
    if len(scene) not in (2, 3):
        raise PnpError(f"the adjoint of {operator!r} must give an image, not an array of {describe(scene)}.")
    return scene


def _first_picture(response: Response, sample: Array) -> Array:
    # Squares of the values must fit in float32, whatever their unit.
    size = math.sqrt(np.square(sample, dtype=np.float64).mean()) / response.gain or 1.0
    b = np.divide(sample, size, dtype=np.float64).astype(np.float32)
    if like := familiar(response):
        return like.start(as_seen_by(like, response, b)) * np.float64(size)
    operator = response.operator
    # Where the measurement is a picture, an operator's own start is often only that picture.
    if has_own_start(operator) and (operator.period is None or operator.structure is Structure.DIAGONAL):
        return operator.start(b) * np.float64(size)
    scene = smooth_estimate(response, b)
    if not sees_level(response):
        warn(f"{response.operator!r} is blind to a flat scene, so the result's mean level is a guess.")
        scene -= scene.min()
    return scene * np.float64(size)


def familiar(response: Response) -> Operator | None:
    """The shipped operator that has the same AᵀA, if probes have shown one to."""
    if response.declared_case or (case := case_of(response)) == Case.OTHER:
        return None
    seen = np.asarray(response.diagonal) > 0
    holes = ~np.atleast_3d(seen).any(axis=2)
    mask = Mask(missing=holes) if holes.any() else Identity()
    return mask @ Bayer(bayer_pattern(seen)) if case == Case.MOSAIC else mask  # type: ignore[arg-type]


def as_seen_by(like: Operator, response: Response, b: Array) -> Array:
    """What that operator would have measured, with the same noise over the gain."""
    diagonal = np.asarray(response.diagonal)
    return like.forward(response.adjoint(b * np.float32(1 / response.gain)) / np.where(diagonal > 0, diagonal, 1))


def outside_its_view(response: Response) -> Array | None:
    """The corners beyond a round field of view, as a scanner has. Nothing is known there, so nothing is shown."""
    if response.operator.period is not None or response.diagonal is not None or response.scene[0] != response.scene[1]:
        return None
    unseen, side = np.atleast_3d(response.unseen).all(axis=2), response.scene[0]
    radii = np.hypot(*(np.indices((side, side)) - (side - 1) / 2))
    is_round = side > 15 and unseen[radii > side / 2 + 2.5].all() and not unseen[radii < side / 2 - 2.5].any()
    return unseen if is_round else None
