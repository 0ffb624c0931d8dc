"""The two kinds of layer, on maps (N, H, W, C). Weights are (rows, columns, inputs, outputs), in whole panels."""

from collections.abc import Callable

from pnp.core.arrays import Array
from pnp.core.machine.vectors import Lanes, aligned_zeros
from pnp.core.machine.workspace import WORKSPACE

from ._cells import MOST_TILES, PANEL_STEP, packed
from ._integers import as_integers, room_for, takes_integers
from ._kernels import Map, from_planes, run_layer, to_planes
from ._transforms import ADD, GATE, PLAIN, RELU
from .architecture import PANEL
from .chain import Chain, Link
from .products import products

__all__ = ["ADD", "GATE", "PLAIN", "RELU", "Convolution", "alone", "scale_down", "scale_gradient", "scale_up"]

# Tiles that are multiplied together. The filters' gradient is read and written once for each such group.
_GROUP, _LEARNING_GROUP = 24, MOST_TILES
# Floats between planes, which keeps the 36 of them out of each other's cache sets.
_GAP = 16


class Convolution:
    """3×3, with zeros around the map. A `rough` layer multiplies 16-bit integers, where that is faster."""

    def __init__(self, inputs: int, outputs: int, lanes: Lanes, rough: bool = False) -> None:
        self._rough = rough and takes_integers(inputs, lanes)
        self._inputs, self._outputs, self._lanes = inputs, outputs, lanes
        self._planes = aligned_zeros(36, inputs * outputs + _GAP)

    def load(self, weights: Array) -> None:
        if self._rough:
            planes = aligned_zeros(36, weights[0, 0].size)
            to_planes(weights.reshape(9, -1), planes, self._lanes)
            self._planes = _aligned(as_integers(planes.reshape(36, *weights.shape[2:]), self._lanes))
            return
        to_planes(packed(weights.reshape(9, self._inputs, self._outputs), self._lanes), self._planes, self._lanes)

    def link(self, source: Array, target: Array, height: int, ending: int = PLAIN, other: Array | None = None) -> Link:
        """What fills `target`, which may be `other` but not `source`. Any may be a ring, for images of `height`."""
        return Link(self._work(source, target, height, ending, other, None), reach=1)

    def __call__(self, source: Array, target: Array, ending: int = PLAIN, other: Array | None = None) -> Array:
        alone(self.link(source, target, source.shape[1], ending, other), source)
        return target

    def with_gradient(self, source: Array, target: Array, ending: int, other: Array | None, partner: Array) -> Array:
        """Convolve on this thread, and return the derivative of ⟨partner, convolution⟩ by the weights."""
        assert partner.shape == target.shape
        planes, (count, height, *_) = WORKSPACE.take("gradient", *self._planes.shape), source.shape
        learning = _map(partner), _cells("partner's cells", self._outputs), planes
        self._work(source, target, height, ending, other, learning)(0, count * -(-height // 4))
        gradient = WORKSPACE.take("taps", 9, self._inputs * self._outputs)
        from_planes(planes, gradient, self._lanes)
        return gradient.reshape(3, 3, self._inputs, self._outputs)

    def _work(
        self,
        source: Array,
        target: Array,
        height: int,
        ending: int,
        other: Array | None,
        learning: tuple[Map, int, Array] | None,
    ) -> Callable[[int, int], None]:
        other, width, widest = target if other is None else other, source.shape[2], max(self._inputs, self._outputs)
        # The kernel checks no bounds.
        assert source.shape[3] == self._inputs
        assert target.shape[2:] == other.shape[2:] == (width, self._outputs)
        layer = _map(source), self._planes, _map(target), _map(other), ending, height, (4, 4)
        across, group = -(-width // 4), _LEARNING_GROUP if learning else _GROUP

        def work(first: int, last: int) -> None:
            zeros, spare = (WORKSPACE.address(name, width * widest) for name in ("zeros", "spare"))
            tiles = first * across, last * across, group
            run_layer(
                *layer,
                tiles,
                (_cells("cells", widest), zeros, spare),
                _room(self._rough, self._inputs),
                learning,
                self._lanes,
            )

        return _keeping(work, source, target, other)


def alone(link: Link, features: Array) -> None:
    """Run one link over all the rows of a map."""
    chain = Chain(*features.shape[:3])
    chain.add(link)
    chain.run()


def scale_down(fine: Array, weights: Array, coarse: Array, lanes: Lanes, rough: bool = False) -> Link:
    """What fills `coarse` with a 2×2 convolution of stride 2."""
    return _rescaling(fine, weights.reshape(-1, weights.shape[3]), coarse, (2, 1), lanes, rough)


def scale_up(coarse: Array, weights: Array, fine: Array, lanes: Lanes, rough: bool = False) -> Link:
    """What adds the adjoint of `scale_down` to `fine`."""
    return _rescaling(coarse, weights.reshape(-1, weights.shape[3]).T, fine, (1, 2), lanes, rough)


def scale_gradient(fine: Array, coarse: Array, gradient: Array, lanes: Lanes) -> None:
    """Add the derivative of ⟨coarse, scale_down(fine)⟩ by the weights to `gradient`."""
    rows = coarse.reshape(-1, *coarse.shape[2:])
    pairs = fine.reshape(len(rows), 2, coarse.shape[2], -1).swapaxes(0, 1)
    for half, matrix in zip(pairs, gradient.reshape(2, -1, gradient.shape[3]), strict=True):
        products(matrix, half.swapaxes(1, 2), rows, lanes, add=True)


def _rescaling(
    source: Array, matrix: Array, target: Array, sides: tuple[int, int], lanes: Lanes, rough: bool = False
) -> Link:
    fine, coarse = (source, target) if sides[0] == 2 else (target, source)
    assert fine.shape[:3] == (len(coarse), 2 * coarse.shape[1], 2 * coarse.shape[2])
    assert matrix.shape == (sides[0] ** 2 * source.shape[3], sides[1] ** 2 * target.shape[3])
    rough, lines = rough and takes_integers(len(matrix), lanes), Chain(*fine.shape[:3]).lines
    filters = _aligned((as_integers if rough else packed)(matrix[None], lanes))
    layer = _map(source), filters, _map(target), _map(target), PLAIN if target is coarse else ADD, 0, sides

    def work(first: int, last: int) -> None:
        start, stop = (line // 2 * coarse.shape[2] for line in lines(first, last))
        run_layer(
            *layer,
            (start, stop, _GROUP),
            (_cells("cells", max(matrix.shape)), 0, 0),
            _room(rough, len(matrix)),
            None,
            lanes,
        )

    return Link(_keeping(work, source, target))


def _map(features: Array) -> Map:
    assert features.flags.c_contiguous
    return features.ctypes.data, len(features) * features.shape[1], features.shape[2], features.shape[3]


def _cells(name: str, channels: int) -> int:
    return WORKSPACE.address(name, channels // PANEL * PANEL_STEP)


def _keeping(work: Callable[[int, int], None], *maps: Array) -> Callable[[int, int], None]:
    """The kernel has only their addresses."""
    vars(work).update(maps=maps)
    return work


def _aligned(rows: Array) -> Array:
    copy = aligned_zeros(*rows.shape)
    copy[:] = rows
    return copy


def _room(rough: bool, inputs: int) -> int | None:
    return WORKSPACE.address("integers", room_for(inputs)) if rough else None
