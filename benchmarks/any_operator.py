"""Instruments that pnp knows only by their forward and adjoint functions: the tables of docs/results.md."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import unfamiliar
from pages import Row, write_table
from scoring import Scorer, run_sections
from timing import measured

import pnp
from pnp.core.arrays import Array
from pnp.core.operator import without_margin
from pnp.estimation.scale import as_grey
from pnp.evaluation.scores import psnr
from pnp.files import list_images
from pnp.operators import Bayer, Convolution, Downsample, Identity, Linear, Mask, Radon, RandomProjection, Shift, Stack
from pnp.operators import VaryingConvolution as Lens
from pnp.priors import BM3D, DTL, TV
from pnp.solvers import HQS

SIDE, PICTURES = 128, 3
#: σ over the operator's gain.
LEVELS = 0.004, 0.04
GRID: dict[str, tuple[float, ...]] = {
    "last": (0.002, 0.004, 0.008, 0.016, 0.032),
    "trust": (0.6, 1.2, 2.4, 4.8, 9.6),
    "first": (0.06, 0.15, 0.4),
    "iterations": (12, 24, 40),
}


@dataclass(frozen=True)
class Problem:
    truth: Array
    b: Array
    instrument: unfamiliar.Instrument
    noise: float

    def score(self, unit: float = 1, **keys: Any) -> float:
        forward, adjoint = self.instrument.forward, self.instrument.adjoint
        operator = Linear(lambda x: unit * forward(x), lambda y: unit * adjoint(y))
        given = {"noise": unit * self.noise, "data_range": 1} | keys
        return psnr(pnp.restore(unit * self.b, operator, **given).image, self.truth)


def crops(folder: Path, colour: bool, first: int) -> Iterator[Array]:
    """The middles of pictures at half their size."""
    paths = list_images(folder)
    for index in range(first, first + PICTURES):
        image = pnp.read_image(paths[index % len(paths)])[..., :3] / np.float32(255)
        middle = image[*(slice(side // 2 - SIDE, side // 2 + SIDE) for side in image.shape[:2])]
        small = middle.reshape(SIDE, 2, SIDE, 2, 3).mean(axis=(1, 3))
        yield small if colour else as_grey(small)


def problems(folder: Path, makers: tuple[Any, ...]) -> Iterator[tuple[str, list[Problem]]]:
    for index, make in enumerate(makers):
        instrument, rng = make(SIDE, np.random.default_rng(0)), np.random.default_rng(index)
        truths = list(crops(folder, instrument.colour, index * PICTURES))
        gain = math.sqrt(np.square(instrument.forward(rng.normal(size=truths[0].shape))).sum() / truths[0].size)
        for name, level in zip(("low", "high"), LEVELS, strict=True):
            exact, noise = [instrument.forward(truth) for truth in truths], level * gain
            made = [
                Problem(truth, y + rng.normal(0, noise, y.shape), instrument, noise)
                for truth, y in zip(truths, exact, strict=True)
            ]
            yield f"{make.__name__.replace('_', ' ')}, {name} noise", made


def mean_score(made: list[Problem], **keys: Any) -> float:
    return float(np.mean([problem.score(**keys) for problem in made]))


def searched(made: list[Problem]) -> float:
    """The best of the grid, walked along one key at a time for as long as the mean PSNR rises."""

    @functools.cache
    def score(last: float, trust: float, first: float, iterations: int) -> float:
        growth, fidelity = (first / last) ** (2 / (iterations - 1)), trust / made[0].noise ** 2
        solver = HQS(iterations, fidelity, first**-2, growth, momentum=0.5, lead_in=first**-2, tolerance=0.05)
        return mean_score(made, solver=solver)

    def neighbours(place: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        for axis, values in enumerate(GRID.values()):
            for index in {max(place[axis] - 1, 0), min(place[axis] + 1, len(values) - 1)}:
                yield *place[:axis], index, *place[axis + 1 :]

    def at(place: tuple[int, ...]) -> float:
        return score(*(values[index] for values, index in zip(GRID.values(), place, strict=True)))

    place = tuple(len(values) // 2 for values in GRID.values())
    while at(better := max(neighbours(place), key=at)) > at(place):
        place = better
    return at(place)


def _rows(folder: Path, makers: tuple[Any, ...], search: Callable[[list[Problem]], float]) -> list[Row]:
    rows = []
    for name, made in problems(folder, makers):
        default = mean_score(made)
        gaps = default - search(made), mean_score(made, noise="auto", data_range=None) - default
        unit = max(abs(made[0].score(unit) - made[0].score()) for unit in (0.01, 100))
        others = [mean_score(made, priors=prior) for prior in (DTL(), BM3D(), TV())]
        rows.append([name, default, *others, *gaps, unit])
        print(rows[-1][0], np.round(rows[-1][1:], 2), flush=True)
    return [*rows, ["mean", *np.mean([row[1:] for row in rows], axis=0)]]


def choosing(scorer: Scorer) -> None:
    print(_rows(scorer.data / "validation-free", unfamiliar.CHOOSING, searched)[-1])


def reported(scorer: Scorer) -> None:
    header = ["PSNR, dB", "DTLNet", "DTL", "BM3D", "TV", "less the best searched schedule"]
    header += ["change when σ and the scale are estimated", "change in another unit"]
    write_table("results", "unfamiliar", header, _rows(scorer.data / "kodak24", unfamiliar.REPORTING, searched))


def wrapped(scorer: Scorer, folder: str = "kodak24") -> None:
    shipped = {
        "Identity": (Identity(), 25),
        "Convolution": (Convolution("shake:15"), 2),
        "Mask": (Mask(missing=0.6), 10),
        "Bayer": (Bayer(), 2),
        "Downsample": (Downsample(2), 1),
        "VaryingConvolution": (Lens([["gaussian:0.7", "gaussian:2"]]), 2),
        "Shift": (Shift((0.4, -1.3)), 15),
        "Stack": (Stack([Shift((0, 0)), Shift((1.5, 0.5)), Shift((-2.2, 3.7))]), 25),
        "Radon": (Radon(45), 80),
        "RandomProjection": (RandomProjection((SIDE, SIDE)), 1),
    }
    gaps = {}
    for name, (operator, level) in shipped.items():
        scores = []
        for truth in crops(scorer.data / folder, name == "Bayer", 0):
            truth = truth if (empty := operator.zero_region(truth.shape)) is None else truth * ~empty
            b, keys = measured(truth, operator, level / 255), {"noise": level / 255, "data_range": 1}
            bare = pnp.restore(b, Linear(operator.forward, operator.adjoint), **keys).image
            own = pnp.restore(b, operator, **keys).image
            scores.append(psnr(without_margin(bare, operator), truth) - psnr(own, truth))
        gaps[name] = float(np.mean(scores))
    write_table("results", "wrapped", [f"`{name}`" for name in gaps], [list(gaps.values())])


if __name__ == "__main__":
    run_sections(__doc__, choosing, reported, wrapped)
