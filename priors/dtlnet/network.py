"""DTLNet's forward pass.

With no bias and only ReLUs, f(a·x, a·σ) = a·f(x, σ). The local mean is taken off first, so f(x + c, σ) = f(x, σ) + c.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.threads import in_pieces
from pnp.core.machine.vectors import Lanes, native_lanes
from pnp.core.machine.workspace import WORKSPACE

from . import _ends, _glare, _outliers
from ._integers import takes_integers
from .architecture import HEAD, PANEL, TAIL, Architecture, padded
from .chain import Chain, Link
from .layers import ADD, RELU, Convolution, scale_down, scale_up

# A stage joins a chain of at most so many links. Their filters are read anew for each strip, and must stay in cache.
_MOST_LINKS = 2


@dataclass(frozen=True)
class Told:
    """The noise planes of N images: plane k of image n is sigmas[n] · gains[n, k] + constants[n, k]."""

    sigmas: Array
    gains: Array
    constants: Array
    #: Whether they bound the image's errors, so that what is far beyond them is real. A solver's σ need not.
    is_noise: bool = True


@dataclass
class Tape:
    """The input of each weight in one pass, for training. Tapes of one `name` share their memory."""

    name: Hashable
    inputs: dict[str, Array] = field(default_factory=dict)
    #: Where the pass took anything away, unless that was everywhere.
    holds: Array | None = None


class Network:
    """`weights` are in the layers' layout. After changing one, `load` it."""

    def __init__(
        self, architecture: Architecture, weights: dict[str, Array], lanes: Lanes | None = None, rough: bool = False
    ) -> None:
        self.rough = rough
        self.architecture, self.weights, self.lanes = architecture, weights, lanes or native_lanes()
        self.blocks = list(architecture.blocks())
        self._layers = {
            name: Convolution(w.shape[2], w.shape[3], self.lanes, rough) for name, w in weights.items() if len(w) == 3
        }
        for name in weights:
            self.load(name)

    def load(self, name: str) -> None:
        if name in self._layers:
            self._layers[name].load(self.weights[name])

    def __call__(self, images: Array, told: Told, tape: Tape | None = None) -> Array:
        """Denoise float32 (N, C, H, W), whose sides the architecture's `multiple` divides. Channels it lacks are 0."""
        count, channels, height, width = images.shape
        assert channels <= self.architecture.channels
        assert height % self.architecture.multiple == width % self.architecture.multiple == 0
        assert told.sigmas.shape == (count, height, width)
        images = np.require(images, np.float32, ["C", "W"])

        chains = [
            Chain(count, height >> scale, width >> scale) for scale in range(1, len(self.architecture.widths) + 1)
        ]

        def whole(role: Hashable, name: str, scale: int, channels: int) -> Array:
            """Without a tape, maps of one role overwrite each other."""
            shape = count, height >> scale + 1, width >> scale + 1, padded(channels)
            return WORKSPACE.take((tape.name, name) if tape else role, *shape)

        def passing(name: str, scale: int, channels: int) -> Array:
            """A map that only the next link reads."""
            if tape:
                return whole(None, name, scale, channels)
            chain = chains[scale]
            return WORKSPACE.take(("ring", len(chain)), 1, chain.ring, width >> scale + 1, padded(channels))

        def read(name: str, features: Array) -> Array:
            if tape:
                tape.inputs[name] = features
            return features

        def convolve(layer: Convolution, name: str, scale: int, source: Array, target: Array, *ending: Any) -> Array:
            chains[scale].add(layer.link(read(name, source), target, height >> scale + 1, *ending))
            return target

        widths, layers, finest = self.architecture.widths, self._layers, chains[0]
        head, planes = self._head(np.stack([told.gains, told.constants], 1), may_fold=tape is None)
        features = passing("features", 0, planes.shape[2])
        gather, holds = self._gathering(images, told, planes, features)
        finest.add(Link(lambda *rows: gather(*finest.lines(*rows))))
        scales = [convolve(head, HEAD, 0, features, whole(0, HEAD, 0, widths[0]))]
        for block in self.blocks:
            z, scale, first, last = read(block.names[0], scales[-1]), block.scale, block.names[0], block.names[-1]
            if block.kind == "stage":
                if len(chains[scale]) > _MOST_LINKS:
                    chains[scale].run()
                hidden = convolve(layers[first], first, scale, z, passing(first, scale, widths[scale]), RELU)
                scales[-1] = convolve(
                    layers[last], last, scale, hidden, whole(scale, last, scale, widths[scale]), ADD, z
                )
            elif block.kind == "down":
                scales.append(whole(scale + 1, first, scale + 1, widths[scale + 1]))
                chains[scale].add(scale_down(z, self.weights[first], scales[-1], self.lanes, self.rough))
                chains[scale].run()
            else:
                chains[scale + 1].run()
                fine = whole(scale, first, scale, widths[scale])
                if tape:
                    fine[:] = scales[-2]
                chains[scale].add(scale_up(z, self.weights[first], fine, self.lanes, self.rough))
                scales[-2:] = [fine]
        removed = convolve(layers[TAIL], TAIL, 0, scales[0], passing(TAIL, 0, 4 * self.architecture.channels))
        result = np.empty_like(images)
        finest.add(Link(lambda *rows: _ends.subtract(images, removed, result, *finest.lines(*rows))))
        finest.run()
        if tape:
            tape.holds = holds
        return result if holds is None else np.where(holds, result, images)

    def _head(self, noise: Array, may_fold: bool) -> tuple[Convolution, Array]:
        """The first layer and the `told` of `gather`, for the (N, 2, K) gains and constants of the noise planes.

        One image's planes are all mixtures of σ and 1. Folding that into the weights halves the layer.
        """
        head, pixels = self._layers[HEAD], 4 * self.architecture.channels
        if may_fold and len(noise) == 1 and (width := padded(pixels + 2)) < padded(self.architecture.inputs):
            whole = self.weights[HEAD]
            weights = np.zeros_like(whole[:, :, :width])
            weights[:, :, :pixels] = whole[:, :, :pixels]
            weights[:, :, pixels : pixels + 2] = noise[0] @ whole[:, :, pixels : self.architecture.inputs]
            head, noise = Convolution(width, whole.shape[3], self.lanes), np.eye(2)[np.newaxis]
            head.load(weights)
        planes = np.zeros((len(noise), 2, padded(pixels + noise.shape[2])), np.float32)
        planes[:, :, pixels : pixels + noise.shape[2]] = noise
        return head, planes

    def _gathering(self, images: Array, told: Told, planes: Array, features: Array) -> tuple[Any, Array | None]:
        """What fills lines of the first layer's input; and where there is glare, the pixels that are to be denoised."""
        sigmas, means = np.require(told.sigmas, np.float32, ["C", "W"]), _block_means(images)
        dims = self.architecture.generation > 1 and told.is_noise
        if dims:
            images = _dimmed(images, means, sigmas, told)
            means = _block_means(images)
        glare = _glare.shaded(images, means, sigmas, told.gains.max(1), told.constants.max(1)) if dims else None
        if glare:
            images, means, sigmas = glare.images, _block_means(glare.images), glare.sigmas
        smooth = np.pad(local_mean(local_mean(means, 2), 3), [(0, 0), (0, 0), (1, 1), (1, 1)], "edge")
        spread = np.zeros((len(smooth), *smooth.shape[2:], PANEL), np.float32)
        spread[..., : 4 * smooth.shape[1]] = np.moveaxis(smooth, 1, 3).astype(np.float32).repeat(4, axis=3)
        gather = partial(_ends.gather, images, spread, sigmas, planes, features)
        return gather, glare.holds if glare else None


def can_be_rough() -> bool:
    return takes_integers(0, native_lanes())


def local_mean(values: Array, axis: int) -> Array:
    """The mean of each value and its one or two neighbours."""
    lines = np.moveaxis(values, axis, 0).astype(np.float64)
    total, count = lines.copy(), np.ones((len(lines),) + (1,) * (lines.ndim - 1))
    for these, those in (slice(1, None), slice(-1)), (slice(-1), slice(1, None)):
        total[these] += lines[those]
        count[these] += 1
    return np.moveaxis(total / count, 0, axis)


def _block_means(images: Array) -> Array:
    means = np.empty((*images.shape[:2], images.shape[2] // 8, images.shape[3] // 8), np.float32)
    rows = means.reshape(-1, means.shape[3])
    in_pieces(partial(_ends.block_means, images.reshape(-1, images.shape[3]), rows), len(rows), 16)
    return means


def _dimmed(images: Array, means: Array, sigmas: Array, told: Told) -> Array:
    greatest = np.stack([told.gains.max(axis=1), told.constants.max(axis=1)], axis=1, dtype=np.float32)
    dimmed = WORKSPACE.take("dimmed", *images.shape)
    in_pieces(partial(_outliers.dim, images, means, sigmas, greatest, dimmed), math.prod(means.shape[:3]), 16)
    return dimmed
