"""The adapter for parts that were written against members which the contracts no longer ask for."""

from typing import TYPE_CHECKING

from .arrays import Shape
from .schedule import Case, Schedule

if TYPE_CHECKING:
    from .operator import Operator
    from .prior import Prior, Scene


def parts_of(part: object) -> list["Operator"]:
    """The operators of a composition or a stack."""
    found = [getattr(part, "outer", None), getattr(part, "inner", None)]
    found += listed if isinstance(listed := getattr(part, "operators", None), list) else []
    return [one for one in found if hasattr(one, "adjoint")]  # type: ignore[misc]


def overrides(part: object, name: str) -> bool:
    """Whether its user, and not pnp, wrote this member of a part, or of any operator inside it."""
    if any(overrides(one, name) for one in parts_of(part)):
        return True
    owner = next((cls for cls in type(part).__mro__ if name in vars(cls)), None)
    return name in getattr(part, "__dict__", ()) or not (owner is None or owner.__module__.startswith("pnp."))


def named_case(operator: "Operator") -> str | None:
    """The task that a user's operator names."""
    is_named = overrides(operator, "task") and operator.task != "general"
    return operator.task if is_named else None


def power_of(operator: "Operator", scene: Shape, gain: float) -> float:
    """What λ is divided by: the square of the gain, unless a user's operator says otherwise."""
    is_stated = overrides(operator, "detail_power") or overrides(operator, "detail_gain") or named_case(operator)
    return operator.detail_power(scene) if is_stated else gain**2


def task_of(operator: "Operator", case: str) -> str:
    """The name under which the case is known to a prior that goes by names."""
    if case != Case.OTHER:
        return str(case)
    return operator.task if operator.task in ("sense", "tomography") else "general"


def schedule_of(prior: "Prior", operator: "Operator", scene: "Scene", iterations: int | None) -> Schedule:
    """For noise and an operator that are both divided by the operator's gain."""
    task = task_of(operator, scene.case)
    if overrides(prior, "schedule_for") or (overrides(prior, "calibrations") and task in prior.calibrations):
        return prior.schedule_for(task, scene.noise, scene.shape, iterations)
    return prior.schedule(scene, iterations)
