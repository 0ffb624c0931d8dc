"""Clocks, test pictures, and the machine's own limit."""

import math
import platform
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from skimage import data

from pnp.core.arrays import Array
from pnp.core.operator import Operator, with_margin


def timed(call: Callable[[], Any], budget: float = 1.5) -> tuple[float, Any]:
    """The least seconds of as many calls as begin within `budget`, and the last one's outcome."""
    least, deadline = math.inf, time.perf_counter() + budget
    while least == math.inf or time.perf_counter() < deadline:
        began = time.perf_counter()
        outcome = call()
        least = min(least, time.perf_counter() - began)
    return least, outcome


def in_turns(*calls: Callable[[], Any], turns: int = 7) -> list[float]:
    """The least seconds of each call. They take turns, so that a slow spell of the machine falls on all of them."""
    return np.min([[timed(call, budget=0)[0] for call in calls] for _ in range(turns)], axis=0).tolist()


def matrix_rate() -> float:
    """Multiply-adds a second in NumPy's float32 matrix product."""
    matrix = np.random.default_rng(0).random((2048, 2048), np.float32)
    return 2048**3 / timed(lambda: matrix @ matrix)[0]


def scene(side: int, colour: bool = False) -> Array:
    """A scikit-image photograph, mirrored out to any size."""
    photograph = (data.astronaut() if colour else data.camera()).astype(np.float32) / 255
    return np.pad(photograph, [(0, max(side - 512, 0))] * 2 + [(0, 0)] * colour, "symmetric")[:side, :side].copy()


def measured(clean: Array, operator: Operator, sigma: float) -> Array:
    exact = operator.forward(with_margin(clean, operator))
    return exact + np.float32(sigma) * np.random.default_rng(0).standard_normal(exact.shape, np.float32)


def hardware() -> str:
    # The rest of this file also runs under earlier releases, which keep these elsewhere.
    from pnp.core.machine.threads import thread_count
    from pnp.core.machine.vectors import native_lanes

    about = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    vectors = {16: "AVX-512", 8: "AVX2", 4: "128-bit vectors"}[len(native_lanes())]
    return f"{thread_count()} cores of {named[1] if named else platform.machine()} with {vectors}"
