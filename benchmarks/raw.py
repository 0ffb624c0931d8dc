"""Measures the raw files' tables in docs/photographs.md. It needs darktable-cli and rawtherapee-cli on the PATH."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import rawpy
import tifffile
from pages import Row, write_table
from scoring import Scorer, run_sections

import pnp
from pnp.evaluation.scores import psnr
from pnp.files import list_images
from pnp.operators import Mosaic

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from raw_helpers import XTRANS, write_mosaic

PLAIN = {"no_auto_bright": True, "adjust_maximum_thr": 0, "output_bps": 16}
#: The corners of the middles of the colour chart's patches.
CORNERS = [(604 + 103 * row - 2 * column, 702 + 102 * column - 7 * row) for row, column in np.ndindex(4, 6)]
INNER = np.s_[10:-10, 10:-10]


def libraw(path: Path, _: Path) -> np.ndarray:
    with rawpy.imread(str(path)) as file:
        return file.postprocess(gamma=(2.4, 12.92), use_camera_wb=True, **PLAIN)


def darktable(path: Path, work: Path) -> np.ndarray:
    own = ["--configdir", work, "--cachedir", work, "--conf", "plugins/darkroom/workflow=none"]
    return _developed(["darktable-cli", path, work / "a.tif", "--core", *own], work)


def rawtherapee(path: Path, work: Path) -> np.ndarray:
    return _developed(["rawtherapee-cli", "-o", work / "a.tif", "-t", "-b16", "-c", path], work)


def _developed(command: list, work: Path) -> np.ndarray:
    (work / "a.tif").unlink(missing_ok=True)
    subprocess.run(command, check=True, capture_output=True, env=os.environ | {"XDG_CONFIG_HOME": str(work)})
    return tifffile.imread(work / "a.tif")


def patches(image: np.ndarray, whole: tuple[int, ...]) -> np.ndarray:
    """In steps of 1/255. RawTherapee cuts a border off a mosaic."""
    border, image = (whole[0] - len(image)) // 2, image * (255 / np.iinfo(image.dtype).max)
    return np.array([image[y - border :, x - border :][:40, :40] for y, x in CORNERS])


def dng(scorer: Scorer) -> None:
    source, rows = scorer.data / "camera-raw/colorchart.dng", list[Row]()
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        size = pnp.load_recipe("demosaic").run_file(source, work / "ours.dng").image.shape
        for name, developer in ("LibRaw", libraw), ("darktable", darktable), ("RawTherapee", rawtherapee):
            both = np.array([patches(developer(path, work), size) for path in (source, work / "ours.dng")])
            gaps = np.abs(np.subtract(*both.mean(axis=(2, 3)))).max(axis=1)
            rows.append([name, gaps.mean(), gaps.max(), *both.std(axis=(2, 3)).mean(axis=(1, 2))])
    header = ["developer", "colour difference, mean", "greatest", "the original's noise", "the DNG's noise"]
    write_table("photographs", "dng", header, rows)


def xtrans(scorer: Scorer) -> None:
    """LibRaw takes the quality 2 for Markesteijn's method in one pass, and any higher for three passes."""
    methods = {"LibRaw, 1 pass": rawpy.DemosaicAlgorithm.PPG, "LibRaw, 3 passes": rawpy.DemosaicAlgorithm.AHD}
    scores: dict[str, list[float]] = {name: [] for name in (*methods, "pnp")}
    for path in list_images(scorer.data / "kodak24"):
        truth = pnp.read_image(path) / np.float32(255)
        mosaic = Mosaic(XTRANS).forward(truth)
        scores["pnp"].append(psnr(pnp.demosaic(mosaic, "xtrans", noise=0)[INNER], truth[INNER]))
        with tempfile.TemporaryDirectory() as folder:
            write_mosaic(Path(folder, "a.dng"), mosaic, XTRANS, black=0, white=65535)
            for name, method in methods.items():
                with rawpy.imread(f"{folder}/a.dng") as file:
                    as_it_is = {"gamma": (1, 1), "user_wb": [1] * 4, "output_color": rawpy.ColorSpace.raw}
                    theirs = file.postprocess(demosaic_algorithm=method, **as_it_is, **PLAIN) / 65535
                scores[name].append(psnr(theirs[INNER], truth[INNER]))
    write_table("photographs", "xtrans", list(scores), [list(map(statistics.fmean, scores.values()))])


if __name__ == "__main__":
    run_sections(__doc__, dng, xtrans)
