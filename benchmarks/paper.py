"""Measures the tables and draws the plots of the paper in docs/results.md."""

from pathlib import Path

import numpy as np
from baselines import HOLES, delaunay_psnr
from matplotlib.figure import Figure
from pages import Row, save_figure, slashed, write_table
from scoring import LEVIN_NOISE, Scorer, run_sections
from skimage import data

import pnp
from pnp.evaluation.scores import psnr
from pnp.priors import DTL
from pnp.priors.dtl.influence import BUMPS, bumps

MODELS = Path(__file__).parent / "paper_models"
PUBLISHED = {
    1: {1: "29.80 / 26.81", 3: "30.89 / 28.12", 5: "30.96 / 28.28"},
    3: {1: "30.54 / 27.82", 3: "30.91 / 28.19", 5: "31.00 / 28.42"},
    5: {1: "30.54 / 27.83", 3: "30.92 / 28.18"},
}
DIFFUSION = "priors=[dtl]"


def _with_model(name: str) -> str:
    path = MODELS / f"{name}.npz"
    return f"priors=[{{type: dtl, model: '{path if path.exists() else name}'}}]"


def headline(scorer: Scorer) -> None:
    def default(folder: str, *levels: int) -> str:
        return slashed(scorer.mean("denoise", folder, level, DIFFUSION) for level in levels)

    def gain(recipe: str, *settings: str) -> str:
        return f"{scorer.mean(recipe, 'bsd68', 15, HOLES, *settings) - delaunay_psnr(scorer):+.2f}"

    rows: list[Row] = [
        ["BSD68, σ = 15 / 25 / 50", "the next table", "the next table", default("bsd68", 15, 25, 50)],
        ["BSD68, σ = 15, mixed model", "30.98", scorer.mean("denoise", "bsd68", 15, _with_model("paper-mixed-t3")), ""],
        [
            "Levin",
            "34.34",
            scorer.mean("paper-deblur", "levin", LEVIN_NOISE),
            scorer.mean("deblur", "levin", LEVIN_NOISE, DIFFUSION),
        ],
        ["Inpainting, over Delaunay", "+1.91 (one image)", gain("paper-inpaint"), gain("inpaint", DIFFUSION)],
        ["CBSD68, σ = 25", "", "", default("cbsd68", 25)],
    ]
    write_table("results", "headline", ["", "the paper", "the `paper-` recipes", "`DTL()`"], rows)


def stages_by_iterations(scorer: Scorer) -> None:
    def cell(stages: int, count: int) -> str:
        if count not in PUBLISHED[stages]:
            return ""
        shipped = stages == 3 and count > 1
        how = [f"paper-denoise-t{count}"] if shipped else ["denoise", _with_model(f"k{stages}-t{count}")]
        ours = slashed(scorer.mean(how[0], "bsd68", level, *how[1:]) for level in (15, 25))
        return f"**{ours}** ({PUBLISHED[stages][count]})"

    rows = [[f"K = {stages}", *(cell(stages, count) for count in (1, 3, 5))] for stages in PUBLISHED]
    write_table("results", "stages", ["", "T = 1", "T = 3", "T = 5"], rows)


def noise_levels(scorer: Scorer) -> None:
    figure, levels = Figure((6, 4)), [5, 10, 15, 20, 25]
    axes = figure.subplots()
    curves = {
        "DTL()": ("denoise", DIFFUSION),
        "paper-denoise-t3": ("paper-denoise-t3",),
        "one pass, trained at σ = 15": ("denoise", _with_model("one-level")),
    }
    for label, (recipe, *settings) in curves.items():
        axes.plot(levels, [scorer.mean(recipe, "bsd68", level, *settings) for level in levels], "o-", label=label)
    axes.plot([15, 25], [30.91, 28.19], "kx", label="the paper's T = 3")
    axes.set(xlabel="σ", ylabel="PSNR on BSD68 (dB)", xticks=levels)
    axes.legend()
    save_figure(figure, "paper-noise")


def fidelities(scorer: Scorer) -> None:
    learned = DTL("paper-mixed-t3")._model._fidelity("deblur", LEVIN_NOISE / 255)
    figure, values = Figure((6, 4)), [learned * 2.0**power for power in range(-3, 4)]
    axes = figure.subplots()
    scores = [scorer.mean("paper-deblur", "levin", LEVIN_NOISE, f"solver.fidelity={value}") for value in values]
    axes.semilogx(values, scores, "o-", label="paper-deblur")
    axes.axvline(learned, color="grey", linestyle=":", label="the learned λ")
    axes.axhline(34.34, color="black", linestyle="--", label="the paper's figure")
    axes.set(xlabel="λ", ylabel="PSNR on Levin (dB)")
    axes.legend()
    save_figure(figure, "paper-fidelity")


def filters(scorer: Scorer) -> None:
    model, u = DTL("paper-denoise-t3")._model, np.linspace(-BUMPS, BUMPS, 400)
    figure = Figure((12, 5.5), layout="constrained")
    for stage, (left, right) in enumerate(figure.subplots(3, 2, width_ratios=[2, 1])):
        unit = model.filters[stage] / np.abs(model.filters[stage]).max(axis=(1, 2), keepdims=True)
        framed = np.pad(unit, [(0, 0), (0, 1), (0, 1)], constant_values=np.nan)
        left.imshow(np.block([list(framed[:12]), list(framed[12:])]), cmap="gray")
        left.set_title(f"stage {stage + 1}")
        left.axis("off")
        right.plot(u * model.spacing * 255, bumps(u) @ model.weights[stage].T * model.spacing * 255, linewidth=0.7)
        right.set(xlabel="filter response", ylabel="ψ")
    save_figure(figure, "paper-filters")


def iterations(scorer: Scorer) -> None:
    clean = data.camera()[60:260, 160:360] / 255
    frames = [clean + np.random.default_rng(0).normal(0, 25 / 255, clean.shape)]
    pnp.load_recipe("paper-denoise-t5").run(frames[0], noise=25 / 255, callback=lambda _, image: frames.append(image))
    figure = Figure((9, 6.4), layout="constrained")
    for number, (axes, frame) in enumerate(zip(figure.subplots(2, 3).flat, frames, strict=True)):
        axes.imshow(frame, cmap="gray", vmin=0, vmax=1)
        axes.set_title(f"{f'iteration {number}' if number else 'input'}: {psnr(frame, clean):.2f} dB")
        axes.axis("off")
    save_figure(figure, "paper-iterations")


if __name__ == "__main__":
    run_sections(__doc__, headline, stages_by_iterations, noise_levels, fidelities, filters, iterations)
