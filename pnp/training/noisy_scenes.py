"""Examples for the noise reader: patches from all over a picture, under noise whose truth is known."""

from dataclasses import replace
from typing import Literal

import numpy as np
from PIL import Image
from scipy import ndimage

from ..core.arrays import Array
from ..core.jpeg import rounding_sigma
from ..estimation.noise.features import SIDE, features_of
from ..estimation.noise.reader import FLOOR, KINDS, KNOTS
from ..estimation.noise.spectrum import spectrum_of
from ..estimation.scale import as_grey
from ..evaluation.camera import Camera, through_jpeg
from .crops import recolor
from .generated import KINDS as DRAWINGS
from .generated import surface
from .network.noise import any_grain, streaks

# Only the patches need simulating, so a scene is a collage of cells, with 2×2 patches inside each one's rim.
_CELLS, _RIM = 6, 4
_CELL = 2 * SIDE + 2 * _RIM
_DRAWINGS = 24
_OWN_NOISE = 5 / 255

Case = Literal["usual", "misleading", "streaked", "retouched"]


def _spread(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


class Scenes:
    def __init__(self, pictures: list[Array]) -> None:
        self._pictures = pictures + [
            DRAWINGS[index % len(DRAWINGS)](np.random.default_rng(index), 256) for index in range(_DRAWINGS)
        ]

    def _collage(self, rng: np.random.Generator, enlarged: float, textured: float) -> Array:
        """Cells from a part of one picture. By the given chances it is enlarged, or nothing but texture."""
        picture, rough = self._pictures[rng.integers(len(self._pictures))], rng.random() < textured
        zoom = _spread(rng, 0.4, 1.1) if rough else _spread(rng, 1, 3) if rng.random() < enlarged else 1
        cell = round(_CELL / zoom)
        field = min(int(_spread(rng, 1.2 if rough else 3, 22) * cell), *picture.shape[:2])
        fields = rng.integers(np.array(picture.shape[:2]) - field + 1, size=(6 if rough else 1, 2))
        corner = max(fields, key=lambda at: np.median(np.abs(np.diff(picture[at[0] :, at[1] :, 1][:field:4, :field]))))
        corners = corner + rng.integers(field - cell + 1, size=(_CELLS, _CELLS, 2))
        scene = np.vstack([np.hstack([picture[y : y + cell, x : x + cell] for y, x in row]) for row in corners])
        if cell < _CELL and not rough:
            # The picture's own noise, enlarged, would be grain that the truth does not list.
            detail = scene - ndimage.gaussian_filter(scene, 2, truncate=2, axes=(0, 1))
            scene = scene - detail / (1 + (detail / _OWN_NOISE) ** 4)
        if cell != _CELL:
            planes = (Image.fromarray(plane) for plane in np.moveaxis(scene, 2, 0))
            scene = np.dstack(
                [np.asarray(plane.resize((_CELLS * _CELL,) * 2, Image.Resampling.LANCZOS)) for plane in planes]
            )
        if rough:
            scene = scene + np.float32(rng.uniform(0, 1)) * (scene - ndimage.uniform_filter(scene, 3, axes=(0, 1)))
        elif rng.random() < 0.15:
            scene = ndimage.gaussian_filter(scene, rng.uniform(0.3, 2.5, 2), axes=(0, 1))
        scene = recolor(scene, rng, (-1.2, 0.4)) if rng.random() < 0.5 else scene.clip(0, 1)
        return np.rot90(scene, int(rng.integers(4))) ** np.float32(_spread(rng, 0.5, 1.6)) * np.float32(
            min(rng.uniform(0.3, 2), 1)
        )

    def _misleading(self, rng: np.random.Generator) -> Array:
        """Texture that looks like noise, in most cells or in all, and perhaps out of focus."""
        scene = self._collage(rng, 0, 0.8)
        if rng.random() < 0.55:
            covered = (rng.random((_CELLS, _CELLS, 1)) < rng.uniform(0.7, 1.3)).repeat(_CELL, 0).repeat(_CELL, 1)
            return np.where(covered, np.rot90(surface(rng, len(scene)), int(rng.integers(4))), scene)
        return ndimage.gaussian_filter(scene, rng.uniform(0, 2), axes=(0, 1))

    def example(self, rng: np.random.Generator, case: Case) -> tuple[Array, ...]:
        """Features, the kind's number, the spectrum, the log course, and how much each of its knots counts."""
        source = rng.choice(["camera", "grain", "white", "photon", "none"], p=[0.37, 0.12, 0.12, 0.09, 0.3])
        grey, steps = rng.random() < 0.3, None
        source = {"streaked": "streaks", "retouched": "camera"}.get(case, source)
        if case == "misleading":
            clean, source = self._misleading(rng), "none" if rng.random() < 0.7 else source
        elif case == "retouched":
            clean = self._collage(rng, 1, 0)
        else:
            clean = self._collage(rng, 0.6 if source == "camera" else 0.25, 0.55 if source == "none" else 0.08)
        if source == "camera":
            shot = (_retouching_camera(rng) if case == "retouched" else Camera.random(rng)).shoot(clean, rng)
            clean, noisy, picture = (
                as_grey(x)[..., None] if grey else x for x in (shot.reference, shot.uncompressed, shot.picture)
            )
            steps = shot.table
        else:
            clean = as_grey(clean)[..., None] if grey else clean
            picture = noisy = _with_noise(source, clean, rng)
        if rng.random() < (0.45 if source == "none" or case == "retouched" else 0.2):
            quality = rng.integers(60, 98) if steps is not None or rng.random() < 0.5 else rng.integers(5, 60)
            picture, again = through_jpeg(picture, int(quality), rng.random() < 0.8)
            steps = again if steps is None else np.maximum(steps, again)
        elif source in ("camera", "none") or rng.random() < 0.6:
            picture = np.round(picture.clip(0, 1) * 255) / 255
        compression = 0 if steps is None else rounding_sigma(steps, clean.shape[2])
        if steps is not None and steps[0, 0] < 7 and source == "camera" and rng.random() < 0.4:
            # Fine blocks go unnoticed once they are in another kind of file.
            noisy, compression = picture, 0
        kind = source if source in KINDS and steps is None else "grain"
        noise, brightness = _patches(noisy - clean), _patches(clean).mean(axis=(1, 2, 3)).clip(0, 1)
        spectrum = spectrum_of(noise.reshape(-1, SIDE, noise.shape[3])).ravel().astype(np.float32)
        energies = (noise**2).mean(axis=(1, 2, 3)) + 1e-12
        near = np.maximum(1 - np.abs(brightness[:, None] - KNOTS) * (len(KNOTS) - 1), 0)
        course = np.log(((near * energies[:, None]).sum(0) / energies.mean() + 0.1) / (near.sum(0) + 0.1)) / 2
        heard = np.sqrt(near.mean(0)) / 2 * (spectrum.max() > 2 * FLOOR)
        features = features_of(_patches(picture, rng), compression)
        return features, np.array(KINDS.index(kind)), spectrum, course.astype(np.float32), heard.astype(np.float32)


def _retouching_camera(rng: np.random.Generator) -> Camera:
    """One that smooths hard, and so leaves faint and coarse noise that is easy to overlook."""
    return replace(
        Camera.random(rng),
        photons=_spread(rng, 100, 3000),
        luminance_denoising=(rng.uniform(0.7, 1), _spread(rng, 0.8, 2)),
        colour_denoising=(rng.uniform(0.93, 1), _spread(rng, 2, 5)),
        sharpening=(rng.uniform(0, 0.8), _spread(rng, 1, 2.5)),
        quality=int(rng.integers(70, 99)),
    )


def _with_noise(source: str, clean: Array, rng: np.random.Generator) -> Array:
    if source == "none":
        return clean
    if source == "photon":
        photons, offset = _spread(rng, 3, 2000), _spread(rng, 0.002, 0.2)
        return (rng.poisson((clean + offset) * photons) / photons - offset).astype(np.float32)
    if source == "white":
        return clean + np.float32(_spread(rng, 1.5, 70) / 255) * rng.standard_normal(clean.shape, np.float32)
    field = streaks if source == "streaks" else any_grain
    course = (clean.mean(axis=2, keepdims=True) + 0.1) ** rng.choice([0, rng.uniform(-0.4, 0.5)])
    return (clean + _spread(rng, 2.5, 30) / 255 * course / course.mean() * field(rng, clean.shape)).astype(np.float32)


def _patches(scene: Array, rng: np.random.Generator | None = None) -> Array:
    """With `rng`, each lies a little off its place, and so anywhere on a JPEG's grid."""
    starts = np.add.outer(np.arange(_CELLS) * _CELL + _RIM, [0, SIDE]).ravel()
    corners = np.stack(np.meshgrid(starts, starts, indexing="ij"), axis=2).reshape(-1, 2)
    corners = corners + (rng.integers(-_RIM, _RIM, corners.shape) if rng else 0)
    return np.stack([scene[y : y + SIDE, x : x + SIDE] for y, x in corners])
