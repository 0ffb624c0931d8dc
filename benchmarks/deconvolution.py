"""Deconvolution against Richardson–Lucy: its quality, its flux, its time and its memory."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import tifffile
from pages import Row, write_table
from scoring import Scorer, run_sections
from skimage import restoration
from specimens import OPTICS, SKY, Case, best_richardson_lucy, cells, decibels, stars
from timing import in_turns

import pnp

_KINDS = "filaments", "nuclei"
# The radius of a star's aperture, and the flux from which photon noise is under 1 % of it.
_APERTURE, _BRIGHT = 7, 5e4


def _lead(case: Case) -> float:
    return decibels(pnp.deconvolve(case.measured, case.psf, axes="ZYX"), case) - best_richardson_lucy(case)[0]


def _cells(seed: int) -> list[Row]:
    """The offset is a camera's or a glow's, and the specimen lies within the frame or goes on beyond it."""
    settings = (50, "oil", False, True), (500, "oil"), (150, "water"), (200, "fine", True)
    leads = [
        [
            _lead(cells(kind, photons, seed + 4 * row + column, *rest))
            for column, (photons, *rest) in enumerate(settings)
        ]
        for row, kind in enumerate(_KINDS)
    ]
    return [
        [f"Simulated {kind}, dB over Richardson–Lucy: mean; worst", f"{np.mean(own):+.2f}; {min(own):+.2f}"]
        for kind, own in zip(_KINDS, leads, strict=True)
    ]


def _stars(seed: int) -> list[Row]:
    errors, darkest = [], []
    for index, width in enumerate((2.5, 3.5, 4.5)):
        case, catalogue = stars(seed + index, width)
        light = pnp.deconvolve(case.measured, case.psf) - SKY
        boxes = (
            (np.s_[y - _APERTURE : y + _APERTURE + 1, x - _APERTURE : x + _APERTURE + 1], f) for y, x, f in catalogue
        )
        errors += [abs(light[box].sum() / flux - 1) for box, flux in boxes if flux > _BRIGHT]
        darkest.append(light.min() / SKY**0.5)
    return [
        [f"Simulated stars: the worst error in flux, of {len(errors)} above 50,000 counts", f"{max(errors):.1%}"],
        ["The darkest pixel, in σ of the sky's noise above the sky", f"{min(darkest):+.2f}"],
    ]


def choosing(_: Scorer) -> None:
    print(*_cells(0), *_stars(0), sep="\n")


def faint(_: Scorer) -> None:
    """What `Calm` gains in dim volumes, by the energies from which it sees detail."""
    settings = (50, "oil", False, True), (20, "oil"), (50, "water")
    cases = [[cells(kind, photons, seed, *rest) for photons, *rest in settings for seed in range(3)] for kind in _KINDS]

    def scores(energies: tuple[float, float]) -> np.ndarray:
        with mock.patch("pnp.priors.calm._detail._IN_VOLUMES", energies):
            found = [[decibels(pnp.deconvolve(c.measured, c.psf, axes="ZYX"), c) for c in own] for own in cases]
        return np.mean(found, axis=1)

    # Where all is detail, nothing is smoothed.
    without = scores((0, 0.01))
    for energies in (1.0, 1.3), (1.1, 1.5), (1.2, 1.6), (1.3, 1.9), (1.5, 2.2):
        print(energies, *(f"{kind} {gain:+.2f}" for kind, gain in zip(_KINDS, scores(energies) - without, strict=True)))


def reported(scorer: Scorer) -> None:
    truth, measured, psf = (
        tifffile.imread(scorer.data / f"microscope/bars/{n}.tif") for n in ("truth", "measured", "psf")
    )
    # Its files have scales of their own, so the truth is brought to the measurement's counts.
    light = (
        np.float64(measured.sum())
        / pnp.operators.Convolution(psf)
        .forward(np.pad(truth / 1.0, [(n - 1 - n // 2, n // 2) for n in psf.shape]))
        .sum()
    )
    bars = ["`microscope/bars/`, dB over Richardson–Lucy", f"{_lead(Case(truth * light, measured, psf, 0.0)):+.2f}"]
    write_table("results", "deconvolution", ["", "pnp"], [*_cells(100), bars, *_stars(100)])


def speed(_: Scorer) -> None:
    case = cells("filaments", 200, 0, shape=(32, 288, 288), kernel=(31, 41, 41))
    image, psf = case.measured / np.float32(case.measured.max()), case.psf.astype(np.float32)
    pnp.deconvolve(case.measured[:, :48, :48], psf, axes="ZYX")
    ours, theirs = in_turns(
        lambda: pnp.deconvolve(case.measured, psf, axes="ZYX"),
        lambda: restoration.richardson_lucy(image, psf, 50),
        turns=1,
    )
    header = ["32×288×288, PSF 31×41×41: pnp, seconds", "scikit-image, 50 iterations in float32", "times as fast"]
    write_table("speed", "deconvolution", header, [[ours, theirs, theirs / ours]])


def memory(_: Scorer) -> None:
    """The peak does not depend on the number of iterations, so two are run."""
    planes = np.tile(cells("nuclei", 200, 0).measured, (4, 1, 1))[:100]
    aperture, wavelength, index, steps = OPTICS["oil"]
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.ome.tif"), Path(folder, "out.ome.tif")
        about = {"axes": "ZYX"} | {f"PhysicalSize{axis}": step for axis, step in zip("ZYX", steps, strict=True)}
        pages = (np.tile(plane, (32, 32)) for plane in planes)
        tifffile.imwrite(source, pages, shape=(100, 2048, 2048), dtype=np.uint16, metadata=about)
        flags = "--kernel", f"widefield:{aperture},{wavelength},{index}", "--set", "solver.iterations=2"
        subprocess.run(
            [sys.executable, "-m", "pnp", "deconvolve", source, "-o", target, *flags], check=True, cwd=folder
        )
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    write_table("speed", "volume-memory", ["100×2048×2048 in 16 bits, streamed: peak GB"], [[peak / 1e9]])


if __name__ == "__main__":
    run_sections(__doc__, choosing, faint, reported, speed, memory)
