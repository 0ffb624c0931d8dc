"""Examples for the noise reader: patches from all over a picture, under noise whose truth is known."""

from dataclasses import replace
from typing import Literal

import numpy as np
from PIL import Image
from scipy import ndimage

from ..core.arrays import Array
from ..estimation.noise.features import SIDE, features_of
from ..estimation.noise.reader import FLOOR, KINDS
from ..estimation.noise.spectrum import spectrum_of
from ..estimation.scale import as_grey
from ..evaluation.camera import Camera, Shot, log_uniform, through_jpeg
from ..solvers.data_terms.blocks import rounding_sigma
from .crops import recolor
from .generated import KINDS as DRAWINGS
from .generated import surface
from .network.noise import any_grain, streaks

# Only the patches need simulating, so a scene is a collage of cells, with 2×2 patches inside each one's rim.
_CELLS, _RIM = 6, 4
_CELL = 2 * SIDE + 2 * _RIM
_DRAWINGS = 24
_OWN_NOISE = 5 / 255

# A patch with less than this share of the picture's noise energy is as good as clean.
_QUIET = 0.05

Case = Literal["usual", "misleading", "streaked", "retouched", "dark", "toned"]
Source = Literal["camera", "grain", "streaks", "white", "photon", "none"]
_USUAL: dict[Source, float] = {"camera": 0.37, "grain": 0.12, "white": 0.12, "photon": 0.09, "none": 0.3}
_SOURCES: dict[Case, dict[Source, float]] = {
    "usual": _USUAL,
    "misleading": {source: 0.3 * chance + 0.7 * (source == "none") for source, chance in _USUAL.items()},
    "streaked": {"streaks": 1},
    "retouched": {"camera": 1},
    "dark": {"camera": 0.74, "grain": 0.1, "white": 0.06, "none": 0.1},
    "toned": {"camera": 0.35, "grain": 0.35, "white": 0.05, "none": 0.25},
}


class Scenes:
    def __init__(self, pictures: list[Array]) -> None:
        self._pictures = pictures + [
            DRAWINGS[index % len(DRAWINGS)](np.random.default_rng(index), 256) for index in range(_DRAWINGS)
        ]

    def _collage(self, rng: np.random.Generator, enlarged: float, textured: float) -> Array:
        """Cells from a part of one picture. By the given chances it is enlarged, or nothing but texture."""
        picture, rough = self._pictures[rng.integers(len(self._pictures))], rng.random() < textured
        zoom = log_uniform(rng, 0.4, 1.1) if rough else log_uniform(rng, 1, 3) if rng.random() < enlarged else 1
        cell = round(_CELL / zoom)
        field = min(int(log_uniform(rng, 1.2 if rough else 3, 22) * cell), *picture.shape[:2])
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
        return np.rot90(scene, int(rng.integers(4))) ** np.float32(log_uniform(rng, 0.5, 1.6)) * np.float32(
            min(rng.uniform(0.3, 2), 1)
        )

    def _misleading(self, rng: np.random.Generator) -> Array:
        """Texture that looks like noise, in most cells or in all, and perhaps out of focus."""
        scene = self._collage(rng, 0, 0.8)
        if rng.random() < 0.55:
            covered = (rng.random((_CELLS, _CELLS, 1)) < rng.uniform(0.7, 1.3)).repeat(_CELL, 0).repeat(_CELL, 1)
            return np.where(covered, np.rot90(surface(rng, len(scene)), int(rng.integers(4))), scene)
        return ndimage.gaussian_filter(scene, rng.uniform(0, 2), axes=(0, 1))

    def _scene(self, rng: np.random.Generator, case: Case, source: Source) -> Array:
        if case == "misleading":
            return self._misleading(rng)
        if case == "retouched":
            return self._collage(rng, 1, 0)
        return self._collage(rng, 0.65 if source == "camera" else 0.25, 0.55 if source == "none" else 0.08)

    def example(self, rng: np.random.Generator, case: Case) -> tuple[Array, ...]:
        """Features, the kind's number, whether the noise arose in the light, the spectrum, and the patches' log shares.

        Those are each channel's σ in each patch over that of all, and count for nothing where there is no noise.
        """
        source = rng.choice(list(_SOURCES[case]), p=list(_SOURCES[case].values()))
        grey = rng.random() < {"dark": 0.12, "toned": 0, "retouched": 0.15}.get(case, 0.3)
        shot = _shot(self._scene(rng, case, source), rng, case, source, grey)
        clean, noisy, picture, steps = shot.reference, shot.uncompressed, shot.picture, shot.table
        if rng.random() < (0.45 if source == "none" or case in ("retouched", "toned") else 0.2):
            quality = rng.integers(60, 98) if steps is not None or rng.random() < 0.5 else rng.integers(5, 60)
            picture, again = through_jpeg(picture, int(quality), rng.random() < 0.8)
            noisy, steps = noisy.clip(0, 1), again if steps is None else np.maximum(steps, again)
        elif source in ("camera", "none") or case in ("dark", "toned") or rng.random() < 0.6:
            noisy, picture = noisy.clip(0, 1), np.round(picture.clip(0, 1) * 255) / 255
        compression = 0 if steps is None else rounding_sigma(steps, clean.shape[2])
        if steps is not None and steps[0, 0] < 7 and source != "none" and rng.random() < 0.4:
            # Fine blocks go unnoticed once they are in another kind of file.
            noisy, compression = picture, 0
        kind = source if source in KINDS and steps is None and case != "toned" else "grain"
        noise = _patches(noisy - clean)
        spectrum = spectrum_of(noise.reshape(-1, SIDE, noise.shape[3])).ravel().astype(np.float32)
        energies = np.broadcast_to(noise.var(axis=(1, 2)) + 1e-12, (len(noise), 3))
        shares = np.log(energies / energies.mean() + _QUIET) / 2 * (spectrum.max() > 2 * FLOOR)
        features = features_of(_patches(picture, rng), compression)
        in_light = np.array(source == "camera" and case != "toned", np.float32)
        return features, np.array(KINDS.index(kind)), in_light, spectrum, shares.astype(np.float32)


def _shot(scene: Array, rng: np.random.Generator, case: Case, source: Source, grey: bool) -> Shot:
    if source == "camera":
        cameras = {"retouched": _retouching_camera, "dark": Camera.dark, "toned": Camera.scanner}
        shot = cameras.get(case, Camera.random)(rng).shoot(scene, rng)
        pictures = shot.reference, shot.uncompressed, shot.picture
        reference, uncompressed, picture = (as_grey(x)[..., None] if grey else x for x in pictures)
        return Shot(reference, uncompressed, picture, shot.table)
    scene = as_grey(scene)[..., None] if grey or case == "toned" else scene
    if case == "dark":
        # Each channel sinks by itself, and one may be left empty.
        scene = (scene * rng.uniform(0.3, 1) - rng.uniform(0, 0.25, scene.shape[2])).clip(0, 1).astype(np.float32)
    noisy = _with_noise(source, scene, rng, 2 if case == "dark" else 1)
    if case == "toned":
        tint = np.array(Camera.scanner(rng).tint, np.float32)
        scene, noisy = (scene + tint).clip(0, 1), (noisy + tint).clip(0, 1)
    return Shot(scene, noisy, noisy, None)


def _retouching_camera(rng: np.random.Generator) -> Camera:
    """One that smooths hard, and so leaves faint and coarse noise that is easy to overlook."""
    return replace(
        Camera.random(rng),
        photons=log_uniform(rng, 50, 3000),
        luminance_denoising=(rng.uniform(0.7, 1), log_uniform(rng, 0.8, 2)),
        colour_denoising=(rng.uniform(0.93, 1), log_uniform(rng, 2, 5)),
        sharpening=(rng.uniform(0, 0.8), log_uniform(rng, 1, 2.5)),
        quality=int(rng.integers(70, 99)),
    )


def _with_noise(source: Source, clean: Array, rng: np.random.Generator, gain: float) -> Array:
    if source == "none":
        return clean
    if source == "photon":
        photons, offset = log_uniform(rng, 3, 2000), log_uniform(rng, 0.002, 0.2)
        return (rng.poisson((clean + offset) * photons) / photons - offset).astype(np.float32)
    if source == "white":
        return clean + np.float32(gain * log_uniform(rng, 1.5, 70) / 255) * rng.standard_normal(clean.shape, np.float32)
    field = streaks if source == "streaks" else any_grain
    course = (clean.mean(axis=2, keepdims=True) + 0.1) ** rng.choice([0, rng.uniform(-0.4, 0.5)])
    level = gain * log_uniform(rng, 2.2, 30) / 255
    return (clean + level * course / course.mean() * field(rng, clean.shape)).astype(np.float32)


def _patches(scene: Array, rng: np.random.Generator | None = None) -> Array:
    """With `rng`, each lies a little off its place, and so anywhere on a JPEG's grid."""
    starts = np.add.outer(np.arange(_CELLS) * _CELL + _RIM, [0, SIDE]).ravel()
    corners = np.stack(np.meshgrid(starts, starts, indexing="ij"), axis=2).reshape(-1, 2)
    corners = corners + (rng.integers(-_RIM, _RIM, corners.shape) if rng else 0)
    return np.stack([scene[y : y + SIDE, x : x + SIDE] for y, x in corners])
