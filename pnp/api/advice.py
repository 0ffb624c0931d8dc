"""The flags that a file calls for, from a glance at its middle."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..core.arrays import is_lazy
from ..estimation.defects.specks import find_specks
from ..estimation.defects.stripes import are_striped
from ..estimation.neighbours.likeness import are_alike
from ..restoration.planes import Planes
from ..restoration.task import Task

# The side of the part that is looked at, and how many specks in it are worth a word.
_GLANCE, _NOTABLE = 384, 6
_SURELY_STRIPED = 0.6
# With less noise than this share of full scale, neighbouring planes have little to add.
_NOISY = 2e-5

ADVICE_LOG = logging.getLogger("pnp.advice")


@contextmanager
def without_advice() -> Iterator[None]:
    level = ADVICE_LOG.level
    ADVICE_LOG.setLevel(logging.WARNING)
    try:
        yield
    finally:
        ADVICE_LOG.setLevel(level)


def helpful_flags(planes: Planes, task: Task, noise: float) -> Iterator[str]:
    """Those that the `task` does not have yet."""
    options, traits, is_volume = task.options, task.operator.traits, "Z" in planes.solved
    middle = int(np.ravel_multi_index([length // 2 for length in planes.grid], planes.grid)) if planes.grid else 0

    def glance(index: int) -> np.ndarray:
        plane = planes.images[index]
        plane = plane[len(plane) // 2] if is_volume else plane
        starts = [max(side - _GLANCE, 0) // 24 * 12 for side in plane.shape[:2]]
        return np.asarray(plane[*(slice(start, start + _GLANCE) for start in starts)])

    plane = planes.images[middle]
    if is_lazy(plane) or plane.ndim - is_volume not in (2, 3) or plane.dtype.kind == "c":
        return
    part, letters = glance(middle), planes.letters or "T" * (len(planes.grid) == 1)
    for axis, letter in enumerate(letters if planes.alike and noise > _NOISY and not options.across else ""):
        if (
            planes.grid[axis] > 2
            and letter != "S"
            and are_alike(part, glance(middle - math.prod(planes.grid[axis + 1 :])))
        ):
            yield f"--across {letter}"
            break
    if traits.period is None or planes.blocks:
        return
    sites = np.atleast_3d(part)[:: traits.period, :: traits.period]
    own = sites[..., sites.shape[2] // 2]
    if not options.stripes:
        striped = [name for name, lines in (("rows", own), ("columns", own.T)) if are_striped(lines, _SURELY_STRIPED)]
        yield from [f"--stripes {'auto' if striped[1:] else striped[0]}"] if striped else []
    is_open = not (traits.wants_defects or traits.only_masks or options.dark is not None)
    if is_open and _speck_count(own) >= _NOTABLE:
        yield "--missing auto"


def _speck_count(plane: np.ndarray) -> int:
    if plane.dtype.kind == "b":
        return 0
    specks = find_specks(plane, surely=True)
    if plane.dtype.kind != "f":
        # Those at the limits of an integer picture are salt and pepper, which needs no flag.
        specks = specks & (plane > 0) & (plane < np.iinfo(plane.dtype).max)
    return int(np.count_nonzero(specks))
