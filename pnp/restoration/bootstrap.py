"""A σ for each pixel of a result, by the equivariant bootstrap (Tachella and Pereyra).

The result is moved and mirrored, measured again with new noise, and restored. Moving it lets the errors include what
the operator does not see.
"""

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, is_lazy
from ..core.errors import PnpError
from ..core.operator import with_margin
from ..core.schedule import Case
from .executor import execute
from .job import Job
from .observation import Observation

_SHIFT = 4
# A result is smoother than the truth, and so easier to restore. `benchmarks/without_truth.py` finds by how much.
_UNDERSTATED = {Case.EVEN: 1.5, Case.HOLED: 1.6, Case.BLURRED: 1.8}
_OTHERWISE = 1.7
# In pixels: the neighbours whose errors count as further samples.
_POOLED = 1.3


def error_map(job: Job, observation: Observation, restored: Array, samples: int) -> Array:
    """In the result's units."""
    from scipy import ndimage

    if is_lazy(restored) or not isinstance(observation.values, np.ndarray):
        raise PnpError("'samples' needs the whole image in memory. Pass image.compute(), not a Dask array.")
    operator, scaling, axes = observation.operator, job.scaling, observation.axes
    unit = 1.0 if scaling.source.kind in "fc" else scaling.data_range
    solve, places = replace(job, cleaner=None, fills_first=False).begin(observation), (axes - 2, axes - 1)
    known, total = np.isfinite(restored), np.zeros(restored.shape, np.float64)
    scene = np.where(known, restored, np.mean(restored[known]))
    empty = operator.traits.zero_region and operator.traits.zero_region(scene.shape)
    for sample in range(samples):
        rng = np.random.default_rng([2, sample])
        # A scanner's coils, and a lens's field, belong to the scene's own place.
        mirrors = tuple(axis for axis in places if operator.reach is not None and rng.random() < 0.5)
        shift = rng.integers(-_SHIFT, _SHIFT + 1, 2)
        moved = np.flip(_shifted(scene, shift, places), mirrors)
        if empty is not None:
            moved[empty] = 0
        exact = operator.forward(with_margin(moved, operator) * unit).reshape(observation.values.shape)
        noise = solve.noise_like(scaling.to_solver(exact, None, operator), rng) * np.float64(scaling.span)
        again = execute(job, replace(observation, values=exact + noise, keeps_blanks=False))[0]
        total += _shifted(
            np.flip(np.abs(again - moved) / np.float64(scaling.span / unit), mirrors) ** 2, -shift, places
        )
    variance = ndimage.gaussian_filter(total / samples / (1 + (scene.dtype.kind == "c")), _POOLED, axes=range(axes))
    error = np.sqrt(variance) * (_UNDERSTATED.get(Case(job.case), _OTHERWISE) * scaling.span / unit)
    return np.where(known, error, np.nan).astype(scene.real.dtype)


def _shifted(array: Array, shift: Array, axes: tuple[int, int]) -> Array:
    """What comes into view is the edge, mirrored."""
    for axis, way in zip(axes, shift.tolist(), strict=True):
        lines = np.pad(np.arange(array.shape[axis]), _SHIFT, "symmetric")[_SHIFT - way :][: array.shape[axis]]
        array = array.take(lines, axis)
    return array
