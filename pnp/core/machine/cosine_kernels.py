"""The cosine transform of squares whose rows are one vector each."""

from typing import Any

from .emitted import Tensor, emitted_kernel
from .vectors import Emitter


def transform_square(emitter: Emitter, matrices: tuple[Any, Any], source: Any, target: Any, step: Any) -> None:
    """target = M · source · Mᵀ, given the pointers to M and Mᵀ. The squares may be one, and their rows `step` apart."""
    builder, side = emitter.builder, emitter.width
    rows = [emitter.load(emitter.moved(source, step, y)) for y in range(side)]
    with emitter.loop(0, side) as u:
        down = across = emitter.constant(0)
        for y, row in enumerate(rows):
            gain = builder.load(emitter.advance(emitter.moved(matrices[0], u, side), y))
            down = emitter.fma(emitter.splat(gain), row, down)
        for x in range(side):
            across = emitter.fma(emitter.shuffle(down, down, [x] * side), emitter.load(matrices[1], x * side), across)
        emitter.store(across, emitter.moved(target, u, step))


@emitted_kernel
def transform_squares(builder: Any, squares: Tensor, matrices: Tensor, out: Tensor, lanes: int) -> None:
    """Of (N, side, side), with as many lanes as that side. `matrices` holds M and Mᵀ."""
    emitter = Emitter(None, builder, lanes)
    with emitter.loop(0, squares.shape[0]) as n:
        transform_square(emitter, (matrices.at(0), matrices.at(1)), squares.at(n), out.at(n), squares.shape[2])
