"""What pnp finds with no clean picture: the priors' shares, a better recipe, and its own error."""

import itertools
import statistics
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from instruments import crop
from pages import Row, write_table
from scipy import ndimage, stats
from scoring import Scorer, run_sections
from timing import in_turns, measured

import pnp
from pnp.api.recipe import Recipe
from pnp.api.tuning import Search
from pnp.core.arrays import Array
from pnp.core.operator import Operator
from pnp.evaluation.scanners import ring_of_coils
from pnp.evaluation.scores import psnr
from pnp.files import list_images
from pnp.operators import Coils, Convolution, Downsample, Fourier, Identity, Mask, Radon
from pnp.priors import BM3D, DTL, TV, DTLNet, Hessian, Wavelet

SIDE = 128
Problem = tuple[Array, Array, Operator, float]


def problem(kind: str, path: Path, side: int = SIDE) -> Problem:
    """The truth, its measurement, the operator and the noise."""
    clean, lines = crop(path, side), np.zeros((side, side), bool)
    lines[::3] = lines[side // 2 - 10 : side // 2 + 10] = True
    makers: dict[str, Callable[[], tuple[Operator, float]]] = {
        "denoising": lambda: (Identity(), 25 / 255),
        "deblurring": lambda: (Convolution("shake:15"), 3 / 255),
        "inpainting": lambda: (Mask(missing=0.6), 10 / 255),
        "enlarging": lambda: (Downsample(2), 3 / 255),
        "MRI": lambda: (Fourier(known=lines) @ Coils(ring_of_coils((side, side))), 0.02),
        "CT": lambda: (Radon(40), 0.5),
    }
    operator, sigma = makers[kind]()
    clean = (
        clean * (np.hypot(*np.ogrid[-side // 2 : side // 2, -side // 2 : side // 2]) < side // 2 - 1)
        if kind == "CT"
        else clean
    )
    b = measured(clean, operator, sigma)
    if kind == "MRI":
        b = (b + 1j * sigma * np.random.default_rng(1).normal(size=b.shape)).astype(np.complex64) * lines
    return clean, b, operator, sigma


def restored(case: Problem, priors: Any, **keys: Any) -> pnp.Result:
    return pnp.restore(case[1], case[2], priors, noise=case[3], data_range=1, **keys)


def over_the_better(cases: list[Problem], priors: list[pnp.Prior]) -> dict[tuple[str, ...], float]:
    alone = {prior: [psnr(restored(case, prior).image, case[0]) for case in cases] for prior in priors}
    return {
        tuple(type(one).__name__ for one in pair): statistics.fmean(
            psnr(restored(case, pair).image, case[0]) for case in cases
        )
        - max(statistics.fmean(alone[one]) for one in pair)
        for pair in itertools.combinations(priors, 2)
    }


def pairs(scorer: Scorer) -> None:
    rows: list[Row] = []
    for folder in "bsd68", "validation-free":
        both, *alone = (
            scorer.mean("denoise", folder, 25, f"priors=[{names}]", grey=True) for names in ("dtl, bm3d", "dtl", "bm3d")
        )
        rows.append([f"DTL and BM3D, grey `{folder}/` at σ = 25", f"{both - max(alone):+.2f}"])
    paths = list_images(scorer.data / "kodak24")
    for kind in "denoising", "deblurring":
        (gain,) = over_the_better([problem(kind, path, 256) for path in paths[::2]], [DTLNet(), BM3D()]).values()
        rows.append([f"DTLNet and BM3D, {kind}", f"{gain:+.2f}"])
    kinds, priors = (
        ("denoising", "deblurring", "inpainting", "enlarging", "CT"),
        [DTLNet(), DTL(), BM3D(), TV(), Wavelet(), Hessian()],
    )
    gains = [
        gain
        for kind in kinds
        for gain in over_the_better([problem(kind, paths[n], 96) for n in (4, 18)], priors).values()
    ]
    rows.append(
        [
            "Each pair of six priors, on five instruments: mean; worst",
            f"{statistics.fmean(gains):+.2f}; {min(gains):+.2f}",
        ]
    )
    write_table("results", "pairs", ["with no splits", "dB over the better one alone"], rows)


def pair_times(scorer: Scorer) -> None:
    rows: list[Row] = []
    for kind, first in ("denoising", DTL()), ("denoising", DTLNet()), ("deblurring", DTLNet()):
        case = problem(kind, list_images(scorer.data / "kodak24")[4], 512)
        found, given = in_turns(
            *(
                lambda own=one, c=case: restored(c, own)
                for one in ([first, BM3D()], [pnp.Term(first, split=1), BM3D()])
            ),
            turns=2,
        )
        rows.append([f"{type(first).__name__} and BM3D, {kind} 512²", found / given])
    write_table("speed", "pairs", ["", "time with the shares found, over that with splits given"], rows)


def _tuning_loss(kind: str, path: Path, weight: float) -> float:
    clean, b, _, sigma = problem(kind, path)
    operators = {
        "deblurring": "{type: convolution, kernel: 'shake:15'}",
        "inpainting": "{type: mask, missing: 0.6}",
        "CT": "{type: radon, angles: 40}",
    }
    settings = [
        f"operators=[{operators.get(kind, '')}]",
        f"priors=[{{type: dtl, weight: {weight}}}]",
        f"noise={sigma}",
        "data_range=1",
    ]
    recipe = pnp.load_recipe("default", settings)
    search = Search(lambda spec: -np.array([psnr(Recipe(spec).run(b).image, clean)]), len(recipe.run(b).history), 0.005)
    return psnr(recipe.tuned(b).run(b).image, clean) + search.run(recipe._spec, 40, lambda _: None)[2]


def tuning(scorer: Scorer) -> None:
    paths, kinds = list_images(scorer.data / "kodak24"), ("denoising", "deblurring", "inpainting", "CT")
    with warnings.catch_warnings(action="ignore"):
        losses = [
            statistics.fmean(_tuning_loss(kind, paths[n], weight) for n, weight in ((4, 10), (18, 0.1)))
            for kind in kinds
        ]
    write_table(
        "results", "tuning", [*kinds, "mean"], [[f"{loss:+.2f}" for loss in (*losses, statistics.fmean(losses))]]
    )


def _error_rows(paths: list[Path]) -> list[Row]:
    rows: list[Row] = []
    for kind in "denoising", "deblurring", "inpainting", "MRI", "CT":
        ratios, ranks = [], []
        for case in (problem(kind, path) for path in paths):
            result = restored(case, None, samples=8)
            wrong, inside = np.abs(result.image.real - case[0]), (case[0] != 0) | (kind != "CT")
            ratios.append((wrong / np.maximum(result.error, 1e-9))[inside])
            blocks = [ndimage.uniform_filter(one, 8)[4::8, 4::8][inside[4::8, 4::8]] for one in (wrong, result.error)]
            ranks.append(stats.spearmanr(*blocks)[0])
        all_ratios = np.concatenate(ratios)
        rows.append(
            [kind, f"{np.mean(all_ratios < 1.645):.0%}", statistics.fmean(ranks), np.quantile(all_ratios, 0.9) / 1.645]
        )
    return rows


def choosing(scorer: Scorer) -> None:
    """The last column is the factor by which the error maps are too small."""
    print(
        *_error_rows(list_images(scorer.data / "validation")[::6] + list_images(scorer.data / "validation-free")[::8]),
        sep="\n",
    )


def errors(scorer: Scorer) -> None:
    rows = [row[:3] for row in _error_rows(list_images(scorer.data / "kodak24")[::4])]
    write_table("results", "errors", ["8 samples", "pixels within ±1.645 σ", "rank correlation over 8×8"], rows)


if __name__ == "__main__":
    run_sections(__doc__, choosing, pairs, pair_times, tuning, errors)
