"""The kernels against the multiply-add rate of NumPy's matrix product, at each vector width that this CPU has."""

import json
import math
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial

from pages import write_table
from timing import hardware, matrix_rate, measured, scene, timed

import pnp
from pnp.operators import Identity
from pnp.priors import DTLNet
from pnp.priors.dtlnet.architecture import HEAD, TAIL, padded
from pnp.priors.dtlnet.model import FOLDER, read_model

SIGMA, PAPERS_MULTIPLY_ADDS = 25 / 255, 10_800
_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma", "OPENBLAS_CORETYPE": "Haswell"}


def multiply_adds(model: str) -> float:
    """For a pixel. Winograd's method needs a quarter of a 3×3 layer's, and only those count."""
    architecture = read_model(FOLDER / f"{model}.npz").architecture
    scales = {name: block.scale + (block.kind != "stage") for block in architecture.blocks() for name in block.names}
    # One picture's noise planes are folded into two.
    shapes = architecture.shapes() | {HEAD: (architecture.widths[0], padded(4 * architecture.channels + 2), 3, 3)}
    scales |= {HEAD: 0, TAIL: 0}
    return sum(
        math.prod(shape) / (4 if shape[2] == 3 else 1) / 4 ** (scales[name] + 1) for name, shape in shapes.items()
    )


def rates() -> dict[str, str]:
    recipe, grey = pnp.load_recipe("paper-denoise-t3"), measured(scene(2048), Identity(), SIGMA)
    cases: dict[str, tuple[Callable[[], object], float]] = {
        "The paper's DTL³₃, 2048²": (partial(recipe.run, grey, noise=SIGMA), grey.size * PAPERS_MULTIPLY_ADDS)
    }
    for model in "default", "fast":
        for side, numbers in (512, "floats"), (1024, "16-bit integers"):
            call = partial(DTLNet(model).prox, measured(scene(side, colour=True), Identity(), SIGMA), SIGMA)
            cases[f"DTLNet `{model}`, {side}² in colour: {numbers}"] = call, side**2 * multiply_adds(model)
    # In turns, so that a slow spell of the machine cannot fall on one of them alone.
    turns = [[matrix_rate(), *(work / timed(call, budget=0.7)[0] for call, work in cases.values())] for _ in range(5)]
    limit, *best = map(max, zip(*turns, strict=True))
    shares = {label: f"{rate / limit:.0%}" for label, rate in zip(cases, best, strict=True)}
    return {"The matrix product, G multiply-adds a second": f"{limit / 1e9:.0f}"} | shares


def write() -> None:
    """Each width has a process of its own. In the first, BLAS chooses its kernel."""
    free = {key: value for key, value in os.environ.items() if key not in _AVX2}
    widths = {hardware().rpartition(" with ")[2]: free} | (
        {"held to AVX2": free | _AVX2} if "512" in hardware() else {}
    )
    found = [json.loads(subprocess.check_output([sys.executable, __file__], env=own)) for own in widths.values()]
    write_table("speed", "limit", ["", *widths], [[label, *(one[label] for one in found)] for label in found[0]])


if __name__ == "__main__":
    print(json.dumps(rates()))
