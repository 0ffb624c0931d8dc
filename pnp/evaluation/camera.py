"""A simulated camera, from the light on its sensor to the JPEG on its card."""

import io
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from PIL import Image
from pydantic import Field
from scipy import ndimage

from ..core.arrays import Array
from ..core.errors import naming
from ..core.part import Part
from ..solvers.data_terms.blocks import TO_YCC
from ..solvers.data_terms.light import from_linear, to_linear

Demosaicer = Literal["bilinear", "differences", "directional"]
_DEMOSAICERS: tuple[Demosaicer, ...] = ("bilinear", "differences", "directional")
Clipping = Literal["sensor", "demosaicer", "matrix"]
_CLIPPINGS: tuple[Clipping, ...] = ("sensor", "demosaicer", "matrix")
Share = Annotated[float, Field(ge=0, le=1)]
Small = Annotated[float, Field(ge=0, le=20)]
Factor = Annotated[float, Field(ge=0.25, le=4)]
Shift = Annotated[float, Field(ge=-1, le=1)]
_FROM_YCC = np.linalg.inv(TO_YCC)


@dataclass(frozen=True)
class Shot:
    """Three pictures (H, W, 3) on [0, 1]."""

    #: What the camera would make with no noise and no JPEG, as the mean of many shots does.
    reference: Array
    uncompressed: Array
    picture: Array
    #: The luminance's quantisation steps, if there was a JPEG.
    table: Array | None


class Camera(Part):
    """Its fields are in the order in which they act."""

    #: Factors on the scene's colour differences, and on its light.
    saturation: Small = 1.0
    exposure: Annotated[float, Field(gt=0, le=100)] = 1.0
    #: Sensor pixels along the side of one of the picture's.
    oversampling: Factor = 1.0
    #: The σ of the lens's blur, in sensor pixels.
    softness: Small = 0.5
    #: Photons in a green pixel at full scale, and the σ of the read noise in photons.
    photons: Annotated[float, Field(ge=0.01, le=1e12)] = 1000.0
    read_noise: Annotated[float, Field(ge=0, le=1e6)] = 1.5
    #: The white balance's gains of red and blue.
    gains: tuple[Factor, Factor] = (2.0, 1.6)
    demosaicer: Demosaicer = "directional"
    #: The first stage whose values below black are lost. The white balance follows the sensor.
    clipping: Clipping = "matrix"
    #: How far the colour matrix spreads the sensor's pale colours. 0 is no matrix.
    matrix: Annotated[float, Field(ge=0, le=2)] = 0.5
    #: How much of an S the tone curve adds to sRGB's.
    contrast: Share = 0.2
    #: The share of the noise that the camera removes from flat parts, and the σ in pixels of the blur that does it.
    luminance_denoising: tuple[Share, Small] = (0.5, 1.0)
    colour_denoising: tuple[Share, Small] = (0.9, 2.0)
    #: The amount and the σ of an unsharp mask.
    sharpening: tuple[Small, Small] = (0.5, 1.0)
    #: If given, the picture is a toned print: its luminance, plus this much red, green and blue.
    tint: tuple[Shift, Shift, Shift] | None = None
    quality: Annotated[int, Field(ge=1, le=100)] | None = 92
    subsampled: bool = True

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Camera":
        """Anything from a raw converter at a low ISO to a phone that smooths its noise away."""
        spread = partial(log_uniform, rng)

        def usually(chance: float, value: float, otherwise: float = 0.0) -> float:
            return float(value if rng.random() < chance else otherwise)

        quality = rng.integers(70, 100) if rng.random() < 0.85 else rng.integers(15, 70)
        return cls(
            oversampling=usually(0.25, spread(0.6, 1.6), 1.0),
            softness=rng.uniform(0.2, 0.8),
            photons=spread(60, 10_000),
            read_noise=spread(0.3, 4),
            gains=(rng.uniform(1.3, 2.5), rng.uniform(1.2, 2.4)),
            demosaicer=_DEMOSAICERS[rng.integers(len(_DEMOSAICERS))],
            matrix=rng.uniform(0.1, 0.8),
            contrast=rng.uniform(0, 0.5),
            luminance_denoising=(usually(0.75, rng.beta(3, 0.7)), spread(0.6, 1.8)),
            colour_denoising=(usually(0.85, rng.beta(6, 0.5)), spread(1, 5)),
            sharpening=(usually(0.7, rng.uniform(0.2, 1.3)), spread(0.7, 2.2)),
            quality=int(quality) if rng.random() < 0.65 else None,
            subsampled=bool(rng.random() < 0.7),
        )

    @classmethod
    def dark(cls, rng: np.random.Generator) -> "Camera":
        """A small sensor at a high gain, whose noise is mostly left in and reaches below black."""
        camera = replace(
            cls.random(rng),
            saturation=log_uniform(rng, 0.6, 2.5),
            exposure=min(log_uniform(rng, 0.06, 2), 1),
            photons=log_uniform(rng, 8, 1500),
            read_noise=log_uniform(rng, 0.2, 3),
            clipping=_CLIPPINGS[rng.integers(len(_CLIPPINGS))],
            matrix=1.2 * rng.random() ** 2.5,
        )
        if rng.random() < 0.25:
            return camera
        quality = camera.quality if rng.random() < 0.3 else None
        return replace(camera, luminance_denoising=(0, 1), colour_denoising=(0, 1), sharpening=(0, 1), quality=quality)

    @classmethod
    def scanner(cls, rng: np.random.Generator) -> "Camera":
        """A scan of a toned print, whose shadows may have none of one colour."""
        tint = rng.normal(0, 0.1, 3) if rng.random() < 0.5 else rng.uniform(0, 0.25) * np.array([0.6, 0, -1])
        return replace(cls.random(rng), oversampling=log_uniform(rng, 0.5, 1.5), tint=tuple(tint.clip(-1, 1).tolist()))

    @classmethod
    def described(cls, text: str, rng: np.random.Generator) -> "Camera":
        """From a kind's name, or what differs from the `usual` one, as in `photons=200 sharpening=1,0.8`."""
        kinds = {"usual": lambda _: cls(), "random": cls.random, "dark": cls.dark, "scanner": cls.scanner}
        if kind := kinds.get(text.strip().lower()):
            return kind(rng)
        values: dict[str, Any] = {}
        for word in text.lower().split():
            key, _, value = word.partition("=")
            values[key] = None if value == "none" else tuple(value.split(",")) if "," in value else value
        with naming("the camera"):
            return cls(**values)

    def shoot(self, scene: Array, rng: np.random.Generator) -> Shot:
        """Photograph the RGB picture `scene`, which is on [0, 1]."""
        shape = scene.shape[:2]
        sensor = max(round(shape[0] * self.oversampling), 2), max(round(shape[1] * self.oversampling), 2)
        planes = np.moveaxis(scene, 2, 0).astype(np.float32)
        planes += np.float32(self.saturation - 1) * (planes - planes.mean(axis=0))
        # Everything is done to the noiseless and the noisy picture at once: (2, 3, H, W).
        both = self._develop(self._expose(_resized(planes, sensor).clip(0, 1), rng))
        reference, noisy = np.moveaxis(_resized(self._retouch(both), shape).clip(0, 1), 1, 3)
        if self.quality is None:
            return Shot(reference, noisy, noisy, None)
        return Shot(reference, noisy, *through_jpeg(noisy, self.quality, self.subsampled))

    def _colour_matrix(self) -> Array:
        return ((1 + 1.5 * self.matrix) * np.eye(3) - self.matrix * np.array([0.35, 0.85, 0.3])).astype(np.float32)

    def _expose(self, planes: Array, rng: np.random.Generator) -> Array:
        """The white-balanced RGGB mosaic, without and with noise."""
        light = _mixed(np.linalg.inv(self._colour_matrix()), _blurred(to_linear(planes), self.softness))
        sites = _sites(planes.shape[1:])
        mosaic = (light * sites).sum(axis=0) * self.exposure
        photons = self.photons / (sites[0] * self.gains[0] + sites[1] + sites[2] * self.gains[1])
        counts = rng.poisson(np.maximum(mosaic * photons, 0)) + rng.normal(0, self.read_noise, mosaic.shape)
        counts = np.maximum(counts, 0) if self.clipping == "sensor" else counts
        return np.stack([mosaic, counts / photons], dtype=np.float32)

    def _develop(self, mosaics: Array) -> Array:
        light = _demosaic(mosaics, self.demosaicer)
        light = light if self.clipping == "matrix" else np.maximum(light, 0)
        stored = from_linear(_mixed(self._colour_matrix(), light).clip(0, 1))
        return stored + np.float32(self.contrast) * stored * (1 - stored) * (2 * stored - 1)

    def _retouch(self, both: Array) -> Array:
        ycc = _mixed(TO_YCC, both)
        for part, (share, width) in (ycc[:, :1], self.luminance_denoising), (ycc[:, 1:], self.colour_denoising):
            if share:
                detail = part - _blurred(part, width)
                # Small details go and large ones stay, so noise lingers along the edges.
                threshold = (5 * np.std(detail[1] - detail[0])) ** 2 + 1e-12
                part -= share * detail * threshold / (threshold + detail**2)
        amount, width = self.sharpening
        if amount:
            ycc[:, 0] += amount * (ycc[:, 0] - _blurred(ycc[:, 0], width))
        return _mixed(_FROM_YCC, ycc) if self.tint is None else ycc[:, :1] + np.reshape(self.tint, (3, 1, 1))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def as_jpeg(image: Array, quality: int, subsampled: bool = True) -> io.BytesIO:
    """The file of (H, W, 1 or 3) on [0, 1]."""
    samples, file = np.round(image.clip(0, 1) * 255).astype(np.uint8), io.BytesIO()
    picture = Image.fromarray(samples if image.shape[2] == 3 else samples[..., 0])
    picture.save(file, "JPEG", quality=quality, subsampling=2 if subsampled and image.shape[2] == 3 else 0)
    file.seek(0)
    return file


def through_jpeg(image: Array, quality: int, subsampled: bool = True) -> tuple[Array, Array]:
    """The image after `as_jpeg`, and that file's 8×8 quantisation steps of the luminance."""
    with Image.open(as_jpeg(image, quality, subsampled)) as read:
        table = np.reshape(read.quantization[0], (8, 8))  # type: ignore[attr-defined]
        return np.asarray(read, np.float32).reshape(image.shape) / 255, table


def _mixed(matrix: Array, planes: Array) -> Array:
    return np.einsum("oc,...cyx->...oyx", matrix, planes)


def _blurred(planes: Array, width: float) -> Array:
    return ndimage.gaussian_filter(planes, width, truncate=2.5, axes=(-2, -1))


def _resized(planes: Array, shape: tuple[int, ...]) -> Array:
    if planes.shape[-2:] == shape:
        return planes
    pictures = map(Image.fromarray, planes.reshape(-1, *planes.shape[-2:]))
    resized = [np.asarray(picture.resize((shape[1], shape[0]), Image.Resampling.BICUBIC)) for picture in pictures]
    return np.reshape(resized, planes.shape[:-2] + shape)


def _sites(shape: tuple[int, ...]) -> Array:
    sites = np.zeros((3, *shape), np.float32)
    sites[0, ::2, ::2] = sites[1, ::2, 1::2] = sites[1, 1::2, ::2] = sites[2, 1::2, 1::2] = 1
    return sites


def _demosaic(mosaics: Array, method: Demosaicer) -> Array:
    """(N, 3, H, W) from (N, H, W): green first, and then red and blue, alone or as differences from it."""

    def along(planes: Array, taps: list[float], axis: int) -> Array:
        return ndimage.correlate1d(planes, taps, axis, mode="mirror")

    sites = _sites(mosaics.shape[1:])
    taps = [0.5, 0, 0.5] if method == "bilinear" else [-0.25, 0.5, 0.5, 0.5, -0.25]
    down, across = (along(mosaics, taps, axis) for axis in (1, 2))
    green = (down + across) / 2
    if method == "directional":
        # Hamilton and Adams: interpolate along the edge.
        slopes = [
            abs(along(mosaics, [1, 0, -1], axis)) + abs(along(mosaics, [1, 0, -2, 0, 1], axis)) for axis in (1, 2)
        ]
        green = np.where(slopes[0] < slopes[1], down, across)
    green = np.where(sites[1] > 0, mosaics, green)[:, np.newaxis]
    base = 0 * green if method == "bilinear" else green
    others = base + along(along((mosaics[:, np.newaxis] - base) * sites[::2], [0.5, 1, 0.5], 2), [0.5, 1, 0.5], 3)
    return np.concatenate([others[:, :1], green, others[:, 1:]], axis=1)
