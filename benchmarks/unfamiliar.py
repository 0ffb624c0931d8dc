"""Instruments that pnp has no class for, as plain forward and adjoint functions of a square scene."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, ndimage, sparse

from pnp.core.arrays import Array

Map = Callable[[Array], Array]


@dataclass(frozen=True)
class Instrument:
    forward: Map
    adjoint: Map
    colour: bool = False


def _sampled(transform: Map, inverse: Map, kept: Array) -> Instrument:
    def adjoint(y: Array) -> Array:
        whole = np.zeros(kept.shape, y.dtype)
        whole[kept] = y
        return inverse(whole)

    return Instrument(lambda x: transform(x)[kept], adjoint)


def _sparse(matrix: sparse.sparray, side: int, shape: tuple[int, ...]) -> Instrument:
    matrix, turned = matrix.tocsr().astype(np.float32), matrix.T.tocsr().astype(np.float32)
    return Instrument(lambda x: (matrix @ x.ravel()).reshape(shape), lambda y: (turned @ y.ravel()).reshape(side, side))


def _periodic(transfer: Array) -> Instrument:
    def applied(gain: Array) -> Map:
        gain = gain.astype(np.complex64)
        return lambda x: fft.irfft2(fft.rfft2(x) * gain, x.shape[-2:])

    return Instrument(applied(transfer), applied(transfer.conj()))


def _radii(side: int) -> Array:
    return np.hypot(*np.meshgrid(fft.fftfreq(side), fft.rfftfreq(side), indexing="ij"))


def _rays(side: int, degrees: Array) -> Instrument:
    """Each pixel is shared between its two nearest detector cells."""
    down, across = (axis.ravel() - (side - 1) / 2 for axis in np.indices((side, side)))
    width, turns = int(1.45 * side) + 2, np.deg2rad(degrees)[:, np.newaxis]
    places = across * np.cos(turns) + down * np.sin(turns) + width / 2 - 0.5
    rows, share = places.astype(int) + width * np.arange(len(degrees))[:, np.newaxis], places % 1
    columns = np.broadcast_to(np.arange(side * side), (2, *rows.shape))
    entries = np.stack([1 - share, share]).ravel(), (np.stack([rows, rows + 1]).ravel(), columns.ravel())
    return _sparse(sparse.coo_array(entries, (width * len(degrees), side * side)), side, (len(degrees), width))


def single_pixel_camera(side: int, rng: np.random.Generator) -> Instrument:
    """A fifth of the Walsh patterns, the coarse ones more often."""
    matrix = linalg.hadamard(side, np.float32) / np.float32(side**0.5)
    walsh = matrix[np.argsort((np.diff(matrix) != 0).sum(axis=1))]
    order = np.hypot(*np.indices((side, side))) * rng.exponential(size=(side, side))
    return _sampled(lambda x: walsh @ x @ walsh.T, lambda y: walsh.T @ y @ walsh, order < np.quantile(order, 0.2))


def structured_light(side: int, rng: np.random.Generator) -> Instrument:
    """Three fringe patterns, each seen through a soft lens."""
    down, across = np.indices((side, side))
    waves = [np.cos(1.3 * (down * np.sin(turn) + across * np.cos(turn)) + turn) for turn in (0, 1.05, 2.1)]
    fringes, lens = (0.5 + 0.45 * np.array(waves)).astype(np.float32), _periodic(np.exp(-60 * _radii(side) ** 2))
    return Instrument(lambda x: lens.forward(fringes * x), lambda y: (fringes * lens.adjoint(y)).sum(axis=0))


def slopes(side: int, rng: np.random.Generator) -> Instrument:
    """Both differences at half of the pixels, and the height at one in a hundred."""
    step, eye = sparse.diags([-1.0, 1.0], [0, 1], (side - 1, side)), sparse.eye(side)
    parts = sparse.kron(step, eye), sparse.kron(eye, step), sparse.eye(side * side)
    kept = [
        part.tocsr()[rng.random(part.shape[0]) < share] for part, share in zip(parts, (0.5, 0.5, 0.01), strict=True)
    ]
    return _sparse(sparse.vstack(kept), side, (-1,))


def limited_angles(side: int, rng: np.random.Generator) -> Instrument:
    """40 projections within 120°."""
    return _rays(side, np.linspace(0, 120, 40))


def coded_spectrometer(side: int, rng: np.random.Generator) -> Instrument:
    """Each colour passes a random mask, is shifted by a prism, and falls on one grey sensor."""
    mask = (rng.random((side, side, 1)) < 0.5).astype(np.float32)
    return Instrument(
        lambda x: sum(np.pad((mask * x)[..., c], ((0, 0), (c, 2 - c))) for c in range(3)),
        lambda y: mask * np.dstack([y[:, c : c + side] for c in range(3)]),
        colour=True,
    )


def scattering_wall(side: int, rng: np.random.Generator) -> Instrument:
    """Rows and columns are mixed by random matrices, whose gains fall by a factor of 30 each."""
    gains = np.geomspace(1, 1 / 30, side)
    left, right = (
        (linalg.qr(rng.normal(size=(side, side)))[0] * gains @ linalg.qr(rng.normal(size=(side, side)))[0]).astype("f4")
        for _ in range(2)
    )
    return Instrument(lambda x: left @ x @ right.T, lambda y: left.T @ y @ right)


def diffuser(side: int, rng: np.random.Generator) -> Instrument:
    """A lensless camera: a caustic half as wide as the scene, on a sensor as wide."""
    ridges = np.exp(-((ndimage.gaussian_filter(rng.normal(size=(side // 2,) * 2), 2.5) / 0.015) ** 2))
    blur, frame = _periodic(fft.rfft2(ridges / ridges.sum(), (3 * side // 2,) * 2)), (side // 4, side // 4)
    return Instrument(
        lambda x: blur.forward(np.pad(x, (0, side // 2)))[side // 4 : -side // 4, side // 4 : -side // 4],
        lambda y: blur.adjoint(np.pad(y, frame))[:side, :side],
    )


def interferometer(side: int, rng: np.random.Generator) -> Instrument:
    """The real and the imaginary parts of the spectrum along 28 spokes."""
    down, across = np.meshgrid(fft.fftfreq(side), fft.fftfreq(side), indexing="ij")
    turns = np.linspace(0, np.pi, 28, endpoint=False)[:, np.newaxis, np.newaxis]
    kept = (np.abs(down * np.cos(turns) - across * np.sin(turns)) < 0.5 / side).any(axis=0)

    def transform(x: Array) -> Array:
        spectrum = fft.fft2(x, norm="ortho")
        return np.stack([spectrum.real, spectrum.imag])

    return _sampled(transform, lambda y: fft.ifft2(y[0] + 1j * y[1], norm="ortho").real, np.stack([kept, kept]))


def coded_aperture(side: int, rng: np.random.Generator) -> Instrument:
    """Defocus through an 11×11 pattern of open cells, on a sensor that reads every other row."""
    holes = rng.random((11, 11)) < 0.4
    blur = _periodic(fft.rfft2(holes / holes.sum(), (side, side)))

    def adjoint(y: Array) -> Array:
        return blur.adjoint(np.stack([y, 0 * y], axis=1).reshape(side, side))

    return Instrument(lambda x: blur.forward(x)[::2], adjoint)


def ghost_imaging(side: int, rng: np.random.Generator) -> Instrument:
    """Each 16×16 block is lit by 77 patterns of light and dark, and a bucket takes its total."""
    patterns, count = (rng.random((256, 77)) < 0.5).astype(np.float32), side // 16
    return Instrument(
        lambda x: x.reshape(count, 16, count, 16).swapaxes(1, 2).reshape(-1, 256) @ patterns,
        lambda y: (y @ patterns.T).reshape(count, count, 16, 16).swapaxes(1, 2).reshape(side, side),
    )


def interference_contrast(side: int, rng: np.random.Generator) -> Instrument:
    """The difference along one diagonal, over a faint copy of the scene, slightly blurred."""
    shear = np.exp(2j * np.pi * np.add.outer(fft.fftfreq(side), fft.rfftfreq(side)))
    return _periodic((1.05 - shear) * np.exp(-8 * _radii(side) ** 2))


def few_views(side: int, rng: np.random.Generator) -> Instrument:
    """Tomosynthesis: 12 projections within 80° of each of two directions."""
    return _rays(side, np.r_[np.linspace(-40, 40, 12), np.linspace(50, 130, 12) + 2])


def pan_sharpening(side: int, rng: np.random.Generator) -> Instrument:
    """A grey picture, and the colours' means over 4×4 blocks."""
    weights, count = np.array([0.3, 0.5, 0.2], np.float32), side // 4

    def forward(x: Array) -> Array:
        return np.concatenate([(x @ weights).ravel(), x.reshape(count, 4, count, 4, 3).mean(axis=(1, 3)).ravel()])

    def adjoint(y: Array) -> Array:
        blocks = y[side * side :].reshape(count, count, 3).repeat(4, 0).repeat(4, 1)
        return y[: side * side].reshape(side, side, 1) * weights + blocks / 16

    return Instrument(forward, adjoint, colour=True)


def crosstalk(side: int, rng: np.random.Generator) -> Instrument:
    """Three colour filters that overlap almost wholly, behind a vignette."""
    mixing = np.array([[0.42, 0.34, 0.24], [0.31, 0.39, 0.3], [0.24, 0.33, 0.43]], np.float32)
    vignette = np.exp(-0.7 * (np.linspace(-1, 1, side, dtype=np.float32) ** 2))
    gain = np.outer(vignette, vignette)[..., np.newaxis]
    return Instrument(lambda x: gain * (x @ mixing.T), lambda y: (gain * y) @ mixing, colour=True)


#: Defaults are chosen on the first kind only, and figures are reported on the second.
CHOOSING = (
    single_pixel_camera,
    structured_light,
    slopes,
    limited_angles,
    coded_spectrometer,
    scattering_wall,
    diffuser,
)
REPORTING = (
    interferometer,
    coded_aperture,
    ghost_imaging,
    interference_contrast,
    few_views,
    pan_sharpening,
    crosstalk,
)
