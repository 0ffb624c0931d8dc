from collections.abc import Iterator
from functools import reduce
from typing import Annotated

import numpy as np
from pydantic import Field

from pnp.core.arrays import Array, Shape, as_float, describe
from pnp.core.errors import ArgumentError, PnpError
from pnp.core.operator import EachPlane, Margin, Operator, noise_sample_of
from pnp.core.registry import register
from pnp.core.traits import Setting, Traits
from pnp.core.values import Branches

# What a frame counts for in the first estimate where it does not see the scene.
_UNSEEN = 1e-4


@register("stack")
class Stack(Operator):
    """A x = (A₁ x, A₂ x, …): several measurements of one scene, of one size, along a new first axis.

    In a recipe, each of the `operators` is an entry, or a list of entries in the order in which they act.
    An operator that is composed with a stack is composed with each of its own. `noise` and `data_term` may
    be lists, with one for each.
    """

    operators: Annotated[list[Operator], Field(min_length=1), Branches()]

    def __post_init__(self) -> None:
        if any(part.traits.frames for part in self.operators):
            raise ArgumentError("a stack cannot hold another. List the operators of both in one.", "operators")
        if len({part.zoom for part in self.operators}) > 1:
            raise ArgumentError("the operators of a stack must give measurements of one size.", "operators")

    @property
    def zoom(self) -> int:
        return self.operators[0].zoom

    @property
    def margin(self) -> Margin:
        axes = max(len(part.margin) for part in self.operators)
        return tuple(map(tuple, np.max([_margin_of(part, axes) for part in self.operators], axis=0).tolist()))

    @property
    def traits(self) -> Traits:
        parts = [part.traits for part in self.operators]
        return Traits(
            period=None,
            frames=len(parts),
            model_error=max(part.model_error for part in parts),
            copies=sum(part.copies for part in parts) if all(part.copies for part in parts) else 0,
            sums=any(part.sums for part in parts),
            wants_depth=any(part.wants_depth for part in parts),
            is_volume=any(part.is_volume for part in parts),
            zero_region=parts[0].zero_region,
            noise_sample=self._first_frames_noise,
        )

    def bound(self, setting: Setting) -> Operator:
        if setting.values is not None:
            return Stack([part.bound(Setting(values=frame)) for part, frame in self._pairs(setting.values)])
        if setting.size is not None:
            self._check(setting.size)
        own = setting if setting.size is None else Setting(size=setting.size[1:])
        parts = [part.bound(own) for part in self.operators]
        if setting.instrument and setting.instrument.is_volume:
            parts = [EachPlane(part) if not part.traits.is_volume else part for part in parts]
        return Stack(parts)

    def _first_frames_noise(self, y: Array) -> Array | None:
        return noise_sample_of(*next(self._pairs(y)))

    def forward(self, x: Array) -> Array:
        frames = [part.forward(x[self._seen_by(part, x.shape)]) for part in self.operators]
        if len(shapes := dict.fromkeys(describe(frame.shape) for frame in frames)) > 1:
            raise PnpError(f"the operators of a stack must give measurements of one size, not {' and '.join(shapes)}.")
        return np.stack(frames)

    def adjoint(self, y: Array) -> Array:
        return reduce(np.add, (self._widened(part, part.adjoint(frame), "constant") for part, frame in self._pairs(y)))

    def start(self, y: Array) -> Array:
        """The mean of the frames' own first estimates, each where it sees the scene."""
        total: Array = np.zeros((), np.float32)
        weights = total
        for part, frame in self._pairs(as_float(y)):
            seen = np.abs(part.adjoint(np.ones_like(frame)))
            weight = self._widened(part, seen / (seen.max() or 1), "constant") + _UNSEEN
            total, weights = total + weight * self._widened(part, part.start(frame), "edge"), weights + weight
        return total / weights

    def holes(self, shape: Shape) -> Array | None:
        self._check(shape)
        holes = [part.holes(shape[1:]) for part in self.operators]
        if all(hole is None for hole in holes):
            return None
        return np.stack([np.zeros(shape[1:], bool) if hole is None else hole for hole in holes])

    def __matmul__(self, inner: Operator) -> "Stack":
        return Stack([part @ inner for part in self.operators]) if isinstance(inner, Operator) else NotImplemented

    def __rmatmul__(self, outer: Operator) -> "Stack":
        return Stack([outer @ part for part in self.operators]) if isinstance(outer, Operator) else NotImplemented

    def _pairs(self, y: Array) -> Iterator[tuple[Operator, Array]]:
        self._check(y.shape)
        return zip(self.operators, y, strict=True)

    def _check(self, shape: Shape) -> None:
        if len(shape) < 2 or shape[0] != len(self.operators):
            raise PnpError(
                f"the stack has {len(self.operators)} operators, so its measurement has as many frames along the first "
                f"axis, but this one is {describe(shape)}."
            )

    def _seen_by(self, part: Operator, scene: Shape) -> tuple[slice, ...]:
        spare = np.subtract(self.margin, _margin_of(part, len(self.margin)))
        return tuple(slice(before, side - after) for side, (before, after) in zip(scene, spare, strict=False))

    def _widened(self, part: Operator, x: Array, mode: str) -> Array:
        spare = np.subtract(self.margin, _margin_of(part, len(self.margin))).tolist() + [[0, 0]] * (
            x.ndim - len(self.margin)
        )
        return np.pad(x, spare, mode)  # type: ignore[call-overload]


def _margin_of(part: Operator, axes: int) -> Margin:
    return ((0, 0),) * (axes - len(part.margin)) + part.margin
