"""Faults that pictures really have: extended light, hot pixels, and a JPEG beside another fault."""

import statistics
import tempfile
import warnings
from pathlib import Path

import numpy as np
from pages import Row, write_table
from PIL import Image
from scipy import ndimage, signal
from scoring import Scorer, run_sections
from specimens import OFFSET, Case, best_richardson_lucy, decibels, filaments, nuclei, stars

import pnp
from pnp.core.arrays import Array
from pnp.evaluation.scores import psnr
from pnp.files import list_images
from pnp.language.options import Options
from pnp.operators import Convolution, Identity
from pnp.restoration.corrections import corrected, defects_in


def nebula(seed: int) -> tuple[float, float]:
    """The error away from the stars over the input's, and the least rise of a star's peak."""
    rng, (case, catalogue) = np.random.default_rng(seed), stars(seed, (2.8, 3.5, 4.5)[seed % 3])
    cloud = ndimage.gaussian_filter(rng.normal(size=case.truth.shape), rng.uniform(5, 14))
    cloud = 200 + (30, 100, 300)[seed // 2 % 3] * np.exp(0.7 * cloud / cloud.std())
    light = Convolution(case.psf, "reflect").forward(cloud + case.truth)
    counts = np.float32(rng.poisson(light))
    sharp, away = pnp.deconvolve(counts, case.psf), ndimage.distance_transform_edt(case.truth == 0) > 12
    rises = [(sharp - cloud)[y, x] / (light - cloud)[y, x] for y, x, flux in catalogue if flux > 1e4]
    return float(np.sqrt(np.square(sharp - cloud)[away].mean() / np.square(counts - cloud)[away].mean())), min(rises)


def smooth_cells(seed: int) -> float:
    """An oversampled picture, in dB over Richardson–Lucy."""
    rng = np.random.default_rng(seed)
    scene = (nuclei, filaments)[seed % 2]((12, 192, 192), rng).sum(axis=0)
    scene, psf = (
        ndimage.gaussian_filter(scene, rng.uniform(1.5, 3)),
        Convolution(f"gaussian:{rng.uniform(2, 3.5)}").point_spread,
    )
    light = np.maximum(signal.fftconvolve(scene, psf, "same"), 0)
    scale = (30, 200, 2000)[seed % 3] / light.max()
    measured = np.rint(rng.poisson(light * scale) + rng.normal(OFFSET, 1.5, light.shape)).astype(np.uint16)
    case = Case(np.float32(scene * scale), measured, psf, OFFSET)
    return decibels(pnp.deconvolve(measured, psf), case) - best_richardson_lucy(case)[0]


def hot_pixels(seed: int) -> tuple[float, int]:
    """In dB against the same frame without them, and the stars above 10 σ that lose half their peak."""
    rng = np.random.default_rng(seed)
    psf = Convolution(f"moffat:{(2, 2.5, 3.5)[seed % 3]},3").point_spread
    points = (rng.random((256, 256)) < 0.002) * 14 / psf.max() * np.exp(rng.uniform(1, 6, (256, 256)))
    light = 200 + np.maximum(signal.fftconvolve(points, psf, "same"), 0)
    frame = np.float32(rng.poisson(light))
    hot = frame + np.float32(
        (rng.random(frame.shape) < 0.002) * np.exp(rng.uniform(np.log(70), np.log(2e4), frame.shape))
    )
    clean, mended = pnp.denoise(frame), pnp.denoise(hot, missing="auto")
    bright = points * psf.max() > 140
    loss = 10 * np.log10(np.mean((clean - light) ** 2 / light) / np.mean((mended - light) ** 2 / light))
    return float(loss), int(np.count_nonzero((mended - 200)[bright] < 0.5 * (light - 200)[bright]))


def _simulated(first: int) -> list[Row]:
    errors, rises = zip(*map(nebula, range(first, first + 6)), strict=True)
    leads = list(map(smooth_cells, range(first, first + 6)))
    losses, lost = zip(*map(hot_pixels, range(first, first + 6)), strict=True)
    return [
        [
            "A nebula with stars, deconvolved: the error away from them over the input's",
            statistics.fmean(errors),
            max(errors),
        ],
        ["The same: the rise of the peak of a star above 10,000 counts", statistics.fmean(rises), min(rises)],
        ["Smooth, oversampled 2-D cells: dB over Richardson–Lucy", statistics.fmean(leads), min(leads)],
        [
            '0.2 % hot pixels with `missing="auto"`: dB against the frame without them',
            statistics.fmean(losses),
            min(losses),
        ],
        ["The same: stars above 10 σ that are lost", statistics.fmean(lost), str(max(lost))],
    ]


def _through_jpeg(picture: Array, quality: int, folder: str) -> pnp.Picture:
    Image.fromarray(picture).save(path := Path(folder, "shot.jpg"), quality=quality)
    return pnp.read_picture(path)


def _bytes(picture: Array) -> Array:
    return np.rint(picture.clip(0, 1) * 255).astype(np.uint8)


def _cropped(path: Path, side: int | None) -> Array:
    picture = pnp.read_image(path)[..., :3]
    return picture[
        *(slice((n - (side or n // 2 * 2)) // 2, (n + (side or n // 2 * 2)) // 2) for n in picture.shape[:2])
    ]


def enlarged(clean: Array) -> float:
    with tempfile.TemporaryDirectory() as folder:
        small = Image.fromarray(clean).resize((clean.shape[1] // 2, len(clean) // 2), Image.Resampling.BICUBIC)
        shot = _through_jpeg(np.asarray(small), 40, folder)
    return psnr(pnp.upscale(shot), clean / 255) - psnr(pnp.upscale(_bytes(pnp.denoise(shot))), clean / 255)


def shaken(clean: Array, seed: int, blind: bool) -> float:
    """Against the same as PNG, or with no kernel the gain over the input after the best whole shift."""
    kernel, truth = Convolution("shake:21", seed=seed).point_spread, clean / 255
    blurred = Convolution(kernel, "reflect").forward(truth)
    plain = _bytes(blurred + np.random.default_rng(seed).normal(0, 8 / 255, truth.shape))
    with tempfile.TemporaryDirectory() as folder:
        shot = _through_jpeg(plain, 60, folder)
    if not blind:
        return psnr(pnp.deblur(shot, kernel), truth) - psnr(pnp.deblur(plain, kernel), truth)

    def best(picture: Array) -> float:
        grey, shifts = picture.mean(axis=2), [(y - 6, x - 6) for y, x in np.ndindex(13, 13)]
        way = min(
            shifts,
            key=lambda way: np.square(np.roll(grey, way, (0, 1)) - truth.mean(axis=2))[16:-16:2, 16:-16:2].mean(),
        )
        return psnr(np.roll(picture, way, (0, 1))[16:-16, 16:-16], truth[16:-16, 16:-16])

    with warnings.catch_warnings(action="ignore"):
        return best(pnp.deblur(shot)) - best(shot.array / 255)


def _photographs(paths: list[Path], side: int | None) -> list[Row]:
    pictures = [_cropped(path, side) for path in paths]
    found = {
        "Halved, saved at quality 40 and enlarged ×2: dB over denoising first": list(map(enlarged, pictures)),
        "Shaken, σ = 8, quality 60, kernel given: dB against the same as PNG": [
            shaken(one, n, False) for n, one in enumerate(pictures)
        ],
        "The same with no kernel: dB over the input": [shaken(one, n, True) for n, one in enumerate(pictures)],
    }
    return [[label, statistics.fmean(gains), min(gains)] for label, gains in found.items()]


def _untouched(paths: list[Path]) -> list[Row]:
    pictures = [pnp.read_image(path) for path in paths]
    specks = [int(defects_in(picture, Identity()).sum()) for picture in pictures]
    salted = [corrected(picture, Identity(), Options(), False, True).holes is not None for picture in pictures]
    moved = [
        float(np.abs(corrected(one, Identity(), Options(stripes="auto"), False, False).values - one).max())
        for one in pictures
    ]
    return [
        ['Clean: pixels that `missing="auto"` marks', statistics.fmean(specks), str(max(specks))],
        ["Clean: pictures taken for salt and pepper", str(sum(salted)), ""],
        ['Clean: levels of 255 by which `stripes="auto"` moves a pixel', statistics.fmean(moved), max(moved)],
    ]


def choosing(scorer: Scorer) -> None:
    paths = list_images(scorer.data / "validation-free")
    print(*_simulated(0), *_photographs(paths[::3], 384), *_untouched(paths), sep="\n")


def reported(scorer: Scorer) -> None:
    paths = list_images(scorer.data / "kodak24")
    write_table(
        "results", "faults", ["", "mean", "worst"], [*_simulated(100), *_photographs(paths, None), *_untouched(paths)]
    )


if __name__ == "__main__":
    run_sections(__doc__, choosing, reported)
