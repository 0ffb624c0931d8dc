"""The processor time of the shipped recipes, over that of the last release. It needs a clone with its history."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from against_release import installed
from pages import table
from scipy import ndimage
from timing import measured, scene

import pnp
from pnp.language.entries import compose
from pnp.language.spec import load_spec
from pnp.operators import Linear

TURNS = 2
#: Each recipe's scene, its noise, and the keys that it leaves open.
RECIPES: dict[str, tuple[int, bool, float, dict[str, Any]]] = {
    "denoise": (512, True, 0.1, {}),
    "deblur": (512, True, 0.01, {"kernel": "shake:25"}),
    "paper-deblur": (512, False, 0.01, {"kernel": "shake:25"}),
    "deconvolve": (256, False, 0.01, {"kernel": "gaussian:2"}),
    "inpaint": (384, False, 0.02, {"missing": 0.6}),
    "demosaic": (384, True, 0.01, {}),
    "upscale": (384, True, 0.004, {}),
    "deblur-demosaic": (384, True, 0.01, {"kernel": "shake:15"}),
    "lens": (384, False, 0.008, {}),
    "burst": (256, False, 0.1, {}),
    "tomography": (256, False, 0.5, {"angles": 60}),
    "compressive-sensing": (384, False, 0, {"shape": (384, 384)}),
}


def calls() -> dict[str, Callable[[], object]]:
    found: dict[str, Callable[[], object]] = {}
    for name, (side, colour, noise, keys) in RECIPES.items():
        b = measured(scene(side, colour), compose(load_spec(name).filled(keys).operators), noise)
        found[f"`{name}`"] = partial(pnp.load_recipe(name).run, b, **keys)
    blur = partial(ndimage.uniform_filter, size=5, mode="constant")
    b = measured(scene(512), Linear(blur, blur), 0.01)
    found["`Linear`, a 5×5 blur at 512²"] = partial(pnp.restore, b, Linear(blur, blur), noise=0.01, data_range=1)
    found["the same, with nothing given"] = partial(pnp.restore, b, Linear(blur, blur))
    return found


def seconds(call: Callable[[], object]) -> float:
    began = time.process_time()
    call()
    return time.process_time() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        sites = installed(Path(name))
        command = [sys.executable, Path(__file__).absolute(), "--measure"]
        runs = [
            [json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(site)})) for site in sites]
            for _ in range(TURNS)
        ]
    now, before = np.min([[list(one.values()) for one in turn] for turn in runs], axis=0)
    rows = [[label, ours, ours / theirs] for label, ours, theirs in zip(runs[0][0], now, before, strict=True)]
    print(table(["on one thread", "seconds", "over the last release's"], rows))


if __name__ == "__main__" and "--measure" in sys.argv:
    pnp.set_threads(1)
    warnings.simplefilter("ignore")
    print(json.dumps({label: min(seconds(call), seconds(call)) for label, call in calls().items()}))
elif __name__ == "__main__":
    main()
