"""Muon on the inner weights, Adam on the two ends."""

import math

import numpy as np

from ...core.arrays import Array, dot
from ...core.machine.threads import parallel_map
from ...core.machine.vectors import Lanes
from ...priors.dtlnet.architecture import HEAD, TAIL
from ...priors.dtlnet.products import products
from .backward import Gradients, TrainableNetwork

_MOMENTUM, _WEIGHT_DECAY, _ENDS_RATE = 0.9, 0.05, 0.15
_MEAN_DECAY, _SQUARE_DECAY = 0.9, 0.99
_ENDS = HEAD, TAIL


def orthogonalised(matrix: Array, lanes: Lanes) -> Array:
    """The matrix with its singular values pushed towards 1, by four steps of Jordan's Newton–Schulz quintic.

    Each step multiplies by a polynomial of the Gram matrix, so only that small matrix need go through them.
    """

    def times(a: Array, b: Array) -> Array:
        return products(np.empty((len(a), b.shape[1]), np.float32), a, b, lanes)

    gram = times(matrix.T, matrix)
    norm = math.sqrt(np.trace(gram)) + 1e-7
    gram /= norm**2
    identity = np.eye(len(gram), dtype=np.float32)
    total: Array = identity
    for remaining in reversed(range(4)):
        factor = 3.4445 * identity - 4.775 * gram + 2.0315 * times(gram, gram)
        total = times(total, factor) if remaining < 3 else factor / np.float32(norm)
        gram = times(factor, times(gram, factor)) if remaining else gram
    return times(matrix, total)


class Optimiser:
    """Steps every weight of a network at a common learning rate."""

    def __init__(self, network: TrainableNetwork) -> None:
        self._network, self._steps = network, 0
        self._means = {name: np.zeros_like(weights) for name, weights in network.weights.items()}
        self._squares = {name: np.zeros_like(network.weights[name]) for name in _ENDS}
        # The largest first, so that the threads end together.
        self._names = sorted(network.weights, key=lambda name: -network.weights[name].size)

    def step(self, shares: list[Gradients], rate: float) -> None:
        def collect(name: str) -> tuple[Array, float]:
            gradient = Gradients.collect(name, shares)
            return gradient, dot(gradient, gradient)

        gradients, energies = zip(*parallel_map(collect, self._names), strict=True)
        clip = min(1 / (math.sqrt(sum(energies)) + 1e-6), 1.0)
        self._steps += 1

        def update(index: int) -> None:
            name, gradient = self._names[index], gradients[index]
            gradient *= clip
            (self._adam if name in _ENDS else self._muon)(name, gradient, rate)
            self._network.load(name)

        parallel_map(update, range(len(gradients)))

    def _muon(self, name: str, gradient: Array, rate: float) -> None:
        weights, mean = self._network.weights[name], self._means[name]
        gradient *= 1 - _MOMENTUM
        mean *= _MOMENTUM
        mean += gradient
        gradient += _MOMENTUM * mean
        change = orthogonalised(gradient.reshape(-1, weights.shape[3]), self._network.lanes)
        change *= rate
        weights *= 1 - rate * _WEIGHT_DECAY
        weights -= change.reshape(weights.shape)

    def _adam(self, name: str, gradient: Array, rate: float) -> None:
        mean, square = self._means[name], self._squares[name]
        mean += (1 - _MEAN_DECAY) * (gradient - mean)
        square += (1 - _SQUARE_DECAY) * (gradient**2 - square)
        spread = np.sqrt(square / (1 - _SQUARE_DECAY**self._steps)) + 1e-8
        self._network.weights[name] -= rate * _ENDS_RATE / (1 - _MEAN_DECAY**self._steps) * mean / spread

    def _moments(self) -> dict[str, tuple[str, Array]]:
        """By their keys in a checkpoint, each with its weight's name."""
        moments = {
            f"muon/{name.removeprefix('body.')}": (name, self._means[name]) for name in self._names if name not in _ENDS
        }
        for index, name in enumerate(_ENDS):
            moments[f"adam/{index}/exp_avg"] = name, self._means[name]
            moments[f"adam/{index}/exp_avg_sq"] = name, self._squares[name]
        return moments

    def state(self) -> dict[str, Array]:
        for_files = self._network.architecture.for_files
        steps = {f"adam/{index}/step": np.array(self._steps, np.float32) for index in range(len(_ENDS))}
        return {key: for_files(name, moment) for key, (name, moment) in self._moments().items()} | steps

    def resume(self, state: dict[str, Array]) -> None:
        # A checkpoint from before the first step may have nothing of Adam's.
        self._steps = int(state.get("adam/0/step", 0))
        for key, (name, moment) in self._moments().items():
            if self._steps:
                moment[:] = self._network.architecture.for_kernels(name, state[key])
