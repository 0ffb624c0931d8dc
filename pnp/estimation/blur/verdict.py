"""Which kernel to undo: a shake, a lens's disc or softness, or none where that would do harm."""

import logging
import operator
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

from ...core.arrays import Array, describe
from ...core.errors import warn
from ...core.evidence import Evidence
from ...core.machine.threads import parallel_map
from ...operators.blur.formulas import kernel_from_formula
from .harm import has_trails, ripples
from .kernels import NO_BLUR, centred, likeness, roundness, wholeness
from .pyramid import Search, first_kernel
from .refinement import Refinement
from .regions import BLOCK, Region, survey
from .spectra import Spectra

_SEARCHES = Search(16, (4e-3, 1.5e-3), 0.05), Search(11.4, (6e-3, 2e-3), 0.07)
_THIRD_SEARCH = Search(4, (6e-3, 3e-3), 0.05)
_ROUGHLY, _FINELY = Refinement("fast", 0.15, 0.11), Refinement("default", 0.11, 0.08)
# The sides of the parts that are searched and refined on, unless the kernel is large.
_SEARCHED, _REFINED = 800, 512
_RADII, _SIGMAS = np.geomspace(1.4, 16, 36), np.geomspace(0.5, 4, 22)
# In nats a frequency: what a kernel must gain over none, and what it may lose in all but a few blocks.
_LEAST_GAIN, _MOST_LOSS, _FEW = 0.025, 0.04, 0.03
# Any photograph may be this soft, in pixels of σ.
_USUAL_SOFTNESS = 0.72
# A search that meets sharp parts ends in a peak of this much of the light, with a halo that is roughly round.
_PEAKED, _ROUGHLY_ROUND, _ROUND = 0.11, 0.75, 0.92
_ALIKE, _SAME = 0.85, 0.96
# What it counts for, in nats a frequency, that a kernel is in one piece.
_FOR_WHOLENESS = 0.05
_PARTLY_SHARP = "part of the picture is sharp, so no single kernel explains it"

#: Takes a kernel, and returns by how much it explains each block better than none does.
Gains = Callable[[Array], Array]


def find_kernel(evidence: Evidence) -> Array:
    """Its centroid is its centre. It is 1×1 where the picture is best left as it is."""
    if min(evidence.shape[:2]) <= BLOCK:
        return _none(f"a picture of {describe(evidence.shape[:2])} is too small to show its blur")
    region, blocks = survey(evidence)
    if not np.ptp(blocks, axis=(1, 2)).any():
        return _none("the picture has no unclipped detail to show its blur")
    gains = Spectra(blocks, region.noise).gains
    kernel = _likeliest(region, gains)
    if kernel.size > 1 and ripples(region.best_part(max(_REFINED, 4 * max(kernel.shape))), kernel):
        return _none("the blur that was found would leave ripples, so it is not the picture's own")
    return kernel


def _likeliest(region: Region, gains: Gains) -> Array:
    if gains(_formula("gaussian", _SIGMAS[0])).mean() < 0:
        return _sharp(region)
    kernel, agreed = _searched(region.best_part(_SEARCHED), gains)
    is_round = roundness(kernel)
    part = region.best_part(max(_REFINED, 8 * max(kernel.shape)))
    kernel, disc, *softness = parallel_map(
        operator.call,
        [partial(_ROUGHLY, part, kernel), partial(_best_disc, gains)]
        + [partial(gains, _formula("gaussian", sigma)) for sigma in _SIGMAS],
    )
    found = gains(kernel)
    soft = max(gain.mean() for gain in softness)
    # A block is too small to show a large disc's rings, so the search must bear that out.
    plausible = len(disc) < BLOCK / 4 or likeness(disc, kernel) > _ALIKE
    to_beat = max(soft, found.mean() - (0.01 if is_round > _ROUGHLY_ROUND else 0), _LEAST_GAIN)
    if plausible and gains(disc).mean() > to_beat:
        return disc if _holds_everywhere(gains(disc)) else _none(_PARTLY_SHARP)
    # A round kernel with no peak, such as a mirror lens's ring, is kept if it does better than a Gaussian.
    is_lens = is_round > (_ROUGHLY_ROUND if kernel.max() > _PEAKED else _ROUND)
    if is_lens and (kernel.max() > _PEAKED / 2 or found.mean() < soft):
        return _shared_softness(softness, region)
    # A long kernel's own errors cost some blocks, and a sharp subject would have left it round or peaked.
    if not _holds_everywhere(found, leniency=3 if is_round < _ROUGHLY_ROUND and kernel.max() < _PEAKED else 1):
        return _none(_PARTLY_SHARP)
    if found.mean() < _LEAST_GAIN or not (agreed or wholeness(kernel) > _ALIKE):
        return _none("no single kernel explains the picture")
    return centred(_FINELY(part, kernel))


def _holds_everywhere(gains: Array, leniency: float = 1) -> bool:
    return bool(np.quantile(gains, _FEW) > -_MOST_LOSS * leniency)


def _searched(region: Region, gains: Gains) -> tuple[Array, bool]:
    """A first kernel, and whether two searches found it. They seldom agree on what they took from the scene."""
    kernels = parallel_map(lambda search: first_kernel(region.picture, region.trusted, search), _SEARCHES)
    if likeness(*kernels) >= _SAME:
        return kernels[0], True
    kernels.append(first_kernel(region.picture, region.trusted, _THIRD_SEARCH))
    best = max(kernels, key=lambda kernel: gains(kernel).mean() + _FOR_WHOLENESS * wholeness(kernel))
    return best, any(likeness(best, other) >= _ALIKE for other in kernels if other is not best)


def _best_disc(gains: Gains) -> Array:
    def loss(radius: float) -> float:
        return -float(gains(_formula("disk", radius)).mean())

    best = int(np.argmin([loss(radius) for radius in _RADII]))
    bounds = _RADII[max(best - 1, 0)], _RADII[min(best + 1, len(_RADII) - 1)]
    return _formula("disk", optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 0.03}).x)


def _shared_softness(softness: list[Array], region: Region) -> Array:
    """The likeliest Gaussian of those that even the sharpest parts have gone through."""
    means = np.mean(softness, axis=1)
    sigma = _SIGMAS[np.argmax(np.where(list(map(_holds_everywhere, softness)), means, -np.inf))]
    if sigma > _USUAL_SOFTNESS:
        return _formula("gaussian", sigma)
    return _none(_PARTLY_SHARP) if means.max() > 6 * _LEAST_GAIN else _sharp(region)


def _formula(name: str, size: float) -> Array:
    kernel = kernel_from_formula(f"{name}:{size}", 0)
    return kernel / kernel.sum()


def _sharp(region: Region) -> Array:
    if has_trails(region):
        return _none("the picture shows trails of light, but its blur could not be measured")
    logging.getLogger("pnp").info("No blur was found.")
    return NO_BLUR


def _none(reason: str) -> Array:
    warn(
        f"{reason}. It is only denoised. Try a crop of the part that is blurred alike, or give a kernel: "
        "motion:LENGTH,DEGREES for a streak that you can measure, or disk:RADIUS for missed focus."
    )
    return NO_BLUR
