"""Our BM3D against the `bm3d` package, and `dtl-bm3d` against its two priors."""

import argparse
import statistics
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pages import Row, write_table
from PIL import Image
from scoring import Scorer
from skimage import data

from pnp.core.arrays import Array
from pnp.evaluation.scores import psnr
from pnp.priors import BM3D

VALIDATION, BUNDLED = "validation-free", "scikit-image"
HEADER = ["PSNR (dB)", "ours", "to beat", "difference"]

_SIDE = 256
_BUNDLED_NAMES = (
    *("astronaut", "brick", "camera", "cat", "coffee", "coins", "grass", "gravel", "moon", "rocket"),
    *("immunohistochemistry", "cell", "clock", "hubble_deep_field", "retina"),
)
# The set, whether in colour, σ, and the stride through its pictures: the package takes 4 to 10 s for each.
_COMPARISONS = (
    (VALIDATION, False, 25, 1),
    (BUNDLED, False, 25, 1),
    (VALIDATION, True, 25, 3),
    (BUNDLED, True, 25, 2),
    (VALIDATION, False, 10, 3),
    (BUNDLED, False, 10, 3),
    (VALIDATION, False, 50, 3),
    (BUNDLED, False, 50, 3),
)


def crops(folder: Path, name: str, colour: bool) -> Iterator[Array]:
    """The top left 256² of a set's pictures."""
    if name == BUNDLED:
        pictures = [Image.fromarray(getattr(data, each)()) for each in _BUNDLED_NAMES]
    else:
        pictures = [Image.open(path).convert("RGB") for path in sorted((folder / name).iterdir())]
    for picture in pictures:
        if picture.mode == "RGB" or not colour:
            yield (np.asarray(picture if colour else picture.convert("L"))[:_SIDE, :_SIDE] / 255).astype(np.float32)


def score(prior: BM3D, clean: Array, level: float, seed: int) -> float:
    noisy = clean + level / 255 * np.random.default_rng(seed).standard_normal(clean.shape)
    return psnr(prior.prox(noisy.astype(np.float32), level / 255), clean)


def _row(label: str, ours: float, theirs: float) -> Row:
    return [label, ours, theirs, f"{ours - theirs:+.3f}"]


def _against_package(scorer: Scorer, name: str, colour: bool, level: int, stride: int) -> Row:
    pictures = list(enumerate(crops(scorer.data, name, colour)))[::stride]
    label = f"BM3D against the package: {len(pictures)} {'colour' if colour else 'grey'} crops of {name}, σ = {level}"

    def mean(prior: BM3D) -> float:
        return statistics.fmean(score(prior, clean, level, seed) for seed, clean in pictures)

    return _row(label, mean(BM3D()), scorer.remembered(label, lambda: mean(BM3D(engine="reference"))))


def _against_halves(scorer: Scorer) -> Row:
    both = scorer.mean("dtl-bm3d", VALIDATION, 25, grey=True)
    halves = (scorer.mean("default", VALIDATION, 25, f"priors=[{prior}]", grey=True) for prior in ("dtl", "bm3d"))
    return _row(f"`dtl-bm3d` against the better of its priors: grey {VALIDATION}, σ = 25", both, max(halves))


def rows(folder: Path, cache: Path | None = None) -> list[Row]:
    """The table under `HEADER`. `cache` keeps the package's scores, which take six minutes."""
    against_package = [_against_package(Scorer(folder, cache), *comparison) for comparison in _COMPARISONS]
    return [*against_package, _against_halves(Scorer(folder, None))]


def write(folder: Path, cache: Path | None) -> None:
    write_table("speed", "bm3d", HEADER, rows(folder, cache))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of test sets")
    parser.add_argument("--cache", type=Path, help="keep the package's scores here")
    options = parser.parse_args()
    for row in HEADER, *rows(options.data, options.cache):
        print(*(f"{cell:.3f}" if isinstance(cell, float) else cell for cell in row), sep=" | ")


if __name__ == "__main__":
    main()
