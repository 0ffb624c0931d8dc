"""A PyTorch network as a prior."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from pnp.core.arrays import Array, describe
from pnp.core.errors import ArgumentError, WorkError
from pnp.core.prior import Prior
from pnp.core.registry import register
from pnp.core.values import FromFile, Positive

from ._planes import on_planes
from ._runtime import in_channels, in_tiles
from ._torch_models import HUB, Network, network_of

_HALO = 32
# The σ's among which a network that takes none is tried, to find those at which it works.
_LEVELS = np.geomspace(2, 70, 9) / 255


@register("torch")
class Torch(Prior):
    """A published denoising network: DRUNet, DnCNN, SCUNet, NAFNet, or any other that spandrel knows.

    `model` is a file of weights, or `hf://OWNER/REPOSITORY/FILE` on Hugging Face. Only tensors are read from it. In
    Python it may be a `torch.nn.Module` from (1, C, H, W) to the same, which gets σ as its second argument or as a last
    plane, if it takes either.

    `sigma` is the one level that a network with no such input was trained for, to which the picture's contrast is then
    scaled. Left out, the levels at which the network works are found by trying it. `device` is cpu, cuda or mps.
    """

    model: Annotated[Any, FromFile("path", unless=HUB)]
    device: str = "cpu"
    sigma: Positive | None = None

    def __post_init__(self) -> None:
        self._network = network_of(self.model, self.device)
        if self.sigma and self._network.takes_sigma:
            raise ArgumentError("this network is told the solver's σ, so leave 'sigma' out.", "sigma")
        is_open = self.sigma is None and not self._network.takes_sigma
        self._levels = _working_levels(self._network) if is_open else (self.sigma or 0.0, self.sigma or math.inf)

    def __reduce__(self) -> tuple[type["Torch"], tuple[object, ...]]:
        return type(self), (self.model, self.device, self.sigma)

    def __repr__(self) -> str:
        named = isinstance(self.model, str | Path)
        return f"Torch({Path(self.model).name if named else type(self.model).__name__})"

    def prox(self, x: Array, sigma: float) -> Array:
        return on_planes(partial(in_channels, self._denoise, self._network.channels), x, sigma)

    def _denoise(self, planes: Array, sigma: float) -> Array:
        level = min(max(sigma, self._levels[0]), self._levels[1])
        # Scaled contrast stays around a middle grey, where the network has seen pictures.
        own, middle = (0.0, 0.0) if level == sigma else (float(planes.mean()), 0.5)
        scaled = (planes - np.float32(own)) * np.float32(level / sigma) + np.float32(middle)
        denoised = in_tiles(partial(self._run, sigma=level), scaled, _HALO, self._network.multiple, threaded=False)
        return (denoised - np.float32(middle)) * np.float32(sigma / level) + np.float32(own)

    def _run(self, tile: Array, sigma: float) -> Array:
        try:
            output = self._network.run(tile, sigma)
        except (RuntimeError, TypeError, ValueError) as error:
            raise WorkError(f"{self!r} failed on {describe(tile.shape)}: {str(error).splitlines()[0]}") from error
        if output.shape != tile.shape:
            raise WorkError(f"{self!r} returned {describe(output.shape)} for {describe(tile.shape)}.")
        return output


def _working_levels(network: Network) -> tuple[float, float]:
    """One level for a network that was trained for one, and a range for one that finds the level by itself."""
    rng, side = np.random.default_rng(0), 96
    clean = np.full((1, network.channels or 3, side, side), 0.5, np.float32)
    rows, columns = np.ogrid[:side, :side]
    # Discs of every size and contrast: too much smoothing shows as well as too little.
    for radius in np.geomspace(side / 3, 1.5, 150):
        inside = np.hypot(rows - rng.uniform(0, side), columns - rng.uniform(0, side)) < radius
        clean[..., inside] = 0.5 * clean[..., inside] + 0.5 * (
            rng.normal(0, 2.2) + rng.normal(0, 0.5, (clean.shape[1], 1))
        )
    clean, noise = clean - clean.mean(), rng.standard_normal(clean.shape, np.float32)
    errors = []
    for level in _LEVELS.astype(np.float32):
        output = network.run(np.float32(0.5) + level * (clean + noise), float(level))
        errors.append(np.mean(np.square((output - 0.5) / level - clean)) if output.shape == clean.shape else np.inf)
    if not min(errors) < 0.9:
        raise ArgumentError("this network removes no white noise at any level. If it should, give 'sigma'.", "model")
    working = _LEVELS[np.less(errors, 1.07 * min(errors))]
    return float(working.min()), float(working.max())
