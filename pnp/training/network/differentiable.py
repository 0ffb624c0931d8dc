"""A network as the unrolled solver takes it."""

import itertools
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...priors.dtlnet.network import Tape, Told
from ..unrolled import Differentiable
from .backward import Gradients, TrainableNetwork, by_images
from .examples import as_planes, from_planes


def differentiable(
    network: TrainableNetwork, tapes: str | None = None, gradients: Gradients | None = None, weight: float = 1.0
) -> Differentiable:
    """With a name for its `tapes`, it can be pulled back, and then adds `weight` times its own to any `gradients`."""
    architecture, calls = network.architecture, itertools.count()

    def denoise(x: Array, sigma: float) -> tuple[Array, Any]:
        tape, frame = Tape((tapes, next(calls))) if tapes else None, (..., slice(len(x)), slice(x.shape[1]))
        lines = [np.pad(np.arange(side), (0, -side % architecture.multiple), "reflect") for side in x.shape[:2]]
        mirrored: Any = ..., lines[0][:, np.newaxis], lines[1]
        images = as_planes(x, architecture.opponent)[np.newaxis][mirrored]
        gains, constants = (part[np.newaxis] for part in architecture.noise_planes(images.shape[1]))
        z = network(images, Told(np.full_like(images[:, 0], sigma), gains, constants, is_noise=False), tape)

        def pull_back(upstream: Array) -> Array:
            assert tape is not None
            by_result, by_x = np.zeros_like(z), np.zeros_like(z)
            by_result[frame] = as_planes(upstream, architecture.opponent) * weight
            np.add.at(by_x, mirrored, by_images(by_result, network.pull_back(tape, by_result, gradients)))
            return from_planes(by_x[0][frame], architecture.opponent).reshape(x.shape) / weight

        return from_planes(z[0][frame], architecture.opponent).reshape(x.shape), pull_back

    return denoise


def transposed(denoiser: Differentiable) -> Differentiable:
    def denoise(x: Array, sigma: float) -> tuple[Array, Any]:
        z, pull_back = denoiser(x.swapaxes(0, 1), sigma)
        return z.swapaxes(0, 1), lambda upstream: pull_back(upstream.swapaxes(0, 1)).swapaxes(0, 1)

    return denoise
