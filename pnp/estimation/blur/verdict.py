"""Which kernel to undo: a shake, a lens's disc or softness, or none where that would do harm."""

import logging
from collections.abc import Callable

import numpy as np
from scipy import optimize

from ...core.arrays import Array, describe
from ...core.errors import warn
from ...core.evidence import Evidence
from ...core.threads import parallel_map
from ...operators._formulas import kernel_from_formula
from .kernels import NO_BLUR, centred, likeness, roundness
from .pyramid import Search, first_kernel
from .refinement import Refinement
from .regions import BLOCK, Region, survey
from .spectra import Spectra

_SEARCHES = Search(16, (4e-3, 1.5e-3)), Search(16, (2e-3, 6e-4)), Search(4, (2e-3, 8e-4))
# The sides of the parts that are searched and refined on, unless the kernel is large.
_SEARCHED, _REFINED = 800, 512
_RADII, _SIGMAS = np.geomspace(1.4, 16, 36), np.geomspace(0.5, 3, 10)
# In nats a frequency: what a kernel must gain over none, and what it may lose in all but a few blocks.
_LEAST_GAIN, _MOST_LOSS, _FEW = 0.02, 0.05, 0.03
# Any photograph is about this soft, in pixels of σ.
_USUAL_SOFTNESS = 0.8
_ROUND, _ALIKE = 0.9, 0.85
_DEBUG = False

#: Takes a kernel, and returns by how much it explains each block better than none does.
Gains = Callable[[Array], Array]

_log = logging.getLogger("pnp")


def find_kernel(evidence: Evidence, refine: Refinement = Refinement()) -> Array:  # noqa: B008 - it is frozen
    """Its centroid is its centre. It is 1×1 where the picture is best left as it is."""
    if min(evidence.shape[:2]) <= BLOCK:
        return _none(f"a picture of {describe(evidence.shape[:2])} is too small to show its blur")
    region, blocks = survey(evidence)
    if not np.ptp(blocks, axis=(1, 2)).any():
        return _none("the picture has no unclipped detail to show its blur")
    spectra = Spectra(blocks, region.noise)
    unblurred = spectra.misfits(NO_BLUR)

    def gains(kernel: Array) -> Array:
        return unblurred - spectra.misfits(kernel)

    disc, soft = (_best_size(name, sizes, gains) for name, sizes in (("disk", _RADII), ("gaussian", _SIGMAS)))
    lens = max(disc, soft, key=lambda found: found[0])
    if soft[0] < 0 and disc[0] < 0:
        return _sharp()
    shake, agreed = _shake(region, gains)
    if _DEBUG: print(f"disc {disc[0]:.3f} r {disc[1]:.2f} soft {soft[0]:.3f} s {soft[1]:.2f} shake {gains(shake).mean():.3f} agreed {agreed:.2f} round {roundness(shake):.2f} q {np.quantile(gains(shake),[.03,.1,.5]).round(2)} ql {np.quantile(gains(lens[2]),[.03,.1,.5]).round(2)} {shake.shape} n {region.noise*255:.1f}")
    is_shake = roundness(shake) < _ROUND and gains(shake).mean() > lens[0] - 0.01
    if not is_shake and lens is soft and soft[1] < _USUAL_SOFTNESS:
        return _sharp()
    found = gains(shake if is_shake else lens[2])
    if np.quantile(found, _FEW) < -_MOST_LOSS:
        return _none("part of the picture is sharp, so no single kernel explains it")
    if found.mean() < _LEAST_GAIN or (is_shake and agreed < _ALIKE and found.mean() < lens[0] + 2 * _LEAST_GAIN):
        return _none("no single kernel explains the picture")
    if not is_shake:
        return lens[2]
    return centred(refine(region.best_part(max(_REFINED, 8 * max(shake.shape))), shake))


def _shake(region: Region, gains: Gains) -> tuple[Array, float]:
    """The likeliest of several searches' kernels, and its likeness to another's.

    What a search takes from the scene's own shapes, the others seldom find again.
    """
    part = region.best_part(_SEARCHED)
    kernels = parallel_map(lambda search: first_kernel(part.picture, part.trusted, search), _SEARCHES)
    agreed = [max(likeness(kernel, other) for other in kernels if other is not kernel) for kernel in kernels]
    best = max(range(len(kernels)), key=lambda index: (agreed[index] >= _ALIKE, gains(kernels[index]).mean()))
    return kernels[best], agreed[best]


def _best_size(name: str, sizes: Array, gains: Gains) -> tuple[float, float, Array]:
    """The mean gain, the size and the kernel."""

    def loss(size: float) -> float:
        return -float(gains(kernel_from_formula(f"{name}:{size}", 0)).mean())

    best = int(np.argmin([loss(size) for size in sizes]))
    bounds = sizes[max(best - 1, 0)], sizes[min(best + 1, len(sizes) - 1)]
    found = optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 0.03})
    kernel = kernel_from_formula(f"{name}:{found.x}", 0)
    return -found.fun, found.x, kernel / kernel.sum()


def _sharp() -> Array:
    _log.info("No blur was found.")
    return NO_BLUR


def _none(reason: str) -> Array:
    warn(f"{reason}. It is only denoised; to deblur it, give a kernel.")
    return NO_BLUR
