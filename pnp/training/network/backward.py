"""DTLNet's backward pass. Each layer's adjoint is a layer of the same kind, which finds the weights' gradient too."""

import math

import numpy as np

from ...core.arrays import Array, dot
from ...core.machine.vectors import Lanes
from ...core.machine.workspace import WORKSPACE
from ...priors.dtlnet.architecture import HEAD, TAIL, Architecture
from ...priors.dtlnet.layers import ADD, GATE, PLAIN, Convolution, alone, scale_down, scale_gradient, scale_up
from ...priors.dtlnet.network import Network, Tape, local_mean


def _adjoint(weights: Array) -> Array:
    return weights[::-1, ::-1].swapaxes(2, 3)


class Gradients:
    """One sum of gradients for each weight. Those of 3×3 layers are kept as their adjoints find them."""

    def __init__(self, weights: dict[str, Array]) -> None:
        self.sums = {
            name: np.zeros((_adjoint(w) if len(w) == 3 else w).shape, np.float32) for name, w in weights.items()
        }

    def limit(self, norm: float) -> None:
        """Shrink them together to at most this norm over the inner weights."""
        now = math.sqrt(sum(dot(total, total) for name, total in self.sums.items() if name not in (HEAD, TAIL)))
        if now > norm:
            for total in self.sums.values():
                total *= norm / now

    @staticmethod
    def collect(name: str, shares: "list[Gradients]") -> Array:
        """The total for one weight, in its layout. The shares start again from zero."""
        total = shares[0].sums[name]
        for share in shares[1:]:
            total += share.sums[name]
        total = (_adjoint(total) if len(total) == 3 else total).copy()
        for share in shares:
            share.sums[name].fill(0)
        return total


class TrainableNetwork(Network):
    def __init__(self, architecture: Architecture, weights: dict[str, Array], lanes: Lanes | None = None) -> None:
        self._adjoints: dict[str, Convolution] = {}
        super().__init__(architecture, weights, lanes)

    def load(self, name: str) -> None:
        super().load(name)
        if len(weights := self.weights[name]) == 3:
            if name not in self._adjoints:
                self._adjoints[name] = Convolution(weights.shape[3], weights.shape[2], self.lanes)
            self._adjoints[name].load(_adjoint(weights).copy())

    def pull_back(self, tape: Tape, by_result: Array, gradients: Gradients | None) -> Array:
        """Add the weights' to any `gradients`, given the result's. Returns what `by_images` needs."""

        def through(name: str, source: Array, role: object, ending: int = PLAIN, other: Array | None = None) -> Array:
            partner = tape.inputs[name]
            target = WORKSPACE.take(("by", role), *partner.shape)
            if gradients is None:
                return self._adjoints[name](source, target, ending, other)
            gradients.sums[name] += self._adjoints[name].with_gradient(source, target, ending, other, partner)
            return target

        count, channels, height, width = by_result.shape
        by_result = by_result if tape.holds is None else by_result * tape.holds
        by_removed = np.zeros((count, height // 2, width // 2, self.weights[TAIL].shape[3]), np.float32)
        for c, y, x in np.ndindex(channels, 2, 2):
            np.negative(by_result[:, c, y::2, x::2], out=by_removed[..., 4 * c + 2 * y + x])
        scales = [through(TAIL, by_removed, 0)]
        for block in reversed(self.blocks):
            first, last = block.names[0], block.names[-1]
            if block.kind == "stage":
                by_hidden = through(last, scales[-1], "hidden", GATE, tape.inputs[last])
                through(first, by_hidden, block.scale, ADD, scales[-1])
            elif block.kind == "up":
                if gradients:
                    scale_gradient(scales[-1], tape.inputs[first], gradients.sums[first], self.lanes)
                by_coarse = WORKSPACE.take(("by", block.scale + 1), *tape.inputs[first].shape)
                alone(scale_down(scales[-1], self.weights[first], by_coarse, self.lanes), scales[-1])
                scales.append(by_coarse)
            else:
                by_coarse = scales.pop()
                if gradients:
                    scale_gradient(tape.inputs[first], by_coarse, gradients.sums[first], self.lanes)
                alone(scale_up(by_coarse, self.weights[first], scales[-1], self.lanes), scales[-1])
        return through(HEAD, scales[0], "hidden")


def by_images(by_result: Array, by_features: Array) -> Array:
    """The gradient by the images, of a pass that dimmed no outlier."""
    by_detail = np.empty_like(by_result)
    for c, y, x in np.ndindex(by_result.shape[1], 2, 2):
        by_detail[:, c, y::2, x::2] = by_features[..., 4 * c + 2 * y + x]
    by_mean = by_detail
    for _ in range(2):
        by_mean = _local_mean_adjoint(by_mean).swapaxes(2, 3)
    return by_result + by_detail - by_mean


def _local_mean_adjoint(values: Array) -> Array:
    """Along the last axis. The local mean averages blocks of 8, then threes of those, and interpolates."""
    cells = values.shape[3] // 8
    places = np.clip((np.arange(8 * cells) + 0.5) / 8 - 0.5, 0, cells - 1)
    spread = np.maximum(1 - np.abs(places[:, np.newaxis] - np.arange(cells)), 0) @ local_mean(np.eye(cells), 0)
    return np.einsum("ncyx,xk->ncyk", values, (spread / 8).astype(np.float32)).repeat(8, axis=3)
