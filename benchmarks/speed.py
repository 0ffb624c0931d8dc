"""Measures, side by side in one run, the tables of docs/speed.md and the table of docs/priors.md."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import against_release
import bm3d_parity
import kernel_rate
import memory
import network_speed
import numpy as np
import peers
from matplotlib.figure import Figure
from pages import Row, save_figure, write_table
from skimage.restoration import denoise_tv_chambolle
from timing import in_turns, measured, scene, timed

import pnp
from pnp.core.arrays import Array
from pnp.core.operator import Operator
from pnp.evaluation.camera import Camera
from pnp.evaluation.scores import psnr
from pnp.operators import Bayer, Downsample, Identity, Mask, RandomProjection, VaryingConvolution
from pnp.priors import BM3D, DTL, TV, DTLNet, Wavelet

SIDES = 256, 512, 1024, 2048, 4096
TASKS: dict[str, tuple[Operator, float]] = {
    "denoise": (Identity(), peers.SIGMA),
    "deblur": (peers.BLUR, peers.BLUR_SIGMA),
    "inpaint": (Mask(missing=0.6), 15 / 255),
    "demosaic": (Bayer(), 0.0),
    "upscale": (Downsample(2), 0.0),
}
PAPER, NETWORK, FAST, PACKAGE = "the paper's DTL³₃", "DTLNet, the default", "DTLNet, `fast`", "`bm3d` package"

Methods = dict[str, Callable[[Array], Array]]
#: Seconds and PSNR, by method and side.
Timings = dict[str, dict[int, tuple[float, float]]]


def _ours(task: str, priors: dict[str, list[pnp.Prior]]) -> Methods:
    operator, noise = TASKS[task]
    return {name: lambda b, p=p: pnp.restore(b, operator, p, noise=noise).image for name, p in priors.items()}  # type: ignore[misc]


def by_size(task: str, methods: Methods, patience: float) -> Timings:
    found: Timings = {name: {} for name in methods}
    for name, method in methods.items():
        method(measured(scene(64), *TASKS[task]))
        for side in SIDES:
            clean = scene(side)
            seconds, image = timed(partial(method, measured(clean, *TASKS[task])), budget=1)
            found[name][side] = seconds, psnr(image, clean)
            if side >= 512 and 4 * seconds > patience:
                break
    rows = [
        [
            name,
            "" if name == peers.DNCNN else times[512][1],
            *(f"{times[n][0]:.3f}" if n in times else "" for n in SIDES),
        ]
        for name, times in found.items()
    ]
    write_table("speed", task, ["seconds", "PSNR at 512²", *(f"{side}²" for side in SIDES)], rows)
    return found


def plot(timings: Timings) -> None:
    figure = Figure((7.5, 4.5))
    axes = figure.subplots()
    for name, times in timings.items():
        seconds, decibels = times[512]
        if name == peers.DNCNN:
            axes.axvline(seconds, color="grey", linestyle=":", label=f"{name} (time alone)")
        else:
            axes.semilogx(seconds, decibels, "s" if name in peers.DENOISERS else "o", label=name.replace("`", ""))
    axes.set(xlabel="seconds for 512²", ylabel="PSNR at σ = 25 (dB)")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    save_figure(figure, "psnr-time")


def tv_ratio() -> float:
    """scikit-image's time over ours, where it has as many iterations as it needs to reach our objective."""
    b, prior = measured(scene(512), *TASKS["denoise"]), TV()
    weight = prior._weight(b, peers.SIGMA)

    def objective(z: Array) -> float:
        slopes = np.hypot(*(np.diff(z, axis=axis, append=z.take([-1], axis)) for axis in (0, 1)))
        return float(np.sum((z - b) ** 2 / 2 + weight * slopes, dtype=np.float64))

    ours, z = timed(lambda: prior.prox(b, peers.SIGMA))
    for count in (round(10 * 1.2**power) for power in range(30)):
        theirs, other = timed(partial(denoise_tv_chambolle, b, weight, eps=0, max_num_iter=count), budget=0)
        if objective(other) <= objective(z):
            break
    return theirs / ours


def ratios(timings: Timings, paper: Callable[[Array], Array]) -> None:
    def faster(ours: str, theirs: str, side: int) -> str:
        return f"{timings[theirs][side][0] / timings[ours][side][0]:.1f}×"

    call, by_threads = partial(paper, measured(scene(2048), *TASKS["denoise"])), []
    for count in 1, 2:
        pnp.set_threads(count)
        by_threads.append(timed(call, budget=4)[0])
    pnp.set_threads(None)
    rows: list[Row] = [
        ["DTL³₃ against the `bm3d` package, 512²", faster(PAPER, PACKAGE, 512)],
        ["Our BM3D against the package, 512²", faster("BM3D", PACKAGE, 512)],
        ["DTLNet against DnCNN's architecture, 512²", faster(NETWORK, peers.DNCNN, 512)],
        ["Our TV against scikit-image's, at the same objective value, 512²", f"{tv_ratio():.1f}×"],
        ["Two threads against one, DTL³₃ at 2048²", f"{by_threads[0] / by_threads[1]:.2f}×"],
    ]
    write_table("speed", "ratios", ["", "ratio"], rows)


def network() -> None:
    def data_share(prior: pnp.Prior) -> str:
        call = partial(pnp.restore, measured(scene(1024), *TASKS["deblur"]), peers.BLUR, prior, noise=peers.BLUR_SIGMA)
        seconds, result = min((timed(call, budget=0) for _ in range(3)), key=lambda run: run[0])
        return f"{sum(step.data_seconds for step in result.history) / seconds:.0%}"

    def per_pixel(side: int) -> float:
        return timed(partial(pnp.denoise, measured(scene(side), *TASKS["denoise"]), peers.SIGMA))[0] / side**2

    shot = Camera().shoot(scene(1000, colour=True), np.random.default_rng(0)).uncompressed
    photo = np.tile(np.round(shot * 255).astype(np.uint8), (3, 4, 1))
    (estimated, _), (given, _) = (
        timed(partial(pnp.restore, photo, priors=[], noise=noise)) for noise in ("auto", 0.01)
    )
    whole = timed(partial(pnp.denoise, photo), budget=0)[0]
    shares = f"{data_share(DTLNet())}; {data_share(DTLNet(network_speed.RELEASED / 'grey.onnx'))}"
    rows: list[Row] = [
        *network_speed.inference(),
        *network_speed.training(),
        ["The data steps' share of deblurring 1024² with a 25×25 kernel: the default network; that one", shares],
        ["The default network's time a pixel at 4096², over that at 1024²", per_pixel(4096) / per_pixel(1024)],
        ["The noise estimate's share of denoising 12 MP of a simulated camera", f"{(estimated - given) / whole:.0%}"],
    ]
    write_table("speed", "network", ["", "measured"], rows)


def scaling() -> None:
    rows: list[Row] = []
    for task, (operator, noise) in TASKS.items():
        cost = {}
        for side in 1024, 4096:
            b = measured(scene(side, colour=task == "demosaic"), operator, noise)
            cost[side] = timed(partial(pnp.restore, b, operator, DTL(), noise=noise), budget=3)[0] / side**2
        start = timed(partial(operator.start, b), budget=0)[0] / side**2
        rows.append([task, cost[1024] * 1e6, cost[4096] / cost[1024], f"{start / cost[4096]:.0%}"])
    header = ["with DTL", "seconds a megapixel, 1024²", "at 4096², over that", "the starting image's share, 4096²"]
    write_table("speed", "scaling", header, rows)


def cells() -> None:
    def lens(count: int) -> Callable[[], object]:
        widths = 1 + 1.5 * np.hypot(*np.indices((count, count))) / count
        kernels = np.exp(-(np.hypot(*np.ogrid[-7:8, -7:8]) ** 2) / 2 / widths[..., np.newaxis, np.newaxis] ** 2)
        blur = VaryingConvolution(kernels)
        return partial(pnp.restore, measured(scene(512), blur, 0.01), blur, noise=0.01)

    counts = 1, 3, 8, 16, 32
    header = ["`VaryingConvolution`, cells", *(f"{count}×{count}" for count in counts)]
    write_table("speed", "cells", header, [["seconds to restore 512², 15×15 kernels", *in_turns(*map(lens, counts))]])


def priors_by_task() -> None:
    clean = scene(512, colour=True)[:256, 100:356]
    tasks = TASKS | {"sense": (RandomProjection((256, 256)), 0.0)}

    priors = {"DTLNet": DTLNet(), FAST: DTLNet("fast")} | {cls.__name__: cls() for cls in (DTL, BM3D, Wavelet, TV)}

    def cell(priors: list[pnp.Prior], operator: Operator, noise: float) -> str:
        b = measured(clean, operator, noise)
        seconds, result = timed(lambda: pnp.restore(b, operator, priors, noise=noise, data_range=1), budget=0.3)
        return f"{psnr(result.image, clean):.1f} dB, {seconds:.2f} s"

    rows = [[name, *(cell([prior], *task) for task in tasks.values())] for name, prior in priors.items()]
    write_table("priors", "tasks", ["", *tasks], rows)


def methods(patience: float) -> None:
    recipe = pnp.load_recipe("paper-denoise-t3")
    paper: Methods = {PAPER: lambda b: recipe.run(b, noise=peers.SIGMA).image}
    learned: dict[str, list[pnp.Prior]] = {NETWORK: [DTLNet()], FAST: [DTLNet("fast")], "DTL": [DTL()]}
    ours = _ours("denoise", learned | {"BM3D": [BM3D()], "TV": [TV()], "Wavelet": [Wavelet()]})
    timings = by_size("denoise", paper | ours | peers.DENOISERS, patience)
    plot(timings)
    by_size("deblur", _ours("deblur", learned) | peers.DEBLURRERS, patience)
    ratios(timings, paper[PAPER])


def main() -> None:
    sections: dict[str, Callable[[], None]] = {
        "methods": lambda: methods(options.patience),
        "limit": kernel_rate.write,
        "network": network,
        "cells": cells,
        "commands": against_release.write_own,
        "scaling": scaling,
        "priors": priors_by_task,
        "memory": memory.main,
        "bm3d": lambda: options.data and bm3d_parity.write(options.data, options.cache),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patience", type=float, default=10, help="leave out sizes that would take more seconds")
    parser.add_argument("--data", type=Path, help="the folder of test sets, to compare BM3D's quality too")
    parser.add_argument("--cache", type=Path, help="keep the bm3d package's scores here")
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    options = parser.parse_args()
    for name in options.only:
        sections[name]()


if __name__ == "__main__":
    main()
