"""Salt and pepper: single values of an integer picture that are stuck at black or white."""

import numpy as np

from ...core.arrays import Array
from ..sampling import picture_bands, sampled

_LOOKED_AT, _FEWEST = 1500, 10
# Clipped noise and highlights have many values just short of the limit. Salt has at most this share as many there.
_JUST_SHORT = 0.12
# Print and drawings are joined up. Salt has about as many like neighbours as chance gives it.
_JOINED = 0.06


def find_salt(picture: Array, white: float, period: int) -> Array | None:
    """(H, W), if there is any."""
    sample = np.atleast_3d(sampled(picture, picture_bands(picture.shape))[0])
    limits = [limit for limit in (0, white) if _is_sprinkled(sample, limit, period)]
    if not limits:
        return None
    from scipy import ndimage

    picture, found = np.atleast_3d(picture), np.zeros(picture.shape[:2], bool)
    for limit in limits:
        at_it = picture == limit
        # Where most pixels are at the limit, the scene is.
        crowded = ndimage.uniform_filter(at_it, 5, np.float32, axes=(0, 1)) > 0.55
        found |= (at_it & ~crowded).any(axis=2)
    return found


def _is_sprinkled(sample: Array, limit: float, period: int) -> bool:
    reach = 2 * period
    inner = sample[reach:-reach, reach:-reach]
    if np.count_nonzero(at_it := inner == limit) < _FEWEST:
        return False
    low, high = np.quantile(inner[::7, ::7], [0.02, 0.98])
    # How far the other values reach from this limit.
    room = max(high - limit, limit - low)
    away = inner - np.float32(limit)
    np.abs(away, out=away)
    if _is_coarse(away[~at_it], room):
        return False

    def lonely(marked: Array) -> tuple[float, float]:
        """How many of these lie far from their surroundings, and the share of their neighbours that is at the limit."""
        places = np.flatnonzero(marked)
        rows, columns, channels = np.unravel_index(some := places[:: len(places) // _LOOKED_AT + 1], marked.shape)
        ways = [(y, x) for y, x in np.ndindex(5, 5) if (y, x) != (2, 2)]
        around = np.array([sample[rows + y * period, columns + x * period, channels] for y, x in ways], np.float32)
        far = np.median(np.abs(around - np.float32(limit)), axis=0) > 0.3 * room if len(some) else np.zeros(0, bool)
        like = (around[[7, 11, 12, 16]] == limit)[:, far].sum() - (around[[0, 4, 19, 23]] == limit)[:, far].sum()
        return far.sum() * len(places) / max(len(some), 1), like / max(4 * far.sum(), 1)

    count, joined = lonely(at_it)
    if count < _FEWEST or joined > _JOINED or count < 0.2 * at_it.sum() * min(1, 2000 / at_it.sum()):
        return False
    return bool(lonely((away < 0.1 * room) & ~at_it)[0] < _JUST_SHORT * count)


def _is_coarse(away: Array, room: float) -> bool:
    """Whether the values are a few whole steps from the limit, as a few photons are. None can then be just short."""
    if not away.size or (step := away.min()) < 0.05 * room:
        return False
    steps = away[:: away.size // _LOOKED_AT + 1] / step
    return bool(steps.max() > 1.5 and np.mean(np.abs(steps - np.round(steps)) < 0.1) > 0.9)
