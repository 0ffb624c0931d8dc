"""Checks for operators and priors: the ones that pnp's own must pass. Each raises `AssertionError`."""

import numpy as np

from .core.arrays import Array, Shape, dot
from .core.operator import Operator
from .core.prior import Prior
from .core.scene import Takes
from .solvers.linear.data_step import data_step

__all__ = ["check_operator", "check_prior"]


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)


def _close(a: Array, b: Array, tolerance: float = 1e-4) -> bool:
    return dot(a - b, a - b) <= tolerance**2 * max(dot(a, a), dot(b, b))


def check_operator(operator: Operator, shape: Shape = (24, 30)) -> None:
    """For scenes of `shape`: it is linear, its adjoint is exact, and the structure that it declares is true.

    If the adjoint gives complex values, the scenes are complex.
    """
    rng = np.random.default_rng(0)
    x, other = rng.standard_normal((2, *shape))
    if np.iscomplexobj(operator.adjoint(operator.forward(x.copy()))):
        x, other = x + 1j * other, other + 1j * rng.standard_normal(shape)
    kept = x.copy()
    seen = operator.forward(x)
    _require(np.array_equal(x, kept), f"{operator!r}: forward changed its input")
    mixed = operator.forward(2 * x - 3 * other)
    _require(_close(mixed, 2 * seen - 3 * operator.forward(other)), f"{operator!r} is not linear")

    y = rng.standard_normal(seen.shape)
    y = y + 1j * rng.standard_normal(seen.shape) if np.iscomplexobj(seen) else y
    back = operator.adjoint(y.copy())
    _require(back.shape == x.shape, f"{operator!r}: the adjoint gives {back.shape} for a scene of {x.shape}")
    there, here = dot(seen, y), dot(x, back)
    _require(
        abs(there - here) <= 1e-6 * np.sqrt(dot(seen, seen) * dot(y, y)),
        f"{operator!r}: the adjoint is not the transpose: ⟨Ax, y⟩ = {there:.6g}, but ⟨x, Aᵀy⟩ = {here:.6g}",
    )
    _require(operator.start(y.copy()).shape == x.shape, f"{operator!r}: start does not give the scene's shape")

    solution = data_step(operator, y, shape)(x, 0.5)
    _require(
        _close(operator.adjoint(y - operator.forward(solution)), 0.5 * (solution - x), 1e-2),
        f"{operator!r}: the data step is wrong, so the structure {operator.structure.name} does not hold",
    )


def check_prior(prior: Prior) -> None:
    """It keeps shapes, inputs and constants, repeats itself, removes noise, and smooths more at a larger σ."""
    rng = np.random.default_rng(0)
    for channels in [(3,)] if Takes.ONLY_COLOUR in prior.takes else [(), (3,)]:
        for size in [(1, 1), (1, 40), (7, 7), (8, 8), (33, 31)]:
            x = rng.random(size + channels, np.float32)
            kept = x.copy()
            z = prior.prox(x, 0.1)
            _require(np.array_equal(x, kept), f"{prior!r} changed its input")
            _require(z.shape == x.shape, f"{prior!r} returned {z.shape} for {x.shape}")
            _require(np.isfinite(z).all(), f"{prior!r} returned NaN or infinity for {x.shape}")
        _require(np.array_equal(z, prior.prox(x, 0.1)), f"{prior!r} gave two results for one input")
        flat = np.full_like(x, 0.4)
        _require(np.abs(prior.prox(flat, 0.1) - flat).max() < 0.01, f"{prior!r} changes a constant image")

        clean = np.full((48, 48, *channels), 0.3, np.float32)
        clean[14:34, 10:30] = 0.7
        noisy = clean + 0.1 * rng.standard_normal(clean.shape, np.float32)
        gentle, strong = prior.prox(noisy, 0.03), prior.prox(noisy, 0.1)
        _require(np.std(strong - clean) < 0.8 * np.std(noisy - clean), f"{prior!r} removes too little noise")
        _require(np.std(strong - noisy) > np.std(gentle - noisy), f"{prior!r} does not smooth more at a larger sigma")
