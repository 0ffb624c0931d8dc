"""One frame of a burst as it is compared with the others, and the choice of the frame that they are laid on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from ...core.errors import PnpError
from ...core.operator import Operator
from ...operators import Shift
from ..noise.white import Patches
from .shifts import Aligner

# With less than this share of another's fine detail, a frame is blurred.
_BLURRED = 0.45
# The share of white noise's variance in the fine band, and how many times that the detail must be, to tell.
_IN_FINE_BAND, _CLEAR = 0.0568, 0.5


@dataclass(frozen=True, eq=False)
class Frame:
    name: str
    #: (H, W, C) in float32, with its holes filled. For a mosaic, the first estimate of its colours.
    picture: Array
    #: Where it has data, and where those are not clipped.
    known: Array
    unclipped: Array
    #: The variance of its finest noise.
    noise: float

    @classmethod
    def of(cls, name: str, values: Array, holes: Array, white: float, mosaic: Operator | None) -> "Frame":
        """`white` is the level from which `values` are clipped."""
        gaps, period = np.atleast_3d(holes).any(axis=2), mosaic.traits.period or 1 if mosaic else 1
        patches = Patches.of(np.atleast_3d(np.where(holes, np.nan, values)), period)
        values = values.copy()
        for y, x in np.ndindex(period, period):
            sites, own = values[y::period, x::period], gaps[y::period, x::period]
            if own.any():
                nearest = ndimage.distance_transform_edt(own, return_distances=False, return_indices=True)
                sites[:] = 0 if own.all() else sites[*nearest]
        picture = np.atleast_3d(mosaic.start(values) if mosaic else values)
        return cls(
            name, picture, ~gaps, np.atleast_3d(values < white).all(axis=2), patches.variance() if patches else 0.0
        )

    @cached_property
    def grey(self) -> Array:
        return self.picture.mean(axis=2)

    @cached_property
    def aligner(self) -> Aligner:
        return Aligner(self.grey)

    @cached_property
    def _detail(self) -> tuple[float, float, float]:
        """The energy of its middle's fine and coarse details, and that of the noise in the fine ones."""
        middle = self.grey[*(slice(max(side - 1024, 0) // 2, (side + 1024) // 2) for side in self.grey.shape)]
        fine, middling, coarse = (ndimage.gaussian_filter(middle, sigma, truncate=3) for sigma in (1, 3, 9))
        noise = _IN_FINE_BAND * self.noise / self.picture.shape[2]
        return float(np.var(fine - middling)) - noise, float(np.var(middling - coarse)) + 1e-30, noise

    def is_blurred_beside(self, other: "Frame") -> bool:
        (fine, coarse, noise), (their_fine, their_coarse, their_noise) = self._detail, other._detail  # noqa: SLF001
        expected = their_fine / their_coarse * coarse
        return their_fine > _CLEAR * their_noise and expected > _CLEAR * noise and fine < _BLURRED * expected

    def shift_to(self, other: "Frame") -> Shift | str:
        """The one that takes this frame to the other, or else why that does not belong with it."""
        if other.aligner.is_featureless and self.aligner.is_clear:
            return "it is blank"
        try:
            shift = self.aligner.shift_of(other.grey)
        except PnpError:
            return "it shows too little of the same scene"
        return "it is blurred" if other.is_blurred_beside(self) else shift


def chosen(jury: Sequence[Frame]) -> tuple[Frame, dict[Frame, Shift | str]]:
    """The first frame that most of the others belong with, and how each lies on it."""
    candidates = [one for one in jury if not one.aligner.is_featureless] if jury[0].aligner.is_featureless else jury
    best: tuple[int, Frame, dict[Frame, Shift | str]] | None = None
    for one in candidates or jury[:1]:
        others = [other for other in jury if other is not one]
        shifts = {other: one.shift_to(other) for other in others}
        count = sum(isinstance(shifts[other], Shift) and not one.is_blurred_beside(other) for other in others)
        best = (count, one, shifts) if best is None or count > best[0] else best
        if count >= max(len(others) - 1, 1):
            break
    assert best is not None
    return best[1:]
