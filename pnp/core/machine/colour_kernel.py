"""Between RGB pixels and three planes, through a matrix."""

from typing import Any

from .emitted import Tensor, emitted_kernel
from .vectors import Emitter


@emitted_kernel
def mix(
    builder: Any,
    pixels: Tensor,
    one: Tensor,
    two: Tensor,
    three: Tensor,
    matrix: Tensor,
    back: Any,
    first: Any,
    last: Any,
) -> None:
    """From some of the pixels (N, 3) to the planes (N,), or `back`."""
    scalar = Emitter(None, builder, 1)
    rows = [[builder.load(matrix.at(row, column)) for column in range(3)] for row in range(3)]
    with builder.if_else(back) as branches:
        for branch, way in zip(branches, (-1, 1), strict=True):
            with branch, scalar.loop(first, last) as index:
                sides = [pixels.at(index, c) for c in range(3)], [plane.at(index) for plane in (one, two, three)]
                sources, targets = sides[::way]
                values = list(map(builder.load, sources))
                for gains, target in zip(rows, targets, strict=True):
                    a, b, c = map(builder.fmul, values, gains)
                    builder.store(builder.fadd(builder.fadd(a, b), c), target)
