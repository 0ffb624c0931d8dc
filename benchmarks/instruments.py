"""A varying lens, tomography and a burst, each against its usual stand-in, on grey central crops of 256²."""

import statistics
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pages import Row, write_table
from scipy import ndimage
from scoring import Scorer, run_sections
from skimage import transform
from timing import in_turns, measured

import pnp
from pnp.core.arrays import Array
from pnp.estimation.scale import as_grey
from pnp.evaluation.scores import psnr
from pnp.files import list_images
from pnp.language.entries import compose
from pnp.language.spec import load_spec
from pnp.operators import Convolution, Radon

ANGLES = np.linspace(0, 180, 60, endpoint=False)
LENS = compose(load_spec("lens").operators)
CENTRE = Convolution("gaussian:0.7")


def crop(path: Path, side: int = 256) -> Array:
    image = as_grey(pnp.read_image(path) / np.float32(255))
    return image[*(slice((length - side) // 2, (length + side) // 2) for length in image.shape)]


def lens(path: Path) -> float:
    clean = crop(path)
    b = measured(clean, LENS, 2 / 255)
    return psnr(pnp.restore(b, LENS).image, clean) - psnr(pnp.restore(b, CENTRE).image, clean)


def tomography(path: Path) -> float:
    clean = crop(path) * (np.hypot(*np.ogrid[-128:128, -128:128]) <= 127)
    sinogram = transform.radon(clean, ANGLES) + np.random.default_rng(0).normal(0, 0.5, (256, len(ANGLES)))
    filtered = transform.iradon(sinogram, ANGLES, filter_name="hann")
    return psnr(pnp.restore(sinogram, Radon(ANGLES)).image, clean) - psnr(filtered, clean)


def burst(path: Path) -> float:
    scene, rng = crop(path, 288), np.random.default_rng(0)
    shifts = [(0, 0), *rng.uniform(-6, 6, (5, 2))]
    frames = [ndimage.shift(scene, shift)[16:-16, 16:-16] + rng.normal(0, 25 / 255, (256, 256)) for shift in shifts]
    return psnr(pnp.merge(frames), scene[16:-16, 16:-16]) - psnr(pnp.denoise(frames[0]), scene[16:-16, 16:-16])


def _rows(scorer: Scorer, paths: list[Path]) -> list[Row]:
    def row(label: str, gain: Callable[[Path], float]) -> Row:
        gains = scorer.remembered(f"{label} {paths}", lambda: list(map(gain, paths)))
        return [label, statistics.fmean(gains), min(gains)]

    return [
        row("3×3 Gaussians from σ 0.7 to 2.5, noise 2/255: over deblurring with the centre's", lens),
        row("60 angles, noise 0.5: over filtered back-projection with a Hann window", tomography),
        row("Six frames shifted by up to 6 pixels, σ = 25: over denoising one", burst),
    ]


def choosing(scorer: Scorer) -> None:
    print(*_rows(scorer, list_images(scorer.data / "validation")[::4]), sep="\n")


def reported(scorer: Scorer) -> None:
    write_table(
        "results", "instruments", ["gain", "mean", "least"], _rows(scorer, list_images(scorer.data / "kodak24"))
    )


def speed(scorer: Scorer) -> None:
    clean = crop(list_images(scorer.data / "validation")[0]) * (np.hypot(*np.ogrid[-128:128, -128:128]) <= 127)
    b, radon = measured(clean, LENS, 2 / 255), Radon(ANGLES)
    varying, plain = in_turns(lambda: pnp.restore(b, LENS), lambda: pnp.restore(b, CENTRE))
    ours, theirs = in_turns(lambda: radon.forward(clean), lambda: transform.radon(clean, ANGLES))
    header = ["256²: the 3×3 lens's time over one kernel's", "scikit-image's `radon` over `Radon.forward`"]
    write_table("speed", "instruments", header, [[varying / plain, theirs / ours]])


if __name__ == "__main__":
    run_sections(__doc__, choosing, reported, speed)
