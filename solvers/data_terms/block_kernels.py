"""The hot loop of the JPEG data term."""

from typing import Any

from pnp.core.machine.cosine_kernels import transform_square
from pnp.core.machine.emitted import Tensor, emitted_kernel
from pnp.core.machine.vectors import Emitter


@emitted_kernel
def keep_excess(builder: Any, rows: Tensor, limits: Tensor, matrices: Tensor) -> None:
    """Replace each 8×8 block of (N, 8, W) by the part of it whose cosines lie beyond ±`limits`, which is (8, 8)."""
    eight, width, forth = Emitter(None, builder, 8), rows.shape[2], (matrices.at(0), matrices.at(1))
    with eight.loop(0, rows.shape[0]) as n, eight.loop(0, width, 8) as left:
        block = rows.at(n, 0, left)
        transform_square(eight, forth, block, block, width)
        with eight.loop(0, 8) as u:
            cosines, limit = eight.load(rows.at(n, u, left)), eight.load(limits.at(u))
            within = eight.choose(">", builder.fneg(limit), eight.choose("<", limit, cosines))
            eight.store(builder.fsub(cosines, within), rows.at(n, u, left))
        transform_square(eight, forth[::-1], block, block, width)
