"""Measures the tables of docs/results.md."""

import statistics
from pathlib import Path

import numpy as np
import rawpy
from baselines import HOLES, bicubic_psnr, delaunay_psnr
from pages import Row, slashed, write_table
from scoring import LEVIN_NOISE, Scorer, run_sections

import pnp
from pnp.estimation.scale import as_unit_floats
from pnp.evaluation.protocols import Protocol, cases
from pnp.evaluation.scores import psnr
from pnp.files.raw import read_raw
from pnp.language.spec import load_spec
from pnp.restoration.raw import develop
from pnp.solvers.data_terms.light import from_linear

LEVELS = 15, 25, 50


def defaults(scorer: Scorer) -> None:
    def denoised(folder: str) -> str:
        return slashed(scorer.mean("denoise", folder, level) for level in LEVELS)

    rows: list[Row] = [
        ["Denoising BSD68, σ = 15 / 25 / 50", denoised("bsd68"), "DnCNN 31.73 / 29.23 / 26.23"],
        ["Denoising CBSD68, σ = 15 / 25 / 50", denoised("cbsd68"), "DnCNN 33.90 / 31.24 / 27.95"],
        [
            "Deblurring Levin",
            scorer.mean("deblur", "levin", LEVIN_NOISE),
            "EPLL 34.75, FDN 35.09, on a scorer that reads about 0.4 lower",
        ],
        ["Demosaicing Kodak", scorer.mean("demosaic", "kodak24", 0), "IRCNN 40.29, DPIR 42.68"],
        ["Demosaicing `validation-free/`", scorer.mean("demosaic", "validation-free", 0), ""],
        [
            "Inpainting BSD68, 60 % missing, σ = 15",
            scorer.mean("inpaint", "bsd68", 15, HOLES),
            f"Delaunay {delaunay_psnr(scorer):.2f} (measured)",
        ],
        ["Upscaling Kodak ×2", scorer.mean("upscale", "kodak24", 0), f"bicubic {bicubic_psnr(scorer):.2f} (measured)"],
    ]
    write_table("results", "defaults", ["", "pnp", "others"], rows)


def fast(scorer: Scorer) -> None:
    small = "priors.0.model=fast"
    scores = {
        "BSD68, σ = 25": scorer.mean("denoise", "bsd68", 25, small),
        "CBSD68, σ = 25": scorer.mean("denoise", "cbsd68", 25, small),
        "Levin": scorer.mean("deblur", "levin", LEVIN_NOISE, small),
        "Demosaicing Kodak": scorer.mean("demosaic", "kodak24", 0, small),
        "Real noise (Nam et al.)": scorer.mean("denoise", "real-noise", None, small),
    }
    write_table("results", "fast", list(scores), [list(scores.values())])


def blind(scorer: Scorer) -> None:
    def gap(folder: str, level: float, **stored: bool) -> float:
        return scorer.mean("denoise", folder, level, blind=True, **stored) - scorer.mean(
            "denoise", folder, level, **stored
        )

    rows = [
        [f"{folder.upper()}, {form}", *(f"{gap(folder, level, **stored):+.2f}" for level in (5, 25, 50))]
        for folder in ("bsd68", "cbsd68")
        for form, stored in (("floats", {}), ("clipped to 8 bits", {"quantize": True}))
    ]
    write_table("results", "blind", ["estimated less given σ", "σ = 5", "σ = 25", "σ = 50"], rows)


def real(scorer: Scorer) -> None:
    def crops(name: str, folder: str) -> Row:
        before, after = np.array(scorer.each("denoise", folder, None)).T
        gains = f"gain {(after - before).mean():.2f}, and at least {(after - before).min():.2f}"
        return [name, after.mean(), f"input {before.mean():.2f}; {gains}"]

    def compressed(name: str, folder: str, qualities: tuple[int, ...], published: str = "") -> Row:
        before, after = np.array([np.mean(scorer.each("denoise", folder, None, jpeg=q), axis=0) for q in qualities]).T
        return [
            f"{name} at JPEG quality {' / '.join(map(str, qualities))}",
            slashed(after),
            f"input {slashed(before)}{published}",
        ]

    rows: list[Row] = [
        crops("Real noise (Nam et al.)", "real-noise"),
        crops("Real noise (PolyU, two cameras)", "polyu/test"),
        crops("Real noise (SIDD, smartphones)", "sidd/test"),
        compressed("classic5", "classic5", (10, 30), "; DnCNN 29.40 / 32.91"),
        compressed("Kodak", "kodak24", (10, 90)),
        ["Widefield microscope (W2S)", *_microscope(scorer.data / "microscope/w2s")],
        ["Levin", scorer.mean("deblur", "levin", None), "the first table, where the noise is given"],
        ["Kodak, clean", scorer.mean("denoise", "kodak24", 0, blind=True), _worst_clean(scorer)],
    ]
    write_table("results", "real", ["", "pnp", "compare"], rows)


def _microscope(folder: Path) -> tuple[float, str]:
    def fitted(image: np.ndarray, truth: np.ndarray) -> float:
        return psnr(np.polyval(np.polyfit(image.ravel().astype(float), truth.ravel(), 1), image), truth)

    scores = []
    for path in sorted((folder / "noisy").iterdir()):
        noisy, truth = pnp.read_image(path), as_unit_floats(pnp.read_image(folder / "reference" / path.name))
        scores.append([fitted(image, truth) for image in (pnp.denoise(noisy), noisy)])
    after, before = np.mean(scores, axis=0)
    return after, f"input {before:.2f}"


def photons(scorer: Scorer) -> None:
    estimated = scorer.mean("denoise", "bsd68", None, "noise=poisson:30", blind=True)
    single = scorer.remembered("single σ", lambda: _best_single_sigma(scorer.data))
    header = ["BSD68, Poisson noise of peak 30: nothing given", "the best single σ for each image"]
    write_table("results", "photons", header, [[estimated, single]])


def _worst_clean(scorer: Scorer) -> str:
    return f"the worst image: {min(end for _, end in scorer.each('denoise', 'kodak24', 0, blind=True)):.2f}"


def _best_single_sigma(data: Path) -> float:
    """The best of 0.9, 1 and 1.1 times each image's true root mean square σ."""
    made = cases(load_spec("denoise", ["noise=poisson:30"]), Protocol(data / "bsd68"))
    return statistics.fmean(
        max(
            case.score(pnp.denoise(case.measurement, factor * float(case.measurement.mean() / 30) ** 0.5))
            for factor in (0.9, 1, 1.1)
        )
        for case in made
    )


def raw(scorer: Scorer) -> None:
    path = scorer.data / "camera-raw/colorchart.dng"
    with rawpy.imread(str(path)) as file:
        options = {"use_camera_wb": True, "no_auto_bright": True, "adjust_maximum_thr": 0, "output_bps": 16}
        theirs = file.postprocess(gamma=(2.4, 12.92), **options) / 257
    ours = from_linear(develop(read_raw(path), load_spec("demosaic"), linear=True).image) * 255
    corners = [(604 + 103 * row - 2 * column, 702 + 102 * column - 7 * row) for row, column in np.ndindex(4, 6)]
    patches = np.array([[image[y : y + 40, x : x + 40] for y, x in corners] for image in (theirs, ours)])
    gaps = np.abs(np.subtract(*patches.mean(axis=(2, 3)))).max(axis=1)
    header = ["colour difference, mean", "greatest", "LibRaw's noise", "pnp's noise"]
    write_table("results", "raw", header, [[gaps.mean(), gaps.max(), *patches.std(axis=(2, 3)).mean(axis=(1, 2))]])


def combinations(scorer: Scorer) -> None:
    def with_priors(folder: str, *lists: str) -> str:
        return slashed(scorer.mean("denoise", folder, 25, f"priors=[{priors}]") for priors in lists)

    separate = "{type: dtl, color: separate}"
    sensed = slashed(scorer.mean("compressive-sensing", "bsd68", 0, f"priors=[{prior}]") for prior in ("dtl", "tv"))
    rows: list[Row] = [
        ["BSD68, σ = 25", "DTL + BM3D / DTL / BM3D / TV", with_priors("bsd68", "dtl, bm3d", "dtl", "bm3d", "tv")],
        [
            "CBSD68, σ = 25",
            "DTL on separate channels + cross-channel / that DTL / TV + cross-channel / BM3D",
            with_priors("cbsd68", f"{separate}, cross_channel", separate, "tv, cross_channel", "bm3d"),
        ],
        ["Demosaicing Kodak", "the recipe `demosaic-dtl`", scorer.mean("demosaic-dtl", "kodak24", 0)],
        ["BSD68 from a quarter as many projections", "DTL / TV", sensed],
    ]
    write_table("results", "combinations", ["", "priors", "PSNR"], rows)


if __name__ == "__main__":
    run_sections(__doc__, defaults, fast, blind, real, photons, raw, combinations)
