"""The two ways of conjugate gradients to x = z + d, and the choice between them.

    in the scene         (AᵀA + μ) d = Aᵀ(b − A z)
    in the measurement   (AAᵀ + μ) u = b − A z,   d = Aᵀu

With fewer measurements than pixels the second is the better: what A never sees is no part of it, and AAᵀ is nearly a
convolution for a cropped, sampled or mosaicked blur and for projections, where AᵀA is not.
"""

import math
from dataclasses import dataclass

import numpy as np

from pnp.core.arrays import Array, dot
from pnp.core.normal import HasNormal
from pnp.core.schedule import Case

from . import preconditioners
from .conjugate_gradients import Map, ShiftedSystem, conjugate_gradients
from .preconditioners import Preconditioner
from .response import Response, random_signs

# Routes are compared at a usual μ, after this many steps.
_RACE_MU, _RACE_STEPS = 3e-3, 5
# Smoothing makes up for few probes.
_PROBES = 2
# An operator's own idea of AᵀA is rough, so its inverse must not divide by the zeros.
_DAMPING = 0.017


@dataclass(frozen=True)
class Route:
    in_measurement: bool
    precondition: Preconditioner

    def system(self, response: Response) -> ShiftedSystem:
        return ShiftedSystem(response.gram if self.in_measurement else response.normal, self.precondition)


def best_route(response: Response) -> Route:
    if "route" not in response.memory:
        response.memory["route"] = _best_route(response)
    route: Route = response.memory["route"]
    return route


def _best_route(response: Response) -> Route:
    if own := _declared(response):
        return Route(False, own)
    if response.declared_case == Case.EVEN:
        return Route(False, preconditioners.plain)
    is_tall = response.count > 1.1 * math.prod(response.scene) * response.dtype.itemsize / 4
    routes = _routes(response, False) + _routes(response, True)[1:] if is_tall else _routes(response, True)
    if not is_tall and routes[1:]:
        # Where a preconditioner is found for AAᵀ, it has never lost to none.
        del routes[0]
    return _fastest(routes, response) if routes[1:] else routes[0]


def _routes(response: Response, in_measurement: bool) -> list[Route]:
    """The plain one, and each whose preconditioner has anything to even out."""
    probes = [response.signs(n) if in_measurement else _scene(response, n) for n in range(_PROBES)]
    images = list(map(response.gram if in_measurement else response.normal, probes))
    known = response.known if in_measurement else None
    found = preconditioners.by_frequency(probes, images, known), preconditioners.by_value(images)
    return [Route(in_measurement, one) for one in (preconditioners.plain, *found) if one]


def _fastest(routes: list[Route], response: Response) -> Route:
    """For a white scene under noise of variance μ, the exact solve is the estimate that comes nearest to the scene."""
    scene = _scene(response, _PROBES)
    measured = response.forward(scene) + np.float32(_RACE_MU**0.5) * response.signs(_PROBES + 1)

    def error(route: Route) -> float:
        gram, there = (response.gram, True) if route.in_measurement else (response.normal, False)
        target, precondition = measured.copy() if there else response.adjoint(measured), route.precondition(_RACE_MU)
        found = conjugate_gradients(lambda p: gram(p) + _RACE_MU * p, target, precondition, 1e-3, most=_RACE_STEPS)
        difference = (response.adjoint(found) if there else found) - scene
        return dot(difference, difference)

    return min(routes, key=error)


def _scene(response: Response, seed: int) -> Array:
    return random_signs(response.scene, seed, response.dtype.kind == "c")


def _declared(response: Response) -> Preconditioner | None:
    """In the scene, from what the operator knows of AᵀA."""
    inverse, scene, unit = response.operator.traits.inverse, response.scene, response.gain**2
    is_for_real = response.dtype.kind == "c" and not isinstance(response.operator, HasNormal)
    if inverse is None or is_for_real or inverse(scene, unit) is None:
        return None

    def at(mu: float) -> Map:
        own = inverse(scene, unit * max(mu, _DAMPING))
        return lambda residual: own(residual * unit)  # type: ignore[misc]

    return at
