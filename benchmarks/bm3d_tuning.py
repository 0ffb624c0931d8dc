"""Finds the constants of BM3D's two stages, starting from the shipped ones, and those of the recipe `dtl-bm3d`."""

import argparse
import itertools
import statistics
from dataclasses import replace
from pathlib import Path

import numpy as np
from bm3d_parity import VALIDATION, crops, score

import pnp
from pnp.core.arrays import Array
from pnp.evaluation.scores import psnr
from pnp.priors import BM3D
from pnp.priors.bm3d import _native

_LEVELS = 25, 10, 25, 50
# The stage, its field, and the step to try.
_GREY = (
    ("THRESHOLDING", "level", 0.5),
    ("THRESHOLDING", "remoteness", 0.05),
    ("WIENER", "level", 0.05),
    ("WIENER", "alike", 0.01),
    ("WIENER", "boost", 0.3),
    ("WIENER", "leak", 0.03),
    ("WIENER", "limit", 0.002),
)
_COLOUR = ("THRESHOLDING", "chroma_level", 0.5), ("WIENER", "chroma_level", 0.1)
_LEAST_GAIN = 0.004


def _mean_psnr(pictures: list[Array]) -> float:
    return statistics.fmean(score(BM3D(), clean, _LEVELS[i % len(_LEVELS)], i) for i, clean in enumerate(pictures))


def climb(pictures: list[Array], fields: tuple[tuple[str, str, float], ...]) -> None:
    """Step one field at a time, for as long as it helps."""
    best = _mean_psnr(pictures)
    for name, field, step in fields:
        for change in step, -step:
            first = best
            while True:
                kept = getattr(_native, name)
                setattr(_native, name, replace(kept, **{field: round(getattr(kept, field) + change, 6)}))
                if (found := _mean_psnr(pictures)) < best + _LEAST_GAIN:
                    setattr(_native, name, kept)
                    break
                best = found
            if best > first:
                break
        print(f"{name}.{field} = {getattr(getattr(_native, name), field)}: {best:.3f} dB")


def scan_recipe(pictures: list[Array]) -> None:
    """Smooth pictures like a lower fidelity than textured ones. The recipe takes a point near the best of both."""
    rng, sigma = np.random.default_rng(0), 25 / 255
    pairs = [(clean + rng.normal(0, sigma, clean.shape), clean) for clean in pictures]
    for (weight, split), scale in itertools.product(((0.4, 0.5), (0.5, 0.5), (1, 1)), (0.22, 0.28, 0.45, 1)):
        settings = [f"priors.0.weight={weight}", f"priors.0.split={split}", f"solver.fidelity_scale={scale}"]
        recipe = pnp.load_recipe("dtl-bm3d", settings)
        mean = statistics.fmean(psnr(recipe.run(noisy, noise=sigma).image, clean) for noisy, clean in pairs)
        print(*settings, f"{mean:.3f} dB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of test sets")
    folder = parser.parse_args().data
    # One set is rich in smooth pictures, the other in texture. The second's JPEGs have no fine colour.
    smooth, textured = (list(crops(folder, name, colour=False)) for name in (VALIDATION, "validation"))
    climb(smooth + textured[::3], _GREY)
    climb(list(crops(folder, VALIDATION, colour=True))[1::3], _COLOUR)
    for pictures in smooth, textured[::3]:
        scan_recipe([picture[128:, 128:] for picture in pictures])


if __name__ == "__main__":
    main()
