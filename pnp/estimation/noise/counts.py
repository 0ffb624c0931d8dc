"""Pictures of single photons. Their flattest patches are empty, and so show no noise at all."""

import numpy as np

from ...core.arrays import Array

_LEAST_EMPTY, _MOST_PHOTONS = 0.4, 30
# A photon's mark is lone, and a drawing's strokes are not: for counts, neighbours differ as the Poisson law says.
_POISSON = 0.8, 1.25


def photon_step(image: Array) -> tuple[float, float] | None:
    """The value of no photon, and what one adds to it, if most of (H, W, C) saw none. NaN marks holes."""
    step = max(round(len(image) / 512), 1)
    rows = image[::step]
    known = rows[np.isfinite(rows)]
    if not known.size or not _LEAST_EMPTY < np.mean(known == (dark := known.min())) < 1 or rows.shape[1] < 2:
        return None
    one = known[known > dark].min() - dark
    if known.max() - dark > _MOST_PHOTONS * one:
        return None
    differences = np.diff(rows, axis=1)
    variance = np.sum(differences**2, where=np.isfinite(differences)) / max(2 * np.isfinite(differences).sum(), 1)
    return (float(dark), float(one)) if _POISSON[0] < variance / (one * (known.mean() - dark)) < _POISSON[1] else None
