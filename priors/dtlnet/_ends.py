"""From images (N, C, H, W) to features of 2×2 blocks, and back. Rows are counted through all the images.

The features may be a ring. A panel of them holds a block's pixels, at 4 · channel + 2 · row + column.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

from pnp.core.machine.emitted import NUMBER, Tensor, emitted_kernel
from pnp.core.machine.vectors import INT32, Emitter

from .architecture import PANEL

_MOST_CHANNELS = 3


@emitted_kernel
def block_means(builder: Any, planes: Tensor, means: Tensor, first: Any, last: Any) -> None:
    """The mean of each 8×8 block of (rows, W), for some rows of blocks."""
    # In double precision, so that a constant image has no detail at all.
    eight, doubles = Emitter(None, builder, 8), ir.VectorType(ir.DoubleType(), 8)
    with eight.loop(first, last) as row, eight.loop(0, means.shape[1]) as column:
        corner = planes.at(builder.mul(row, NUMBER(8)), builder.mul(column, NUMBER(8)))
        total = builder.fpext(eight.load(corner), doubles)
        for y in range(1, 8):
            total = builder.fadd(total, builder.fpext(eight.load(eight.moved(corner, planes.shape[1], y)), doubles))
        for step in 4, 2, 1:
            total = builder.fadd(total, eight.shuffle(total, total, [lane ^ step for lane in range(8)]))
        mean = builder.fmul(builder.extract_element(total, INT32(0)), ir.DoubleType()(1 / 64))
        builder.store(builder.fptrunc(mean, ir.FloatType()), means.at(row, column))


@contextmanager
def _each_row(
    emitter: Emitter, images: Tensor, features: Tensor, first: Any, last: Any
) -> Iterator[tuple[Any, Any, Any]]:
    """It yields the image, the row of blocks in it, and the pointer to their features."""
    builder = emitter.builder
    height, period = builder.udiv(images.shape[2], NUMBER(2)), builder.mul(*features.shape[:2])
    with emitter.loop(first, last) as row:
        yield builder.udiv(row, height), builder.urem(row, height), features.at(0, builder.urem(row, period))


@emitted_kernel
def gather(
    builder: Any, images: Tensor, means: Tensor, sigmas: Tensor, told: Tensor, features: Tensor, first: Any, last: Any
) -> None:
    """Each block's pixels less the local mean, and beside them the noise planes σ · told[n, 0] + told[n, 1].

    `means` is (N, rows, columns, PANEL), laid out as the pixels are, with an extra cell all round.
    """
    panel, pair = Emitter(None, builder, PANEL), Emitter(None, builder, 2)
    lanes, (_, channels, _, width), size = range(PANEL), images.shape, features.shape[3]
    count = builder.uitofp(builder.mul(channels, NUMBER(4)), ir.FloatType())
    are_pixels = builder.fcmp_ordered("<", panel.floats(list(map(float, lanes))), panel.splat(count))

    def placed(block: Any, second: int) -> tuple[Any, Any]:
        """Both pixels of a side lie between the same two centres of 8×8 blocks: the first, and each pixel's share."""
        moved = builder.add(block, NUMBER(2))
        quarters = panel.splat(builder.uitofp(builder.urem(moved, NUMBER(4)), ir.FloatType()))
        within = panel.floats([1 / 16 + bool(lane & second) / 8 for lane in lanes])
        return builder.udiv(moved, NUMBER(4)), panel.fma(quarters, panel.constant(1 / 4), within)

    def between(share: Any, ends: Iterator[Any]) -> Any:
        a, b = ends
        return panel.fma(share, builder.fsub(b, a), a)

    with _each_row(panel, images, features, first, last) as (n, y, out):
        (top, down), upper = placed(y, 2), builder.mul(y, NUMBER(2))
        planes = (panel.least(NUMBER(c), builder.sub(channels, NUMBER(1))) for c in range(_MOST_CHANNELS))
        lines = [panel.moved(images.at(n, c, upper), width, dy) for c in planes for dy in range(2)]
        with panel.loop(0, features.shape[2]) as x:
            left, across = placed(x, 1)
            corners = [means.at(n, builder.add(top, NUMBER(dy)), left) for dy in range(2)]
            sides = (between(down, (panel.load(corner, dx * PANEL) for corner in corners)) for dx in range(2))
            parts = [pair.load(pair.moved(line, x, 2)) for line in lines]
            parts += parts[:2]
            while len(parts) > 1:
                order = list(range(2 * parts[0].type.count))
                parts = [panel.shuffle(a, b, order) for a, b in zip(parts[::2], parts[1::2], strict=True)]
            detail = builder.fsub(parts[0], between(across, sides))
            own = pair.moved(sigmas.at(n, upper), x, 2)
            sums = builder.fadd(pair.load(own), pair.load(builder.gep(own, [width])))
            sigma = builder.fadd(*(panel.shuffle(sums, sums, [dx] * PANEL) for dx in range(2)))
            sigma, pixel = builder.fmul(sigma, panel.constant(1 / 4)), panel.moved(out, x, size)

            def noise(k: Any) -> Any:
                return panel.fma(sigma, panel.load(told.at(n, 0, k)), panel.load(told.at(n, 1, k)))

            panel.store(builder.select(are_pixels, detail, noise(0)), pixel)
            with panel.loop(PANEL, size, PANEL) as k:
                panel.store(noise(k), builder.gep(pixel, [k]))


@emitted_kernel
def subtract(builder: Any, images: Tensor, removed: Tensor, result: Tensor, first: Any, last: Any) -> None:
    """The images less the blocks of `removed`."""
    pair = Emitter(None, builder, 2)
    with _each_row(pair, images, removed, first, last) as (n, y, blocks), pair.loop(0, images.shape[1]) as c:
        source, target = (each.at(n, c, builder.mul(y, NUMBER(2))) for each in (images, result))
        with pair.loop(0, removed.shape[2]) as x:
            block = pair.moved(pair.moved(blocks, x, removed.shape[3]), c, 4)
            for dy in range(2):
                index = builder.add(builder.mul(x, NUMBER(2)), builder.mul(images.shape[3], NUMBER(dy)))
                pixels = builder.fsub(pair.load(builder.gep(source, [index])), pair.load(block, 2 * dy))
                pair.store(pixels, builder.gep(target, [index]))
