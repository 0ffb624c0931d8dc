import math
from collections.abc import Iterator
from functools import reduce
from typing import Annotated

import numpy as np
from pydantic import Field

from pnp.core.arrays import Array, Shape, as_float, describe
from pnp.core.errors import ArgumentError, PnpError
from pnp.core.operator import Margin, Operator
from pnp.core.registry import register
from pnp.core.values import Branches

# What a frame counts for in the first estimate where it does not see the scene.
_UNSEEN = 1e-4


@register("stack")
class Stack(Operator):
    """A x = (A₁ x, A₂ x, …): several measurements of one scene, of one size and noise, along a new first axis.

    In a recipe, each of the `operators` is an entry, or a list of entries in the order in which they act.
    An operator that is composed with a stack is composed with each of its own.
    """

    operators: Annotated[list[Operator], Field(min_length=1), Branches()]

    def __post_init__(self) -> None:
        if any(part.stack_depth for part in self.operators):
            raise ArgumentError("a stack cannot hold another. List the operators of both in one.", "operators")
        if len({(part.zoom, part.integrates) for part in self.operators}) > 1:
            raise ArgumentError("the operators of a stack must give measurements of one size and kind.", "operators")

    @property
    def stack_depth(self) -> int:
        return len(self.operators)

    @property
    def task(self) -> str:  # type: ignore[override]
        tasks = {part.task for part in self.operators}
        return tasks.pop() if len(tasks) == 1 else "general"

    @property
    def integrates(self) -> bool:  # type: ignore[override]
        return self.operators[0].integrates

    @property
    def period(self) -> None:
        return None

    @property
    def zoom(self) -> int:
        return self.operators[0].zoom

    @property
    def margin(self) -> Margin:
        (top, bottom), (left, right) = np.max([part.margin for part in self.operators], axis=0).tolist()
        return (top, bottom), (left, right)

    @property
    def model_error(self) -> float:
        return max(part.model_error for part in self.operators)

    def for_size(self, size: Shape) -> "Stack":
        return Stack([part.for_size(size[1:]) for part in self.operators])

    def for_channel(self, index: int, count: int) -> "Stack":
        return Stack([part.for_channel(index, count) for part in self.operators])

    def for_measurement(self, y: Array) -> "Stack":
        return Stack([part.for_measurement(frame) for part, frame in self._pairs(y)])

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

    def unmeasured(self, shape: Shape) -> Array | None:
        self._check(shape)
        holes = [part.unmeasured(shape[1:]) for part in self.operators]
        if all(hole is None for hole in holes):
            return None
        return np.stack([np.zeros(shape[1:], bool) if hole is None else hole for hole in holes])

    def zero_region(self, size: Shape) -> Array | None:
        return self.operators[0].zero_region(size)

    def detail_gain(self, scene: Shape) -> float:
        return math.hypot(*(part.detail_gain(scene) for part in self.operators))

    def detail_power(self, scene: Shape) -> float:
        return sum(part.detail_power(scene) for part in self.operators)

    def power(self, shape: Shape) -> Array | float | None:
        powers = [part.power(shape) for part in self.operators]
        return None if any(power is None for power in powers) else sum(powers)  # type: ignore[arg-type]

    def noise_sample(self, y: Array) -> Array | None:
        part, frame = next(self._pairs(y))
        return part.noise_sample(frame)

    def __matmul__(self, inner: Operator) -> "Stack":
        return Stack([part @ inner for part in self.operators]) if isinstance(inner, Operator) else NotImplemented

    def __rmatmul__(self, outer: Operator) -> "Stack":
        return Stack([outer @ part for part in self.operators]) if isinstance(outer, Operator) else NotImplemented

    def _pairs(self, y: Array) -> Iterator[tuple[Operator, Array]]:
        self._check(y.shape)
        return zip(self.operators, y, strict=True)

    def _check(self, shape: Shape) -> None:
        if len(shape) < 2 or shape[0] != self.stack_depth:
            raise PnpError(
                f"the stack has {self.stack_depth} operators, so its measurement has as many frames along the first "
                f"axis, but this one is {describe(shape)}."
            )

    def _seen_by(self, part: Operator, scene: Shape) -> tuple[slice, ...]:
        spare = np.subtract(self.margin, part.margin)
        return tuple(slice(before, side - after) for side, (before, after) in zip(scene, spare, strict=False))

    def _widened(self, part: Operator, x: Array, mode: str) -> Array:
        spare = np.subtract(self.margin, part.margin).tolist() + [[0, 0]] * (x.ndim - 2)
        return np.pad(x, spare, mode)  # type: ignore[call-overload]
