"""Trains the network that reads noise, on simulated pictures. It needs PyTorch.

python -m pnp.training.noise_reader IMAGES pnp/estimation/noise/models/reader.npz
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import missing_extra
from ..estimation.noise.reader import FLOOR, HEADS, KINDS, forward
from ..estimation.noise.spectrum import SCALES
from ..estimation.scale import as_unit_floats
from ..files import atomic_write, list_images, read_image
from .noisy_scenes import Case, Scenes

_WIDTH, _BATCH, _PATCHES, _RATE = 48, 48, 96, 3e-3
_SHARES: dict[Case, int] = {"usual": 6, "misleading": 3, "retouched": 3, "dark": 4, "streaked": 1, "toned": 1}
_CASES = [case for case, share in _SHARES.items() for _ in range(share)]
# To take rough texture for strong noise does the most harm: this is the cost of a whole full scale too much.
_HARM = 4
# Keeps it from learning the pictures by heart.
_JITTER = 0.03
# The same for all of a picture's patches. No real camera has just the traits of a simulated one.
_DRIFT = 0.09
# To leave noise in does more harm than to take it for a little stronger than it is.
_SHORTFALL = 2.6


def _layers(features: int) -> dict[str, tuple[int, int]]:
    both, wide = _WIDTH + features, 2 * _WIDTH
    return {
        "alone 1": (features, _WIDTH),
        "alone 2": (_WIDTH, _WIDTH),
        "attention 1": (_WIDTH, HEADS),
        "summary 1": (HEADS * both, wide),
        "context": (wide, _WIDTH),
        "beside 1": (both, _WIDTH),
        "beside 2": (_WIDTH, _WIDTH),
        "attention 2": (_WIDTH, HEADS),
        "summary 2": (HEADS * both, wide),
        "whole": (2 * wide, wide),
        "answer": (wide, len(KINDS) + 1 + 2 * SCALES),
        "course": (_WIDTH, 3),
    }


def fit(examples: list[Array], steps: int) -> dict[str, Array]:
    """`examples` are the stacked parts of `Scenes.example`."""
    try:
        import torch
    except ModuleNotFoundError:
        raise missing_extra("Training the noise reader", "train") from None
    features, kinds, in_light, spectra, shares = map(torch.from_numpy, examples)
    torch.manual_seed(0)
    weights = {
        name: (torch.randn(inputs + 1, outputs) / inputs**0.5).requires_grad_()
        for name, (inputs, outputs) in _layers(features.shape[2]).items()
    }
    optimiser = torch.optim.AdamW(weights.values(), _RATE, weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, total_steps=steps, pct_start=0.05)
    for _ in range(steps):
        chosen, patches = torch.randint(len(features), (_BATCH,)), torch.randperm(features.shape[1])[:_PATCHES]
        seen = features[chosen[:, None], patches]
        seen = seen + _JITTER * torch.randn_like(seen) + _DRIFT * torch.randn_like(seen[:, :1])
        scores, lit, levels, course = forward(torch, weights, seen)
        error = levels - torch.log(spectra[chosen] + FLOOR)
        loss = (torch.sqrt(error**2 + 0.05**2) * torch.where(error < 0, _SHORTFALL, 1)).mean()
        loss = loss + _HARM * (levels.exp() - FLOOR - 1.3 * spectra[chosen]).relu().mean()
        loss = loss + 0.3 * torch.nn.functional.cross_entropy(scores, kinds[chosen])
        loss = loss + 0.1 * torch.nn.functional.binary_cross_entropy_with_logits(lit, in_light[chosen])
        wanted = shares[chosen[:, None], patches]
        loss = loss + 0.6 * ((course - wanted).abs() * (wanted != 0)).mean()
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
        optimiser.step()
        schedule.step()
    return {name: values.detach().numpy() for name, values in weights.items()}


def make_examples(folder: Path, count: int) -> list[Array]:
    scenes = Scenes([as_unit_floats(read_image(path)) for path in list_images(folder)])
    made = [scenes.example(np.random.default_rng(seed), _CASES[seed * len(_CASES) // count]) for seed in range(count)]
    return [np.stack(parts) for parts in zip(*made, strict=True)]


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, help="a folder of clean RGB pictures")
    parser.add_argument("output", type=Path)
    parser.add_argument("--examples", type=int, default=16_200)
    parser.add_argument("--steps", type=int, default=9000)
    given = parser.parse_args(words)
    weights: dict[str, Any] = fit(make_examples(given.images, given.examples), given.steps)
    with atomic_write(given.output) as file:
        np.savez(file, **weights)


if __name__ == "__main__":
    main()
