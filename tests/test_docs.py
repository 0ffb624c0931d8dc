"""Runs the manual. A page's blocks run in order, in a folder that holds the files which the examples name."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import measure, noisy
from scipy import ndimage

import pnp
import pnp.language.entries  # registers the shipped parts, before the fixture copies the registry
from pnp.core import registry
from pnp.operators import Bayer, Convolution

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCK.search(page.read_text("utf-8"))
]


@pytest.fixture
def examples(folder, colour, monkeypatch):
    # An example's plug-ins must not outlive it.
    monkeypatch.setattr(registry, "_parts", {kind: dict(parts) for kind, parts in registry._parts.items()})
    clean, blur = colour[:64, :64], Convolution("shake:9")
    pictures = {
        **dict.fromkeys(["photo.jpg", "photo.png", "stack.tif", "shots/a.png"], noisy(clean, 0.05)),
        **dict.fromkeys(["sharp.png", "samples/a.png"], clean),
        "shaken.png": measure(clean, blur, 0.005),
        "psf.png": blur._psf / blur._psf.max(),
        "mosaic.png": measure(clean, Bayer() @ blur, 0.02),
        "holes.png": np.eye(64),
    }
    for name, image in pictures.items():
        pnp.write_image(name, np.round(image.clip(0, 1) * 255).astype(np.uint8))
    rng, points = np.random.default_rng(0), np.zeros((9, 64, 96))
    points[4, 24::24, 24::24] = 1e5
    light = ndimage.gaussian_filter(points, 1.5)
    cells = pnp.Picture(
        (rng.poisson(light + 100).astype(np.uint16),), axes="ZYX", spacing={"Z": 0.3, "Y": 0.1, "X": 0.1}
    )
    pnp.write_image("cells.ome.tif", cells)
    pnp.write_image("bead.tif", pnp.Picture((light[:, 17:32, 17:32],), axes="ZYX"))
    for name, drift in ("sky.fits", 0), ("later.fits", 3):
        pnp.write_image(name, rng.poisson(np.roll(light[4], drift) + 200).astype(np.float32))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_block_runs(page, examples, cli):
    """`console` blocks install things, or need the test sets or a cluster: of those, only pnp's flags are checked."""
    names = {"__name__": "__main__"}
    for language, title, text in BLOCK.findall(page.read_text("utf-8")):
        lines = text.replace("\\\n", " ").splitlines()
        if title:
            Path(title).write_text(text, "utf-8")
            if title.startswith("test_"):
                subprocess.run([sys.executable, "-m", "pytest", "-q", title], check=True)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            for line in lines:
                command, _, target = line.partition(" #")[0].partition(" > ")
                assert command.startswith("pnp "), line
                printed = cli(command.removeprefix("pnp ")).out
                if target:
                    Path(target.strip()).write_text(printed, "utf-8")
        elif language == "console":
            for words in (shlex.split(line, comments=True) for line in lines if line.startswith("pnp ")):
                cli("", *words[1:], "--help")
        else:
            assert language == "text", f"a {language} block needs a title, which is its file's name"
