"""Which layers a DTLNet has, and how their weights are named and laid out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from pnp.core.arrays import Array, Shape
from pnp.core.errors import ArgumentError

#: The columns of one register block of the kernels. Channels are padded to a multiple of it.
PANEL = 16
#: What the network is told of the noise, a plane each, by generation.
NOISE_PLANES = {
    1: ("white", "grain"),
    2: (*(f"{kind} {scale}" for kind in ("luminance", "colour") for scale in ("fine", "middle", "coarse")), "jpeg"),
}
_SHARES = 3 / 4, 3 / 16, 1 / 16
HEAD, TAIL = "head.weight", "tail.weight"


def padded(channels: int) -> int:
    return channels + -channels % PANEL


@dataclass(frozen=True)
class Block:
    """A stage z − conv(relu(conv z)) with its two weights, or a change of scale with its one."""

    kind: Literal["stage", "down", "up"]
    #: For a change of scale, the finer of the two.
    scale: int
    names: tuple[str, ...]


@dataclass(frozen=True)
class Architecture:
    """A U of stages, from half the image's size downwards. Each scale has half its stages before the coarser ones."""

    channels: int
    widths: tuple[int, ...]
    stages: tuple[int, ...]
    generation: int = 1

    @classmethod
    def of(cls, shape: dict[str, Any]) -> "Architecture":
        return cls(shape["channels"], tuple(shape["widths"]), tuple(shape["stages"]), shape.get("generation", 1))

    def checked(self) -> "Architecture":
        """For one that a model file describes."""
        possible = (
            all(type(number) is int for number in (self.channels, *self.widths, *self.stages))
            and self.channels in (1, 3)
            and self.generation in NOISE_PLANES
            and 0 < len(self.widths) == len(self.stages)
            and min(self.widths) > 0 <= min(self.stages)
        )
        if not possible:
            raise ArgumentError(
                f"no DTLNet has {self.channels} channels, the widths {list(self.widths)} and the stages "
                f"{list(self.stages)}. It has 1 or 3 channels, and for each scale a width above 0 and its stages."
            )
        return self

    @property
    def multiple(self) -> int:
        """What must divide an image's sides."""
        return max(8, 2 ** len(self.widths))

    @property
    def opponent(self) -> bool:
        """Whether it takes RGB as luminance and two colour differences."""
        return self.channels == 1 or self.generation > 1

    def extends(self, other: "Architecture") -> bool:
        """Whether it is `other`, or that with more stages."""
        return replace(self, stages=other.stages) == other and other.shapes().keys() <= self.shapes().keys()

    def noise_planes(self, channels: int, spectrum: Array | None = None, compression: float = 0) -> tuple[Array, Array]:
        """Each plane is σ times the first of these plus the second, for the parts of an `UnevenNoise`."""
        if self.generation == 1:
            # Its grain is told by the σ of a pixel, to which each scale adds a quarter as much as the one before.
            grain = (
                None if spectrum is None else np.sqrt((spectrum**2 * [[1], [channels - 1]] * _SHARES).sum() / channels)
            )
            return np.array([1.0, 0.0] if grain is None else [0.0, grain]), np.zeros(2)
        gains = (np.ones((2, 3)) if spectrum is None else spectrum) * [[1], [channels == 3]]
        return np.append(gains, 0), np.append(np.zeros(gains.size), compression)

    @property
    def inputs(self) -> int:
        return 4 * self.channels + len(NOISE_PLANES[self.generation])

    def blocks(self, scale: int = 0, prefix: str = "body") -> Iterator[Block]:
        def stages(side: str, count: int) -> Iterator[Block]:
            for index in range(count):
                names = (f"{prefix}.{side}.{index}.{half}.weight" for half in ("analyse", "synthesise"))
                yield Block("stage", scale, tuple(names))

        yield from stages("before", self.stages[scale] // 2)
        if scale + 1 < len(self.widths):
            yield Block("down", scale, (f"{prefix}.coarser.0.weight",))
            yield from self.blocks(scale + 1, f"{prefix}.coarser.1")
            yield Block("up", scale, (f"{prefix}.coarser.2.weight",))
        yield from stages("after", (self.stages[scale] + 1) // 2)

    def shapes(self) -> dict[str, Shape]:
        """As files hold the weights, which is as PyTorch does: (outputs, inputs, 3, 3) or (coarse, fine, 2, 2)."""
        shapes: dict[str, Shape] = {HEAD: (self.widths[0], self.inputs, 3, 3)}
        for block in self.blocks():
            width = self.widths[block.scale]
            shape = (width, width, 3, 3) if block.kind == "stage" else (self.widths[block.scale + 1], width, 2, 2)
            shapes |= dict.fromkeys(block.names, shape)
        return shapes | {TAIL: (4 * self.channels, self.widths[0], 3, 3)}

    def for_kernels(self, name: str, stored: Array) -> Array:
        """A stored weight as the layers take it. A stage's second one is negated, so that the layer only adds."""
        outputs, inputs, *taps = self.shapes()[name]
        if stored.shape != (outputs, inputs, *taps) or not np.isfinite(stored).all():
            raise ValueError(f"{name} is of the wrong shape, or not finite")
        weights = np.zeros((*taps, padded(inputs), padded(outputs)), np.float32)
        weights[..., :inputs, :outputs] = _sign(name) * stored.transpose(2, 3, 1, 0)
        return weights

    def for_files(self, name: str, weights: Array) -> Array:
        outputs, inputs, *_ = self.shapes()[name]
        return np.ascontiguousarray(_sign(name) * weights[..., :inputs, :outputs].transpose(3, 2, 0, 1))


def _sign(name: str) -> int:
    return -1 if "synthesise" in name else 1
