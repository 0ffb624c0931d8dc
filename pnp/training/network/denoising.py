"""The loss of DTLNet's first phase, in which it learns to denoise."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from ...estimation.scale import as_grey
from ..config import NetworkShape
from ..crops import Crops
from ..unrolled import ERROR_FLOOR
from .architecture import Network
from .noise import add_noise


def as_batch(images: Sequence[NDArray[np.float32]]) -> torch.Tensor:
    return torch.from_numpy(np.stack(images)).permute(0, 3, 1, 2)


def denoising_loss(
    network: Network, shape: NetworkShape, crops: Crops, rng: np.random.Generator, count: int, size: int
) -> torch.Tensor:
    """The mean log squared error, which is PSNR up to a factor, on one fresh batch."""
    clean = [crops.draw(rng, size) for _ in range(count)]
    if shape.channels == 1:
        clean = [as_grey(crop)[..., np.newaxis] for crop in clean]
    noisy, planes = zip(*(add_noise(rng, crop, shape.highest_noise, shape.grainy) for crop in clean), strict=True)
    restored = network(as_batch(noisy), as_batch(planes))
    error = (restored - as_batch(clean)).square().mean(dim=(1, 2, 3))
    return (error + ERROR_FLOOR).log().mean()
