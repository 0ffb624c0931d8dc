"""The adapter for the members that earlier releases offered beyond the contracts.

A caller gets each of them from the contract's own members. A subclass that overrides one is given contract members
that ask it. Nothing else in pnp reads them.
"""

import copy
import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, cast

import numpy as np

from .arrays import Array, Shape, with_channels
from .evidence import Evidence
from .fourier import fast_grid, filtered
from .instrument import Instrument
from .part import keys_of
from .scene import Scene, Takes
from .schedule import Calibration, Case, Schedule, calibration_for
from .traits import Setting, Traits
from .values import WhenFast

# Each released member of an operator, and the trait that it stands for.
_TRAITS = {
    "period": "period",
    "red_site": "red_site",
    "point_spread": "kernel",
    "model_error": "model_error",
    "stack_depth": "frames",
    "is_identity": "is_identity",
    "integrates": "sums",
    "needs_estimate": "is_pending",
    "has_depth": "wants_depth",
    "is_volume": "is_volume",
    "zero_region": "zero_region",
    "noise_sample": "noise_sample",
    "volume_transfer": "transfer",
}
_BINDINGS = {
    "channel": "for_channel",
    "instrument": "for_instrument",
    "size": "for_size",
    "values": "for_measurement",
    "evidence": "estimated",
}
_FLAGS = {"needs_colour": Takes.ONLY_COLOUR, "takes_volumes": Takes.VOLUMES}
_TASKS = {
    "denoise": ("Identity", "Shift"),
    "deblur": ("Convolution", "VaryingConvolution", "VolumeBlur"),
    "inpaint": ("Mask",),
    "demosaic": ("Bayer",),
    "upscale": ("Downsample",),
    "sense": ("RandomProjection",),
    "tomography": ("Radon",),
}
_GENERAL = "general"


def parts_of(part: object) -> list[Any]:
    """The operators of a composition or a stack."""
    found = [getattr(part, "outer", None), getattr(part, "inner", None)]
    found += listed if isinstance(listed := getattr(part, "operators", None), list) else []
    return [one for one in found if isinstance(one, ReleasedOperator)]


def is_shipped(cls: type) -> bool:
    return cls.__module__.startswith("pnp.")


@functools.cache
def _is_written(cls: type, name: str) -> bool:
    owner = next((base for base in cls.__mro__ if name in vars(base)), None)
    return owner is not None and not is_shipped(owner)


def _writes(part: object, name: str) -> bool:
    cls: type = type(part)
    return _is_written(cls, name) or name in vars(part)


def overrides(part: object, name: str) -> bool:
    """Whether its user, and not pnp, wrote this member of a part, or of any operator inside it."""
    return _writes(part, name) or any(overrides(one, name) for one in parts_of(part))


def _own(part: Any, name: str) -> Any:
    """A contract's member, as it is without what the adapter has put in front of it."""
    member = next(vars(base)[name] for base in type(part).__mro__ if not _is_adapted(vars(base).get(name, _ADAPTED)))
    return member.__get__(part, type(part)) if hasattr(member, "__get__") else member


class _Adapted(property):
    """A contract's member that asks the released ones."""


_ADAPTED = _Adapted()


def _is_adapted(member: object) -> bool:
    return isinstance(member, _Adapted)


def _adapt(cls: type, **members: Callable[[Any], Any]) -> None:
    for name, member in members.items():
        if not is_shipped(cls) and name not in vars(cls):
            setattr(cls, name, _Adapted(member))


class _Derived:
    """A released attribute. A class answers too where it did, and an instance may set its own."""

    def __init__(self, of_part: Callable[[Any], Any], of_class: Callable[[type], Any] | None = None) -> None:
        self._of_part, self._of_class = of_part, of_class

    def __get__(self, part: Any, cls: type) -> Any:
        if part is not None:
            return self._of_part(part)
        return self if self._of_class is None else self._of_class(cls)


def _trait(name: str, *classes: str) -> Any:
    of_class = (lambda cls: _derives_from(cls, classes)) if classes else None
    return _Derived(lambda operator: getattr(_own(operator, "traits"), name), of_class)


def _derives_from(cls: type, names: tuple[str, ...]) -> bool:
    return any(base.__name__ in names and is_shipped(base) for base in cls.__mro__)


def _task_of_class(cls: type) -> str:
    return next((task for task, names in _TASKS.items() if _derives_from(cls, names)), _GENERAL)


def _task_of_operator(operator: Any) -> str:
    tasks = {part.task for part in parts_of(operator)} if is_shipped(type(operator)) else set()
    return tasks.pop() if len(tasks) == 1 else _task_of_class(type(operator))


class ReleasedOperator:
    task = _Derived(_task_of_operator, _task_of_class)
    is_identity = _trait("is_identity", "Identity")
    integrates = _trait("sums", "Radon", "Matrix")
    period = _trait("period")
    red_site = _trait("red_site")
    model_error = _trait("model_error")
    stack_depth = _trait("frames")
    point_spread = _trait("kernel")
    needs_estimate = _trait("is_pending")
    has_depth = _trait("wants_depth")
    is_volume = _trait("is_volume")

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _adapt(cls, traits=_asked_traits, bound=lambda self: functools.partial(_asked_binding, self))
        _adapt(cls, holes=lambda self: self.unmeasured)

    def for_channel(self, index: int, count: int) -> Any:
        return _own(self, "bound")(Setting(channel=(index, count)))

    def for_instrument(self, instrument: Instrument) -> Any:
        return _own(self, "bound")(Setting(instrument=instrument))

    def for_size(self, size: Shape) -> Any:
        return _own(self, "bound")(Setting(size=size))

    def for_measurement(self, y: Array) -> Any:
        return _own(self, "bound")(Setting(values=y))

    def estimated(self, evidence: Evidence) -> Any:
        return _own(self, "bound")(Setting(evidence=evidence))

    def unmeasured(self, shape: Shape) -> Array | None:
        return _own(self, "holes")(shape)

    def zero_region(self, size: Shape) -> Array | None:
        region = _own(self, "traits").zero_region
        return region and region(size)

    def volume_transfer(self, grid: Shape) -> Array:
        if (transfer := _own(self, "traits").transfer) is None:
            raise NotImplementedError
        return transfer(grid)

    def approximate_inverse(self, scene: Shape, mu: float) -> Callable[[Array], Array] | None:
        inverse = _own(self, "traits").inverse
        return inverse and inverse(scene, mu)

    def noise_sample(self, y: Array) -> Array | None:
        if self.period is None:
            sample = _own(self, "traits").noise_sample
            return sample and sample(y)
        holes = self.unmeasured(y.shape)
        return (y if holes is None else np.where(holes, np.nan, y))[:: self.period, :: self.period]

    def power(self, shape: Shape) -> Array | float | None:
        powers = [part.power(shape) for part in parts_of(self)] if is_shipped(type(self)) else []
        if not powers or any(power is None for power in powers):
            return None
        if self.stack_depth:
            return sum(powers)
        return None if parts_of(self)[-1].zoom != 1 else functools.reduce(np.multiply, powers)

    def detail_gain(self, scene: Shape) -> float:
        gains = [part.detail_gain(scene) for part in parts_of(self)]
        return float(np.linalg.norm(gains) if self.stack_depth and gains else np.prod(gains))

    def detail_power(self, scene: Shape) -> float:
        if not (powers := [part.detail_power(scene) for part in parts_of(self)]) or _writes(self, "detail_gain"):
            return self.detail_gain(scene) ** 2
        return float(np.sum(powers) if self.stack_depth else np.prod(powers))


def _asked_traits(operator: Any) -> Traits:
    asked = {trait: getattr(operator, name) for name, trait in _TRAITS.items() if _writes(operator, name)}
    if _writes(operator, "approximate_inverse") or _writes(operator, "power"):
        asked["inverse"] = functools.partial(_asked_inverse, operator)
    return replace(_own(operator, "traits"), **asked)


def _asked_inverse(operator: Any, scene: Shape, mu: float) -> Callable[[Array], Array] | None:
    if own := operator.approximate_inverse(scene, mu):
        return own
    grid = fast_grid(scene)
    if (power := operator.power(grid + scene[2:])) is None or np.ndim(power) < 2:
        return None
    gain = 1 / (with_channels(np.asarray(power), len(scene)) + mu)
    return lambda residual: filtered(residual, gain, grid)[: scene[0], : scene[1]]


def _asked_binding(operator: Any, setting: Setting) -> Any:
    for key, name in _BINDINGS.items():
        if (value := getattr(setting, key)) is not None:
            return getattr(operator, name)(*(value if key == "channel" else [value]))
    return operator


def named_case(operator: Any) -> str | None:
    """The task that a user's operator names."""
    return operator.task if overrides(operator, "task") and operator.task != _GENERAL else None


def stated_gain(operator: Any, scene: Callable[[], Shape]) -> float | None:
    """The gain of a user's operator that names its task, or states its gain."""
    return operator.detail_gain(scene()) if named_case(operator) or overrides(operator, "detail_gain") else None


def power_of(operator: Any, scene: Shape, gain: float) -> float:
    """What λ is divided by: the square of the gain, unless a user's operator says otherwise."""
    is_stated = overrides(operator, "detail_power") or overrides(operator, "detail_gain") or named_case(operator)
    return operator.detail_power(scene) if is_stated else gain**2


def rough_power(operator: Any, shape: Shape) -> Array | float | None:
    """About AᵀA's gain at each `rfft2` frequency, where an operator states it."""
    return operator.power(shape)


def task_of(operator: Any, case: str | None = None) -> str:
    """The name under which model files, and priors that go by names, know the case or else the operator."""
    if case is None:
        return operator.task
    return str(case) if case != Case.OTHER else operator.task if operator.task in ("sense", "tomography") else _GENERAL


def problems_task(operator: Any, data_term: Any) -> str:
    return case_under(data_term, operator.task)


def case_under(data_term: Any, case: str) -> str:
    """A data term may name the case that a blur is under it."""
    return (data_term and case == Case.BLURRED and data_term.task) or case


class ReleasedDataTerm:
    task: ClassVar[str | None] = None
    takes_holes: ClassVar[bool] = False


def _flag(flag: Takes) -> Any:
    return _Derived(lambda prior: flag in _own(prior, "takes"), lambda cls: flag in _class_takes(cls))


def _class_takes(cls: type) -> Takes:
    return next(vars(base)["takes"] for base in cls.__mro__ if not _is_adapted(vars(base).get("takes", _ADAPTED)))


def _fast_keys(cls: type) -> dict[str, object]:
    marks = {name: getattr(key.annotation, "__metadata__", ()) for name, key in keys_of(cls).items()}
    return {name: mark.value for name, found in marks.items() for mark in found if isinstance(mark, WhenFast)}


def fast_keys(cls: Any) -> dict[str, object]:
    """The keys that `--fast` sets in a prior."""
    return dict(cls.when_fast)


class ReleasedPrior:
    needs_colour = _flag(Takes.ONLY_COLOUR)
    takes_volumes = _flag(Takes.VOLUMES)
    calibrations: Any = _Derived(lambda prior: prior._learned, lambda cls: cls._learned)  # type: ignore[attr-defined]  # noqa: SLF001
    when_fast: Any = _Derived(lambda prior: _fast_keys(type(prior)), _fast_keys)

    _learned: ClassVar[Mapping[str, Calibration]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if any(_is_written(cast(type, cls), name) for name in (*_FLAGS, "for_tiles")):
            _adapt(cls, takes=_asked_takes)

    def enforced(self, x: Array) -> Array:
        prior: Any = self
        return prior.for_iteration(-1).prox(x, 0.0) if prior.is_constraint else x

    def for_task(self, task: str) -> Any:
        return _told(self, case=task)

    def for_tiles(self) -> Any:
        return _told(self, memory={}) if Takes.A_SAMPLE_FIRST in _own(self, "takes") else self

    def schedule_for(self, task: str, noise: float, scene: Shape, iterations: int | None = None) -> Schedule:
        if _writes(self, "calibrations") and task in self.calibrations:
            return calibration_for(self.calibrations, task).schedule(noise, iterations)
        return _own(self, "schedule")(Scene(shape=scene, case=task, noise=noise), iterations)


def _told(prior: Any, **facts: Any) -> Any:
    """What pnp's own class makes of these facts alone. A user's `for_scene` is for whole scenes."""
    shipped: Any = next(base for base in type(prior).__mro__ if is_shipped(base))
    return shipped.for_scene(copy.copy(prior), Scene(shape=(), **facts))


def _asked_takes(prior: Any) -> Takes:
    takes = _own(prior, "takes") | (Takes.A_SAMPLE_FIRST if _writes(prior, "for_tiles") else Takes.PICTURES)
    for name, flag in _FLAGS.items():
        takes = takes | flag if getattr(prior, name) else takes & ~flag
    return takes


def for_all_tiles(prior: Any) -> Any:
    return prior.for_tiles() if _writes(prior, "for_tiles") else prior


def bound_prior(prior: Any, operator: Any, scene: Scene) -> Any:
    if _writes(prior, "for_task"):
        prior = prior.for_task(task_of(operator, scene.case))
    elif _writes(prior, "for_scene") and any(base.__module__.startswith("pnp.priors") for base in type(prior).__mro__):
        # It may not pass the scene on to the shipped prior that it derives from.
        prior = _told(prior, case=scene.case)
    return prior.for_scene(scene)


def finished(prior: Any, x: Array) -> Array:
    """The solver's last estimate as the result may have it. Only a constraint changes it."""
    return prior.enforced(x)


def schedule_of(prior: Any, operator: Any, scene: Scene, iterations: int | None) -> Schedule:
    task = task_of(operator, scene.case)
    if _writes(prior, "schedule_for") or (_writes(prior, "calibrations") and task in prior.calibrations):
        return prior.schedule_for(task, scene.noise, scene.shape, iterations)
    return prior.schedule(scene, iterations)
