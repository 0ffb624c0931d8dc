"""Simulated cells and stars, and Richardson–Lucy as the peer on them."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from pnp.core.arrays import Array, Shape
from pnp.operators import Convolution
from pnp.operators.blur.optics import widefield

OFFSET, SKY = 100.0, 200.0
#: Aperture, wavelength, refractive index and voxel, in micrometres.
OPTICS = {
    "oil": (1.4, 0.52, 1.515, (0.25, 0.1, 0.1)),
    "fine": (1.4, 0.6, 1.515, (0.16, 0.065, 0.065)),
    "water": (1.1, 0.52, 1.33, (0.4, 0.13, 0.13)),
}


@dataclass(frozen=True)
class Case:
    #: In counts, without the background.
    truth: Array
    measured: Array
    psf: Array
    background: float
    #: Whether the specimen goes on beyond the frame.
    cut: bool = False


def filaments(shape: Shape, rng: np.random.Generator) -> Array:
    scene = np.zeros(shape)
    for _ in range(round(np.prod(shape) / rng.uniform(8000, 20000))):
        heading = rng.normal(size=3) + np.cumsum(rng.normal(0, 0.04, (400, 3)), axis=0)
        heading *= (0.2, 1, 1)
        path = np.cumsum(0.3 * heading / np.linalg.norm(heading, axis=1, keepdims=True), axis=0)
        places = np.rint(path - path[200] + rng.uniform(0.1, 0.9, 3) * shape).astype(int)
        np.add.at(scene, tuple(places[((places >= 0) & (places < shape)).all(axis=1)].T), rng.uniform(0.3, 1))
    return ndimage.gaussian_filter(scene, rng.uniform(0.5, 1) * np.array([0.8, 1, 1]))


def nuclei(shape: Shape, rng: np.random.Generator) -> Array:
    scene, places = np.zeros(shape), np.moveaxis(np.indices(shape), 0, -1)
    texture = ndimage.gaussian_filter(rng.normal(size=shape), (1, 2, 2))
    texture = np.maximum(1 + rng.uniform(0, 0.3) * texture / texture.std(), 0)
    for _ in range(max(round(np.prod(shape) / 45000), 1)):
        centre, radii = rng.uniform(0.2, 0.8, 3) * shape, rng.uniform((4, 10, 10), (8, 19, 19))
        radius = np.linalg.norm((places - centre) / radii, axis=-1)
        scene += rng.uniform(0.15, 0.5) * (radius < 1) * texture
        scene += rng.uniform(0.3, 1) * np.exp(-(((radius - 1) / 0.07) ** 2))
        for spot in centre + rng.uniform(-0.55, 0.55, (6, 3)) * radii:
            scene += rng.uniform(1, 4) * np.exp(-(((places - spot) / (0.9, 1.2, 1.2)) ** 2).sum(axis=-1) / 2)
    return ndimage.gaussian_filter(scene, rng.uniform(0.2, 0.7))


def cells(
    kind: str,
    photons: float,
    seed: int,
    optics: str = "oil",
    cut: bool = False,
    glow: bool = False,
    shape: Shape = (32, 64, 64),
    kernel: Shape = (31, 33, 33),
) -> Case:
    """The offset is the camera's, with a read noise of 1.5, or else a `glow` of photons with their noise."""
    rng, psf = np.random.default_rng(seed), widefield(*OPTICS[optics], kernel)
    margins = np.array(psf.shape) // 2 * cut
    scene = {"filaments": filaments, "nuclei": nuclei}[kind](tuple(shape + 2 * margins), rng)
    light = np.maximum(signal.fftconvolve(scene, psf, "valid" if cut else "same"), 0)
    scale = photons / light.max()
    measured = rng.poisson(light * scale + OFFSET * glow) + (0 if glow else rng.normal(OFFSET, 1.5, shape))
    truth = scene[tuple(slice(margin, margin + side) for margin, side in zip(margins, shape, strict=True))]
    return Case(np.float32(truth * scale), np.rint(measured).astype(np.uint16), psf, OFFSET, cut)


def stars(seed: int, width: float = 3.5, side: int = 256) -> tuple[Case, list[tuple[int, int, float]]]:
    """On a sky of 200 counts, with fluxes from a thousand to a million. Also returns each one's place and flux."""
    rng, psf = np.random.default_rng(seed), Convolution(f"moffat:{width},3").point_spread
    lattice = list(itertools.product(range(24, side - 16, 40), repeat=2))
    fluxes = rng.permutation(np.geomspace(1e3, 1e6, len(lattice)))
    catalogue = [
        (y + rng.integers(-6, 7), x + rng.integers(-6, 7), flux) for (y, x), flux in zip(lattice, fluxes, strict=True)
    ]
    truth = np.zeros((side, side), np.float32)
    for y, x, flux in catalogue:
        truth[y, x] = flux
    measured = rng.poisson(np.maximum(signal.fftconvolve(truth, psf, "same"), 0) + SKY)
    return Case(truth, measured.astype(np.float32), psf, SKY), catalogue


def decibels(result: Array, case: Case) -> float:
    """The PSNR of a result with the background still in."""
    return float(10 * np.log10(case.truth.max() ** 2 / np.mean(np.square(result - case.background - case.truth))))


def best_richardson_lucy(case: Case, iterations: int = 200) -> tuple[float, int]:
    """Its best PSNR, and when. It is told the background, and whether anything lies beyond the frame."""
    sides = list(zip(case.measured.shape, case.psf.shape, strict=True))
    grid = [fft.next_fast_len(side + (width - 1 if case.cut else width // 2), True) for side, width in sides]
    frame = tuple(slice(side) for side, _ in sides)
    placed = np.zeros(grid, np.float32)
    placed[tuple(map(slice, case.psf.shape))] = case.psf / case.psf.sum()
    transfer = fft.rfftn(np.roll(placed, [-(width // 2) for _, width in sides], range(len(grid))))

    def back(y: Array) -> Array:
        return fft.irfftn(fft.rfftn(y, grid) * transfer.conj(), grid)

    b = np.maximum(case.measured.astype(np.float32), 0)
    seen = back(np.ones_like(b))
    x = np.zeros(grid, np.float32)
    x[seen > 1e-3 if case.cut else frame] = max(b.mean() - case.background, 1e-3)
    scores = []
    for _ in range(iterations):
        expected = fft.irfftn(fft.rfftn(x) * transfer, grid)[frame] + np.float32(case.background)
        x *= np.maximum(back(b / np.maximum(expected, 1e-6)), 0) / np.maximum(seen, 1e-3)
        scores.append(decibels(x[frame] + case.background, case))
    return max(scores), int(np.argmax(scores)) + 1
