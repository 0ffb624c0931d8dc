"""Whole commands, from file to file, beside those of the first release. It needs a clone with its history."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pages import Row, write_table
from timing import in_turns, measured, scene, timed

import pnp
from pnp.operators import Identity

RELEASE = "6bdd227"
ROOT = Path(__file__).parent.parent
_TURNS = 4
_TIMED_CALL = """
import timeit, numpy, pnp, skimage.data
x = numpy.tile(skimage.data.astronaut()[:128, :128] / numpy.float32(300), (8, 8, 1))
print(min(timeit.repeat(lambda: pnp.{call}, number=1, repeat=3)))
"""


def _install(source: Path, target: Path) -> Path:
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", target, source]
    subprocess.run(install, check=True, capture_output=True)
    return target


def installed(folder: Path, release: str = RELEASE) -> tuple[Path, Path]:
    """Fresh copies of the committed source and of the release, which share this environment's libraries."""
    for name, commit in ("now", "HEAD"), ("release", release):
        subprocess.run(["git", "clone", "--quiet", ROOT, folder / name], check=True)
        subprocess.run(["git", "-C", folder / name, "checkout", "--quiet", commit], check=True)
    return _install(folder / "now", folder / "now.site"), _install(folder / "release", folder / "release.site")


def _write_pictures(folder: Path) -> None:
    large = np.tile(scene(1000, colour=True), (3, 4, 1))
    for name, clean in ("small.png", large[:256, 100:356]), ("noisy.png", large):
        noisy = measured(clean, Identity(), 15 / 255)
        pnp.write_image(folder / name, np.round(noisy.clip(0, 1) * 255).astype(np.uint8))


def seconds_of(call: str, site: Path) -> float:
    program = _TIMED_CALL.format(call=call)
    environment = os.environ | {"PYTHONPATH": str(site)}
    return float(subprocess.check_output([sys.executable, "-c", program], cwd=site, env=environment))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        now, release = installed(folder)
        _write_pictures(folder)

        def command(site: Path, line: str) -> Callable[[], object]:
            words = [sys.executable, "-m", "pnp", *line.split(), "-o", "out.png", "--overwrite"]
            environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
            environment["PYTHONPATH"] = str(site)
            return lambda: subprocess.run(words, cwd=folder, env=environment, check=True, capture_output=True)

        first = timed(command(now, "denoise small.png"), budget=0)[0]
        warm, before = in_turns(*(command(site, "denoise small.png") for site in (now, release)))
        rows: list[Row] = [
            ["`pnp denoise`, 256²", warm, before, before / warm],
            ["The same, the first time after installing", first, before, before / first],
        ]
        rows.append(["`pnp denoise`, 12 MP", timed(command(now, "denoise noisy.png"), budget=0)[0], "", ""])
        denoise, deblur = "denoise(x, 0.1)", "deblur(x, 'shake:25', 0.01)"
        calls = {
            "`pnp.denoise`, 1024², in memory": (denoise, denoise),
            "The same, with `fast=True`": ("denoise(x, 0.1, fast=True)", denoise),
            "`pnp.deblur`, 1024², in memory": (deblur, deblur),
        }
        for label, (call, old_call) in calls.items():
            # In turns, so that a slow spell of the machine falls on both.
            turns = [[seconds_of(call, now), seconds_of(old_call, release)] for _ in range(_TURNS)]
            ours, theirs = np.min(turns, axis=0).tolist()
            rows.append([label, ours, theirs, theirs / ours])
    write_table(
        "speed", "commands", ["RGB; commands go from PNG to PNG", "seconds", "the first release", "times as fast"], rows
    )
