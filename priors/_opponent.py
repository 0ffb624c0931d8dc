"""Between RGB pixels and planes of luminance and two colour differences."""

from typing import Any

from pnp.core.arrays import OPPONENT
from pnp.core.machine.emitted import Tensor, emitted_kernel
from pnp.core.machine.vectors import Emitter


@emitted_kernel
def rotate(
    builder: Any, pixels: Tensor, light: Tensor, red: Tensor, green: Tensor, back: Any, first: Any, last: Any
) -> None:
    """From some of the pixels (N, 3) to the three planes (N,), or `back`."""
    scalar = Emitter(None, builder, 1)
    with builder.if_else(back) as (backwards, forwards):
        for branch, matrix in (backwards, OPPONENT.T), (forwards, OPPONENT):
            with branch, scalar.loop(first, last) as index:
                sides = [pixels.at(index, c) for c in range(3)], [plane.at(index) for plane in (light, red, green)]
                sources, targets = sides if matrix is OPPONENT else sides[::-1]
                values = list(map(builder.load, sources))
                for gains, target in zip(matrix.tolist(), targets, strict=True):
                    a, b, c = (builder.fmul(value, value.type(gain)) for value, gain in zip(values, gains, strict=True))
                    builder.store(builder.fadd(builder.fadd(a, b), c), target)
