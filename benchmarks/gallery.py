"""Runs the gallery's commands, and writes docs/gallery.md, its pictures and the README's."""

import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import specimens
from pages import DOCS, write_block
from PIL import Image
from scipy import ndimage
from skimage import data, transform

import pnp
from pnp.operators import Convolution

_SIDE = 240
# A title, what `pnp degrade` makes the input from, if it does, and the command that restores it.
_CASES = [
    ("A camera's noise", 'denoise face.png --camera "photons=60"', "denoise noisy.png"),
    ("A coarse JPEG", None, "denoise coarse.jpg"),
    ("Shake, with the kernel unknown", "deblur face.png --kernel shake:35 --noise 2/255", "deblur shaken.png"),
    ("75 % of the pixels missing", "inpaint face.png --missing 0.75", "inpaint holed.png --missing 0.75"),
    ("A noisy mosaic", "demosaic cup.png --noise 8/255", "demosaic mosaic.png"),
    ("Enlarging", "upscale cat.png", "upscale small.png"),
    ("A burst of six", "burst cat.png --noise 50/255", "merge burst.tif"),
    ("A lens with soft corners", "lens cup.png --noise 2/255", "run lens soft.png"),
    (
        "Tomography from 60 angles",
        "tomography face.png --set operators.0.angles=60 --noise 0.5",
        "run tomography sums.tif",
    ),
    (
        "A widefield stack, brightest along Z",
        None,
        "deconvolve cells.tif --kernel widefield:1.4,520,1.515 --spacing 0.25,0.1,0.1",
    ),
    ("Stars on a nebula", None, "deconvolve sky.tif --kernel moffat:4.5,3"),
    ("Hot pixels and stripes", None, "denoise faulty.png --missing auto --stripes rows"),
    ("One of eight very noisy frames, helped by the others", None, "denoise film.tif --across T"),
    ("MRI from a third of the lines, beside their plain inverse FFT", None, "run mri scan.cfl"),
]
_IN_THE_README = 0, 2, 3, 9


def _run(line: str) -> None:
    subprocess.run([sys.executable, "-m", "pnp", *shlex.split(line), "-q"], check=True)


def _write_sources() -> None:
    sources = {
        "face": data.astronaut()[:360, 45:405],
        "cup": data.coffee()[60:300, 170:410],
        "cat": data.chelsea()[40:280, 110:350],
    }
    for name, image in sources.items():
        pnp.write_image(f"{name}.png", image)
    Image.fromarray(sources["face"]).save("coarse.jpg", quality=10)
    pnp.write_image(
        "cells.tif", pnp.Picture((specimens.cells("filaments", 200, 3, shape=(32, 120, 120)).measured,), axes="ZYX")
    )
    pnp.write_image("sky.tif", _crowded_sky())
    rng, cup = np.random.default_rng(0), sources["cup"]
    faulty = cup + rng.normal(0, 6, cup.shape) + rng.normal(0, 8, (len(cup), 1, 1))
    pnp.write_image("faulty.png", _bytes(faulty + 150 * (rng.random((*cup.shape[:2], 1)) < 0.003)))
    film = np.stack([data.chelsea()[40:280, 110 + 2 * time : 350 + 2 * time, 1] for time in range(8)])
    pnp.write_image("film.tif", pnp.Picture((_bytes(film + rng.normal(0, 40, film.shape)),), axes="TYX"))
    np.save("head.npy", transform.resize(data.shepp_logan_phantom(), (_SIDE, _SIDE)) ** 0.5)
    np.save("lines.npy", (np.arange(_SIDE) % 4 == 0) | (np.abs(np.arange(_SIDE) - _SIDE // 2) < 12))
    _run("degrade mri head.npy -o scan.cfl --known lines.npy --noise 0.005")


def _bytes(values: np.ndarray) -> np.ndarray:
    return np.rint(values.clip(0, 255)).astype(np.uint8)


def _crowded_sky() -> np.ndarray:
    rng, seeing = np.random.default_rng(0), Convolution("moffat:4.5,3", boundary="reflect")
    points = (rng.random((_SIDE, _SIDE)) < 0.004) * 10 ** rng.uniform(3, 5, (_SIDE, _SIDE))
    nebula = ndimage.gaussian_filter(rng.normal(size=points.shape), 20)
    points += 100 * np.maximum(nebula / nebula.std(), 0) ** 2
    return rng.poisson(seeing.forward(points) + specimens.SKY).astype(np.float32)


def _shown(name: str) -> Image.Image:
    picture = pnp.read_picture(name)
    image = picture.array.max(axis=0) if picture.axes == "ZYX" else picture.pages[0]
    if picture.axes == "TYX":
        image = picture.array[4]
    elif name.endswith(".cfl"):
        coils = np.fft.fftshift(np.fft.ifft2(picture.array), axes=(1, 2))
        image = np.linalg.norm(coils, axis=0)
    if image.dtype != np.uint8:
        low, high = np.quantile(image, [0.01, 0.999])
        image = np.uint8(255 * np.clip((image - low) / (high - low), 0, 1) ** (1 if image.ndim == 3 else 0.7))
    shown = Image.fromarray(image).convert("RGB")
    if shown.width == shown.height > _SIDE:
        return (
            shown.crop((60, 10, 60 + _SIDE, 10 + _SIDE)) if name != "restored-8.tif" else shown.resize((_SIDE, _SIDE))
        )
    return shown.resize((_SIDE, _SIDE), Image.Resampling.NEAREST)


def _save(rows: list[list[Image.Image]], name: str) -> None:
    framed = [[np.pad(image, [(2, 2), (2, 2), (0, 0)], constant_values=255) for image in row] for row in rows]
    Image.fromarray(np.vstack([np.hstack(row) for row in framed])).save(DOCS / f"pictures/{name}.jpg", quality=88)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        _write_sources()
        pairs, sections = [], []
        for index, (title, degrade, restore) in enumerate(_CASES):
            source = next(word for word in restore.split() if Path(word).suffix in (".png", ".jpg", ".tif", ".cfl"))
            target = f"restored-{index}{'.tif' if source.endswith(('.tif', '.cfl')) else '.png'}"
            lines = [f"degrade {degrade} -o {source}"] * bool(degrade) + [f"{restore} -o {target}"]
            for line in lines:
                _run(line)
            pairs.append([_shown(source), _shown(target)])
            _save(pairs[-1:], f"gallery-{index}")
            commands = "\n".join(f"pnp {line}" for line in lines)
            sections.append(
                f"## {title}\n\n![Before and after](pictures/gallery-{index}.jpg)\n\n```console\n{commands}\n```"
            )
        os.chdir(DOCS)
    _save([[pairs[index][row] for index in _IN_THE_README] for row in (0, 1)], "before-after")
    write_block("gallery", "gallery", "\n\n".join(sections))
