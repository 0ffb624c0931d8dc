"""A reading of grain, put to the test: the small network denoises a few blocks at that level, and at twice it.

Once noise is gone, a higher level finds little more to remove. If it does find more, then either noise was left, and
the next doubling finds no more, or what is being removed is the picture's own structure, of which there is no end.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.prior import UnevenNoise
from ...priors import DTLNet
from .patches import not_burnt_out, whole_patches
from .spectrum import equivalent_sigma, is_coloured, spectrum_of

_SIDE, _FEWEST, _MOST = 48, 3, 9
# The blocks cover one part in this many of a small picture, so that the trials take a small part of its time.
_SPARSE = 12
# How much more a doubled level removes: at most of noise that was read about right, and at least of texture.
_OF_NOISE, _OF_TEXTURE = 1.8, 2.2
# The same for a second doubling, where texture too begins to run out; and the least part of its level that it removed.
_SETTLED, _TAKEN = 1.3, 0.6


@dataclass(frozen=True)
class Trial:
    #: The noise that the picture turns out to have, over the one read.
    share: float
    #: How much more the doubled level removes from the usual cell.
    growth: float


def try_reading(image: Array, sigma_at: Callable[[Array], Array], spectrum: Array, compression: float) -> Trial | None:
    """On (H, W, 1 or 3). None if its holes leave no block whole."""
    count = int(np.clip(image.shape[0] * image.shape[1] // (_SPARSE * _SIDE**2), _FEWEST, _MOST))
    blocks = not_burnt_out(whole_patches(image, _SIDE, 4 * count))
    if len(blocks) < _FEWEST:
        return None
    sample = np.concatenate(blocks[np.unique(np.linspace(0, len(blocks) - 1, count).round().astype(int))])
    sigmas, network = sigma_at(sample), DTLNet("fast")

    def removed(factor: float) -> Array:
        told = UnevenNoise(sigmas=np.hypot(factor * sigmas, compression), spectrum=spectrum, compression=compression)
        taken = (sample - network.prox_uneven(sample, told)) / sigmas[..., np.newaxis]
        cells = [cell for half in np.split(taken, 2, axis=1) for cell in np.split(half, len(taken) // (_SIDE // 2))]
        return np.array([equivalent_sigma(spectrum_of(cell)) for cell in cells])

    once, twice = removed(1), removed(2)
    share = _share(float(np.median(once)), float(np.median(twice)), lambda: float(np.median(removed(4))), spectrum)
    return Trial(share, float(np.median(twice / (once + 1e-9))))


def _share(once: float, twice: float, fourfold: Callable[[], float], spectrum: Array) -> float:
    # A picture of nothing but texture runs out too, so only noise with colours of its own is raised.
    coloured = is_coloured(spectrum)
    if twice <= _OF_NOISE * once:
        return twice if coloured else min(twice, 1)
    if coloured and twice > 2 * _TAKEN and (again := fourfold()) <= _SETTLED * twice:
        return again
    return float(np.interp(twice / (once + 1e-9), [_OF_NOISE, _OF_TEXTURE], [min(twice, 1), 0]))
