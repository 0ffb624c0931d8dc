"""Deblurring with nothing given. `reported` fills docs/results.md; `choosing` scores the validation sets."""

from pathlib import Path

import numpy as np
from pages import Row, write_table
from scoring import Scorer, run_sections

import pnp
from pnp.core.arrays import Array
from pnp.core.operator import with_margin
from pnp.evaluation.scores import psnr, shifted_psnr
from pnp.files import list_images
from pnp.operators import Convolution

NOISE = 2 / 255


def shake(extent: int, seed: int) -> Convolution:
    """One whose path spans about `extent` pixels."""
    kernel = Convolution("shake:61", seed=seed).point_spread
    span = np.ptp(np.argwhere(kernel > 0.02 * kernel.max()), axis=0).max()
    return Convolution(f"shake:{int(61 * extent / span) | 1}", seed=seed)


def gain(path: Path, blur: Convolution, seed: int) -> float:
    clean = pnp.read_image(path) / 255
    exact = blur.forward(with_margin(clean, blur))
    shot = np.rint(np.clip(exact + np.random.default_rng(seed).normal(0, NOISE, clean.shape), 0, 1) * 255)
    restored: Array = pnp.deblur(shot.astype(np.uint8))
    return shifted_psnr(restored, clean) - shifted_psnr(shot / 255, clean)


def simulated(scorer: Scorer, name: str, paths: list[Path]) -> list[Row]:
    def row(label: str, blurs: list[Convolution]) -> Row:
        found = scorer.remembered(f"{name} {label}", lambda: list(map(gain, paths, blurs, range(len(paths)))))
        print(name, label, np.round(found, 1), flush=True)
        return [f"{name}, {label}: gain", np.mean(found), min(found)]

    def sharp() -> list[float]:
        return [min(psnr(pnp.deblur(image), image / 255), 99.0) for image in map(pnp.read_image, paths)]

    kept = scorer.remembered(f"{name} sharp", sharp)
    print(name, "sharp", np.round(kept, 1), flush=True)
    return [
        row("shakes of 13 to 45 pixels", [shake(13 + 8 * (n % 5), n) for n in range(len(paths))]),
        row("discs of radius 2 to 5", [Convolution(f"disk:{2 + n % 4}") for n in range(len(paths))]),
        [f"{name}, sharp, against itself", np.mean(kept), min(kept)],
    ]


def choosing(scorer: Scorer) -> None:
    paths = list_images(scorer.data / "validation")[::5] + list_images(scorer.data / "validation-free")[::3]
    print(*simulated(scorer, "validation", paths), sep="\n")


def levin(scorer: Scorer) -> Row:
    scores = [end for _, end in scorer.each("deblur", "levin", None, unknown_kernel=True)]
    return ["Levin", np.mean(scores), min(scores)]


def reported(scorer: Scorer) -> None:
    rows = [levin(scorer), *simulated(scorer, "Kodak", list_images(scorer.data / "kodak24"))]
    write_table("results", "unknown-blur", ["", "mean", "least"], rows)


if __name__ == "__main__":
    run_sections(__doc__, choosing, reported)
