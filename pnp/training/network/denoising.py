"""The loss of plain denoising."""

import math

import numpy as np

from ...priors.dtlnet.network import Tape, Told
from ..unrolled import ERROR_FLOOR
from .backward import Gradients, TrainableNetwork
from .examples import Example, as_planes

DECIBELS = 10 / math.log(10)
# A crop's gradient grows with its contrast in σ. Beyond this much it is held back, or one star would steer the step.
_CONTRAST = 25
# A picture's error lies in its textured parts, so a crop's counts for less once it is under this share of σ.
_FLAT = 0.22


def denoising_psnr(
    network: TrainableNetwork, examples: list[Example], gradients: Gradients | None, weight: float
) -> float:
    """The sum of their PSNRs. `gradients` gain `weight` times those of the summed log squared errors."""
    opponent, size = network.architecture.opponent, examples[0].sigmas.shape
    channels = np.array([example.clean.shape[2] for example in examples])
    clean, noisy = np.zeros((2, len(examples), channels.max(), *size), np.float32)
    for index, example in enumerate(examples):
        clean[index, : channels[index]] = as_planes(example.clean, opponent)
        noisy[index, : channels[index]] = as_planes(example.noisy, opponent)
    sigmas, gains, constants = map(np.stack, zip(*((e.sigmas, e.gains, e.constants) for e in examples), strict=True))
    told = Told(sigmas, gains, constants)
    tape = Tape(0) if gradients else None
    weights = np.stack([np.broadcast_to(e.weights, size) for e in examples], dtype=np.float32)[:, np.newaxis]
    error = (network(noisy, told, tape) - clean) * weights
    error[channels == 1, 1:] = 0
    samples = channels * math.prod(size)
    squares = np.square(error).sum(axis=(1, 2, 3)) / samples + ERROR_FLOOR
    if tape and gradients:
        factors = 2 * weight / samples / squares
        if network.architecture.generation > 1:
            levels = (told.sigmas * weights[:, 0]).mean(axis=(1, 2))
            noise = (levels[:, np.newaxis] * told.gains + told.constants).max(axis=1)
            contrast = np.minimum(clean[:, 0].std(axis=(1, 2)) / np.hypot(noise, ERROR_FLOOR**0.5), 4 * _CONTRAST)
            factors *= squares / (squares + (_FLAT * noise) ** 2) / np.hypot(1, contrast / _CONTRAST)
        error *= weights * factors.astype(np.float32).reshape(-1, 1, 1, 1)
        network.pull_back(tape, error, gradients)
    return float(-DECIBELS * np.log(squares).sum())
