"""A first look at a measurement and its operator: which case they are, and how bright the scene is."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, as_single, describe, is_rgb
from ..core.errors import PnpError, warn
from ..core.operator import Operator, Structure, scene_shape
from ..core.released import overrides
from ..core.schedule import Case
from ..core.solver import DataTerm
from ..language.noise import NoiseSpec
from ..operators import Bayer, Identity, Mask, Mosaic
from ..solvers.cases import bayer_pattern, brightness, case_of, declared_case
from ..solvers.data_terms.holes import plain_of
from ..solvers.linear.response import Response
from ..solvers.linear.smooth import has_own_start, sees_level, smooth_estimate
from .sampling import picture_bands, sampled
from .scale import bright_level, full_scale, value_range

# A flat field changes by less than this share from one pixel to the next, and so leaves a picture's noise to be seen.
_GENTLE = 0.01
_DIM = 0.25
_LONGEST_PERIOD = 13


@dataclass(frozen=True)
class Survey:
    #: The measurement, or evenly spread blocks of a large one; their holes; and their operator's facts.
    sample: Array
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
    is_volume: bool

    @property
    def magnitudes(self) -> Array:
        """The scene as a real picture. A volume's planes lie one below another."""
        scene = np.abs(self.scene) if self.scene.dtype.kind == "c" else self.scene
        return scene.reshape(-1, scene.shape[-1]) if self.is_volume else scene

    def full_scale(self, noise: NoiseSpec) -> float:
        if self.sample.dtype.kind not in "fc":
            return full_scale(self.sample, self.low, self.high)
        is_dim = 0 < max(self.high, -self.low) < _DIM
        # Noise that the measurement is too faint to hold was meant as a fraction of the scene's own scale.
        if (
            is_dim
            and isinstance(noise, float)
            and noise > 1.5 * abs(self.peak) * np.nanstd(self.sample / (self.peak or 1))
        ):
            return bright_level(self.magnitudes) or 1.0
        return full_scale(self.magnitudes, self.low, self.high)

    @property
    def shows_its_noise(self) -> bool:
        """Whether the estimators that are made for pictures apply."""
        operator = self.response.operator
        if self.brightness or operator.traits.period is None or operator.structure is not Structure.DIAGONAL:
            return bool(self.brightness)
        return all(np.abs(np.diff(self.response.flat, axis=axis)).mean() < _GENTLE for axis in self.response.axes)

    @property
    def has_noise_sample(self) -> bool:
        """Whether an operator that gives no picture may know where the noise shows by itself."""
        operator = self.response.operator
        is_plain = operator.traits.period is None and (operator.traits.sums or self.case == Case.EVEN)
        is_plain = is_plain and self.response.roots is None and not self.response.gives_complex
        return is_plain or overrides(operator, "noise_sample")


def surveyed(
    image: Any,
    operator: Operator,
    holes: Array | None,
    weights: Array | None,
    is_volume: bool,
    term: DataTerm | None,
    start: Array | None,
) -> Survey:
    """A `start` stands for the scene. A volume is a sample already."""
    low, peak = value_range(image, holes)
    declared, period = declared_case(operator, image.shape, weights), operator.traits.period
    case, gain = declared or (None, None)
    level = None
    if period is not None and declared != (Case.OTHER, None):
        level = 1.0 if operator.traits.is_identity or operator.traits.transfer else brightness(operator, image.shape)
    window: tuple[Array, ...] = ()
    sample, part = image, operator
    if period is not None and not is_volume and (operator.reach is not None or (level and declared)):
        sample, window = sampled(image, picture_bands(image.shape))
    if sample.shape != image.shape:
        holes, weights = (None if one is None else one[np.ix_(*window)] for one in (holes, weights))
        part = operator.for_window(window) if operator.reach is not None else Identity()
    if (tamed := plain_of(term, sample, holes)) is not sample:
        sample = tamed if sample.dtype.kind in "fc" else np.rint(tamed).astype(sample.dtype)
        low, peak = value_range(sample, holes)
    may_be_complex = sample.dtype.kind == "c" or not (level or part.traits.is_identity)
    is_complex = may_be_complex and np.iscomplexobj(part.adjoint(np.zeros(sample.shape, as_single(sample[:0]).dtype)))
    response = Response(part, sample.shape, _scene_of(part, sample), gain, case, weights, is_complex)
    if holes is not None and sample.dtype.kind == "f":
        # What lies in the holes has no say in the scale.
        sample = np.where(holes, np.nan, sample)
    if level and start is None:
        scene = sample if level == 1 else sample / np.float64(level)
        return Survey(
            sample, holes, response, case_of(response), scene, low / level, peak / level, level, peak, is_volume
        )
    scene = (
        _first_picture(response, sample if holes is None else np.where(holes, 0, sample)) if start is None else start
    )
    return Survey(sample, holes, response, case_of(response), scene, *value_range(scene, None), level, peak, is_volume)


def _scene_of(operator: Operator, sample: Array) -> tuple[int, ...]:
    scene = scene_shape(operator, sample.shape)
    if len(scene) not in (len(operator.margin), 3):
        wanted = "a volume" if operator.traits.is_volume else "an image"
        raise PnpError(f"the adjoint of {operator!r} must give {wanted}, not an array of {describe(scene)}.")
    return scene


def _first_picture(response: Response, sample: Array) -> Array:
    # Squares of the values must fit in float32, whatever their unit.
    size = math.sqrt(np.square(np.abs(sample), dtype=np.float64).mean()) / response.gain or 1.0
    b = as_single(sample / np.float64(size))
    if like := familiar(response):
        return like.start(as_seen_by(like, response, b)) * np.float64(size)
    operator = response.operator
    # Where the measurement is a picture, an operator's own start is often only that picture.
    if has_own_start(response) and (operator.traits.period is None or operator.structure is Structure.DIAGONAL):
        return operator.start(b) * np.float64(size)
    scene = smooth_estimate(response, b)
    if not sees_level(response):
        warn(f"{response.operator!r} is blind to a flat scene, so the result's mean level is a guess.")
        scene -= scene.real.min()
    return scene * np.float64(size)


def familiar(response: Response) -> Operator | None:
    """The shipped operator that has the same AᵀA, if probes have shown one to."""
    is_bare = response.declared_case is None and response.operator.structure is Structure.NONE
    if not is_bare or len(response.axes) > 2 or response.diagonal is None:
        return None
    seen, case = response.diagonal > 0, case_of(response)
    if case == Case.OTHER:
        return _any_mosaic(seen)
    holes = ~np.atleast_3d(seen).any(axis=2)
    mask: Operator = Mask(missing=holes) if holes.any() else Identity()
    return mask @ Bayer(bayer_pattern(seen)) if case == Case.MOSAIC else mask  # type: ignore[arg-type]


def _any_mosaic(seen: Array) -> Operator | None:
    if not is_rgb(seen.shape) or (seen.sum(axis=2) != 1).any() or not seen.any(axis=(0, 1)).all():
        return None
    colours = seen.argmax(axis=2)
    for side in range(2, min(_LONGEST_PERIOD, *colours.shape)):
        if (colours[side:] == colours[:-side]).all() and (colours[:, side:] == colours[:, :-side]).all():
            return Mosaic(tuple("".join("RGB"[colour] for colour in row) for row in colours[:side, :side]))
    return None


def as_seen_by(like: Operator, response: Response, b: Array) -> Array:
    """What that operator would have measured, with the same noise over the gain."""
    diagonal = np.asarray(response.diagonal)
    return like.forward(response.adjoint(response.weighed(b)) / np.where(diagonal > 0, diagonal, 1))


def outside_its_view(response: Response) -> Array | None:
    """The corners beyond a round field of view, as a scanner has. Nothing is known there, so nothing is shown."""
    if (
        response.operator.traits.period is not None
        or response.diagonal is not None
        or response.scene[0] != response.scene[1]
    ):
        return None
    unseen, side = np.asarray(np.atleast_3d(response.unseen).all(axis=2)), response.scene[0]
    radii = np.hypot(*(np.indices((side, side)) - (side - 1) / 2))
    is_round = side > 15 and unseen[radii > side / 2 + 2.5].all() and not unseen[radii < side / 2 - 2.5].any()
    return unseen if is_round else None
