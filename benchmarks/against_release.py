"""What users wait for, beside the last release. It needs a clone with its history, and writes only our own times."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from pages import table, write_table
from PIL import Image
from scipy import ndimage
from timing import measured, scene, timed

from pnp.evaluation.camera import Camera
from pnp.operators import Convolution, Identity

RELEASE = "5cde793"
ROOT = Path(__file__).parent.parent
_TURNS = 2
_TIMED_CALL = """
import timeit, numpy, pnp
x = numpy.load('{file}.npy')
print(min(timeit.repeat(lambda: pnp.{call}, number=1, repeat={repeat})))
"""
#: Each call's input, and how often it is repeated in one process, whose first call also loads the libraries.
_CALLS = {
    "`pnp.denoise`, a colour megapixel": ("denoise(x, 0.1)", "noisy", 5),
    "The same, with `fast=True`": ("denoise(x, 0.1, fast=True)", "noisy", 9),
    "`pnp.deblur`, a colour megapixel, with its 25×25 kernel": ("deblur(x, 'shake:25', 2 / 255)", "shaken", 3),
    "The same, with nothing given": ("deblur(x)", "shaken", 3),
    "`pnp.deconvolve`, 32×192×192": (
        "deconvolve(x, 'widefield:1.4,520,1.515', axes='ZYX', spacing=(0.25, 0.1, 0.1))",
        "volume",
        3,
    ),
}
#: Each command's input and output, and its turns.
_COMMANDS = {
    "`pnp denoise`, 256², the first time after installing": ("many/0.png -o out.png", 1),
    "The same, from then on": ("many/0.png -o out.png", _TURNS),
    "`pnp denoise`, a camera's JPEG of 12 megapixels": ("large.jpg -o out.jpg", _TURNS + 1),
    "`pnp denoise`, a folder of 200 pictures of 256²": ("many -o out", 1),
}


def _install(source: Path, target: Path) -> Path:
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", target, source]
    subprocess.run(install, check=True, capture_output=True)
    return target


def installed(folder: Path) -> tuple[Path, Path]:
    """Fresh copies of the committed source and of the release, which share this environment's libraries."""
    for name, commit in ("now", "HEAD"), ("release", RELEASE):
        subprocess.run(["git", "clone", "--quiet", ROOT, folder / name], check=True)
        subprocess.run(["git", "-C", folder / name, "checkout", "--quiet", commit], check=True)
    return _install(folder / "now", folder / "now.site"), _install(folder / "release", folder / "release.site")


def _write_inputs(folder: Path) -> None:
    rng, clean = np.random.default_rng(0), scene(1024, colour=True)
    np.save(folder / "noisy.npy", measured(clean, Identity(), 0.1))
    np.save(folder / "shaken.npy", measured(clean, Convolution("shake:25"), 2 / 255))
    light = ndimage.gaussian_filter((rng.random((32, 192, 192)) < 0.002) * 3e4, (2.5, 1.3, 1.3))
    np.save(folder / "volume.npy", rng.poisson(light + 100).astype(np.float32))
    shot = np.round(Camera().shoot(clean[:1000, :1000], rng).uncompressed * 255).astype(np.uint8)
    Image.fromarray(np.tile(shot, (3, 4, 1))).save(folder / "large.jpg", quality=92)
    (folder / "many").mkdir()
    for number, (top, left) in enumerate(rng.integers(0, 744, (200, 2))):
        Image.fromarray(shot[top : top + 256, left : left + 256]).save(folder / f"many/{number}.png")


def _python(site: Path, *words: str) -> bytes:
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment["PYTHONPATH"] = str(site)
    done = subprocess.run([sys.executable, *words], cwd=site.parent, env=environment, check=True, capture_output=True)
    return done.stdout


def write_own() -> None:
    seconds = {}
    with tempfile.TemporaryDirectory() as name:
        sites = installed(Path(name))
        _write_inputs(Path(name))
        # In turns, so that a slow spell of the machine falls on both.
        for label, (files, turns) in _COMMANDS.items():
            words = ["-m", "pnp", "denoise", *files.split(), "--overwrite"]
            runs = [[timed(partial(_python, site, *words), budget=0)[0] for site in sites] for _ in range(turns)]
            seconds[label] = np.min(runs, axis=0)
        for label, (call, file, repeat) in _CALLS.items():
            program = _TIMED_CALL.format(call=call, file=file, repeat=repeat)
            runs = [[float(_python(site, "-c", program)) for site in sites] for _ in range(_TURNS)]
            seconds[label] = np.min(runs, axis=0)
    write_table("speed", "commands", ["", "seconds"], [[label, ours] for label, (ours, _) in seconds.items()])
    rows = [[label, ours, theirs, theirs / ours] for label, (ours, theirs) in seconds.items()]
    print(table(["", "seconds", "the last release", "times as fast"], rows))


if __name__ == "__main__":
    write_own()
