"""The two kinds of layer, on maps (N, H, W, C). Weights are (rows, columns, inputs, outputs), in whole panels."""

from collections.abc import Callable

from pnp.core.arrays import Array
from pnp.core.machine.threads import parallel_map, thread_count
from pnp.core.machine.vectors import Lanes, aligned_zeros

from ._transforms import ADD, GATE, PLAIN, RELU
from ._winograd import PARTNER_PLANES, PLANES, convolve_tiles, from_planes, to_planes
from .products import products
from .workspace import WORKSPACE

__all__ = ["ADD", "GATE", "PLAIN", "RELU", "Convolution", "in_pieces", "scale_down", "scale_gradient", "scale_up"]

# Tiles that are multiplied together. The filters' gradient is read and written once for each such group.
_GROUP, _LEARNING_GROUP = 24, 48
# Floats between planes, which keeps the 36 of them out of each other's cache sets.
_GAP = 16


def in_pieces(work: Callable[[int, int], object], count: int, unit: int) -> None:
    """Share `work(first, last)` on range(count) among the threads, in whole units."""
    units, threads = -(-count // unit), thread_count()
    # More pieces than threads, so that one slow core holds nothing up.
    pieces = 1 if threads == 1 else max(min(units // 2, 8 * threads), 1)
    bounds = [min(units * piece // pieces * unit, count) for piece in range(pieces + 1)]
    parallel_map(lambda piece: work(bounds[piece], bounds[piece + 1]), range(pieces))


class Convolution:
    """3×3, with zeros around the map. A pixel's value does not depend on which thread or group it falls to."""

    def __init__(self, inputs: int, outputs: int, lanes: Lanes) -> None:
        self._inputs, self._outputs, self._lanes = inputs, outputs, lanes
        self._planes, self._zeros = aligned_zeros(36, inputs * outputs + _GAP), aligned_zeros(max(inputs, outputs))

    def load(self, weights: Array) -> None:
        to_planes(weights.reshape(9, self._inputs * self._outputs), self._planes, self._lanes)

    def __call__(self, source: Array, target: Array, ending: int = PLAIN, other: Array | None = None) -> Array:
        """Fill `target`, which may be `other` but not `source`."""

        def run(first: int, last: int) -> None:
            self._run(source, target, ending, other, (first, last, _GROUP), None)

        in_pieces(run, _tile_count(source), _GROUP)
        return target

    def with_gradient(self, source: Array, target: Array, ending: int, other: Array | None, partner: Array) -> Array:
        """Convolve on this thread, and return the derivative of ⟨partner, convolution⟩ by the weights."""
        assert partner.shape == target.shape
        planes = WORKSPACE.take("gradient", *self._planes.shape)
        self._run(source, target, ending, other, (0, _tile_count(source), _LEARNING_GROUP), (partner, planes))
        gradient = WORKSPACE.take("taps", 9, self._inputs * self._outputs)
        from_planes(planes, gradient, self._lanes)
        return gradient.reshape(3, 3, self._inputs, self._outputs)

    def _run(
        self,
        source: Array,
        target: Array,
        ending: int,
        other: Array | None,
        tiles: tuple[int, int, int],
        learning: tuple[Array, Array] | None,
    ) -> None:
        other = target if other is None else other
        # The kernel checks no bounds.
        assert source.shape[3] == self._inputs
        assert target.shape == other.shape == (*source.shape[:3], self._outputs)
        planes = PLANES + (PARTNER_PLANES if learning else 0)
        scratch = WORKSPACE.take("planes", planes, tiles[2] * len(self._zeros) + _GAP)
        convolve_tiles(source, self._planes, target, other, ending, tiles, scratch, self._zeros, learning, self._lanes)


def _tile_count(features: Array) -> int:
    count, height, width, _ = features.shape
    return count * -(-height // 4) * -(-width // 4)


def _rows(fine: Array, coarse: Array) -> tuple[Array, Array]:
    """The fine map as (2, rows, columns, both pixels' channels), beside the coarse one as (rows, columns, channels)."""
    rows = coarse.reshape(-1, *coarse.shape[2:])
    return fine.reshape(len(rows), 2, coarse.shape[2], -1).swapaxes(0, 1), rows


def scale_down(fine: Array, weights: Array, coarse: Array, lanes: Lanes) -> Array:
    """Fill `coarse` with a 2×2 convolution of stride 2."""
    pairs, rows = _rows(fine, coarse)

    def run(first: int, last: int) -> None:
        for half, matrix in enumerate(weights.reshape(2, -1, weights.shape[3])):
            products(rows[first:last], pairs[half, first:last], matrix, lanes, add=half > 0)

    in_pieces(run, len(rows), 8)
    return coarse


def scale_up(coarse: Array, weights: Array, fine: Array, lanes: Lanes) -> Array:
    """Add the adjoint of `scale_down` to `fine`."""
    pairs, rows = _rows(fine, coarse)
    matrices = weights.reshape(2, -1, weights.shape[3]).swapaxes(1, 2).copy()

    def run(first: int, last: int) -> None:
        for half, matrix in enumerate(matrices):
            products(pairs[half, first:last], rows[first:last], matrix, lanes, add=True)

    in_pieces(run, len(rows), 8)
    return fine


def scale_gradient(fine: Array, coarse: Array, gradient: Array, lanes: Lanes) -> None:
    """Add the derivative of ⟨coarse, scale_down(fine)⟩ by the weights to `gradient`."""
    pairs, rows = _rows(fine, coarse)
    for half, matrix in zip(pairs, gradient.reshape(2, -1, gradient.shape[3]), strict=True):
        products(matrix, half.swapaxes(1, 2), rows, lanes, add=True)
