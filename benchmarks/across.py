"""What `across` gains over plane by plane, at σ = 25 with the noise not given, and what it costs."""

import statistics
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np
import series
import tifffile
from pages import Row, write_table
from scoring import Scorer, run_sections
from timing import in_turns

import pnp
from pnp.core.arrays import Array
from pnp.estimation.scale import as_grey
from pnp.files import limits, list_images

SIGMA, DRAWS = 25 / 255, 4
KINDS: dict[str, tuple[Callable[..., Array], str]] = {
    "8 frames of a still scene": (series.still, "T"),
    "8 frames that pan by fractions of a pixel, with an object that moves 7 pixels a frame": (series.panning, "T"),
    "24 planes of simulated cells, as a microscope blurs them": (series.cells, "Z"),
    "The same with no blur, so that most details lie in one plane": (series.sharp_cells, "Z"),
    "24 bands that mix four pictures": (series.bands, "C"),
    "8 unrelated frames": (series.unrelated, "T"),
}


def decibels(result: Array, truth: Array) -> float:
    return float(-10 * np.log10(np.mean(np.square(result - truth))))


def drawn(scorer: Scorer, make: Callable[..., Array], draw: int) -> tuple[Array, Array]:
    """The truth, and it with noise. The pictures are not among those on which the constants were chosen."""
    paths, rng = list_images(scorer.data / "validation-free")[4 * draw :][:8], np.random.default_rng(draw)
    truth = make([as_grey(np.atleast_3d(pnp.read_image(path) / np.float32(255))) for path in paths], rng)
    return truth, np.float32(truth + rng.normal(0, SIGMA, truth.shape))


def gains(scorer: Scorer) -> None:
    rows: list[Row] = []
    for label, (make, axis) in KINDS.items():
        found = []
        for truth, noisy in (drawn(scorer, make, draw) for draw in range(DRAWS)):
            apart, together = (pnp.denoise(noisy, axes=axis + "YX", across=across) for across in (None, axis))
            found.append(decibels(together, truth) - decibels(apart, truth))
        times = in_turns(
            *(lambda a=one, y=noisy, own=axis: pnp.denoise(y, axes=own + "YX", across=a) for one in (axis, None))
        )
        rows.append([label, f"{statistics.fmean(found):+.2f}", f"{min(found):+.2f}", f"{times[0] / times[1]:.1f}"])
    write_table("results", "across", ["over plane by plane", "mean gain, dB", "least", "time, as a multiple"], rows)


def flash(scorer: Scorer) -> None:
    kept = []
    for draw in range(DRAWS):
        truth, noisy = drawn(scorer, series.still, draw)
        noisy[4, 120:128, 120:128] += 4 * SIGMA
        kept.append(
            float((pnp.denoise(noisy, axes="TYX", across="T") - truth)[4, 120:128, 120:128].mean()) / (4 * SIGMA)
        )
    peaks = [_streamed_peak(drawn(scorer, series.still, 0)[1], count) for count in (48, 480)]
    header = ["share that is kept of an 8×8 flash of 4 σ in one frame", "memory at 480 streamed frames over that at 48"]
    write_table(
        "results",
        "flash",
        header,
        [[f"{statistics.fmean(kept):.0%}, and at least {min(kept):.0%}", peaks[1] / peaks[0]]],
    )


def _streamed_peak(frames: Array, count: int) -> int:
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(limits, "STREAMED_PIXELS", 2**20):
        tifffile.imwrite(
            Path(folder, "in.tif"), np.tile(frames, (count // len(frames), 1, 1)), metadata={"axes": "TYX"}
        )
        tracemalloc.start()
        pnp.load_recipe("denoise").run_file(Path(folder, "in.tif"), Path(folder, "out.tif"), across="T", fast=True)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak


def peer(scorer: Scorer) -> None:
    """It needs the `bm4d` package, and is told the noise."""
    import bm4d

    rows: list[Row] = []
    for label, (make, axis) in list(KINDS.items())[:5]:
        truth, noisy = (one[:, :128, :128] for one in drawn(scorer, make, 0))
        theirs = np.moveaxis(bm4d.bm4d(np.moveaxis(noisy, 0, 2), SIGMA), 2, 0)
        rows.append(
            [label, decibels(pnp.denoise(noisy, axes=axis + "YX", across=axis), truth), decibels(theirs, truth)]
        )
    write_table("results", "bm4d", ["PSNR, on a corner of the first draw", "pnp", "BM4D"], rows)


if __name__ == "__main__":
    run_sections(__doc__, gains, flash, peer)
