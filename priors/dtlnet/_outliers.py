"""What is thousands of σ bright is dimmed before the network sees it.

The network's small relative errors would otherwise be many σ, and draw a halo round a hot pixel or a star. It only
says what to take away, so the result keeps their full brightness.
"""

from collections.abc import Sequence
from typing import Any

from pnp.core.machine.emitted import NUMBER, Tensor, emitted_kernel
from pnp.core.machine.vectors import Emitter

#: In σ: how far a pixel may lie from the background, and from the median of its 3×3 neighbours.
FROM_BACKGROUND, FROM_NEIGHBOURS = 400, 25


def _median(emitter: Emitter, rows: Sequence[Sequence[Any]]) -> Any:
    """Of 3×3 values: the middle one of the greatest least, the middle middle and the least greatest of each row."""

    def ordered(a: Any, b: Any, c: Any) -> tuple[Any, Any, Any]:
        low, high = emitter.choose("<", a, b), emitter.choose(">", a, b)
        return (
            emitter.choose("<", low, c),
            emitter.choose(">", low, emitter.choose("<", high, c)),
            emitter.choose(">", high, c),
        )

    lows, middles, highs = zip(*(ordered(*row) for row in rows), strict=True)
    return ordered(ordered(*lows)[2], ordered(*middles)[1], ordered(*highs)[0])[1]


@emitted_kernel
def dim(
    builder: Any, images: Tensor, means: Tensor, sigmas: Tensor, told: Tensor, out: Tensor, first: Any, last: Any
) -> None:
    """Some rows of 8×8 blocks, counted through all the planes of (N, C, H, W). `means` are those of the blocks.

    A pixel's σ is told[n, 0] · sigmas + told[n, 1]. Its background is the median of the 3×3 means around it.
    """
    eight, (_, channels, height, width), (*_, down, across) = Emitter(None, builder, 8), images.shape, means.shape

    def mirrored(index: Any, offset: int, count: Any) -> Any:
        moved = builder.add(index, NUMBER(offset))
        inside = builder.icmp_unsigned("<", moved, count)
        back = builder.sub(index, NUMBER(offset))
        return builder.select(inside, moved, builder.select(builder.icmp_unsigned("<", back, count), back, index))

    def within(value: Any, centre: Any, sigma: Any, times: int) -> Any:
        limit = builder.fmul(sigma, eight.constant(times))
        return eight.choose(">", builder.fsub(centre, limit), eight.choose("<", builder.fadd(centre, limit), value))

    with eight.loop(first, last) as number:
        plane, row = builder.udiv(number, down), builder.urem(number, down)
        n, c, top = builder.udiv(plane, channels), builder.urem(plane, channels), builder.mul(row, NUMBER(8))
        gain, least = (eight.splat(builder.load(told.at(n, which))) for which in range(2))
        with eight.loop(0, across) as column:
            around = [
                [means.at(n, c, mirrored(row, y, down), mirrored(column, x, across)) for x in (-1, 0, 1)]
                for y in (-1, 0, 1)
            ]
            background = eight.splat(_median(eight, [list(map(builder.load, line)) for line in around]))
            left = builder.mul(column, NUMBER(8))
            ends = mirrored(left, -1, width), mirrored(builder.add(left, NUMBER(7)), 1, width)

            def three(y: Any) -> list[Any]:
                own = eight.load(images.at(n, c, y, left))
                before, after = (eight.splat(builder.load(images.at(n, c, y, end))) for end in ends)
                return [
                    eight.shuffle(before, own, list(range(7, 15))),
                    own,
                    eight.shuffle(own, after, list(range(1, 9))),
                ]

            with eight.loop(top, builder.add(top, NUMBER(8))) as y:
                rows = [three(mirrored(y, offset, height)) for offset in (-1, 0, 1)]
                sigma = eight.fma(gain, eight.load(sigmas.at(n, y, left)), least)
                value = within(rows[1][1], _median(eight, rows), sigma, FROM_NEIGHBOURS)
                eight.store(within(value, background, sigma, FROM_BACKGROUND), out.at(n, c, y, left))
