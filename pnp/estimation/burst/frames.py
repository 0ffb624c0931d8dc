"""One frame of a burst as it is compared with the others, and the choice of the frame that they are laid on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...core.arrays import Array, with_channels
from ...core.errors import PnpError
from ...core.operator import Operator
from ...operators import Shift
from ..noise.white import Patches
from .shifts import Aligner

# With less than this share of another's fine detail, a frame is blurred.
_BLURRED = 0.45
# The share of white noise's variance in the fine band, and how many times that the detail must be, to tell.
_IN_FINE_BAND, _CLEAR = 0.0568, 0.5
# By so many σ a defect stands out in every frame. Fewer than this share of the pixels may do so by chance.
_STANDS_OUT, _FEWEST_DEFECTS = 0.6, 4e-3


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
        gaps, period = np.atleast_3d(holes).max(axis=2), mosaic.traits.period or 1 if mosaic else 1
        patches = Patches.of(np.atleast_3d(np.where(holes, np.nan, values)), period)
        values = values.copy()
        for y, x in np.ndindex(period, period):
            values[y::period, x::period] = _filled(values[y::period, x::period], gaps[y::period, x::period])
        picture = np.atleast_3d(mosaic.start(values) if mosaic else values)
        return cls(
            name, picture, ~gaps, np.atleast_3d(values < white).min(axis=2), patches.variance() if patches else 0.0
        )

    def without(self, pixels: Array | None) -> "Frame":
        if pixels is None:
            return self
        patches = Patches.of(np.where(pixels[..., np.newaxis], np.nan, self.picture), 1)
        noise = patches.variance() if patches else self.noise
        return replace(self, picture=_filled(self.picture, pixels), known=self.known & ~pixels, noise=noise)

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


def _filled(values: Array, gaps: Array) -> Array:
    """A gap takes the mean of the known pixels that touch it, or else the nearest."""
    if not gaps.any() or gaps.all():
        return values
    known = with_channels((~gaps).astype(np.float32), values.ndim)
    sums, counts = (ndimage.uniform_filter(one, 3, axes=(0, 1)) for one in (values * known, known))
    nearest = values[*ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)]
    return np.where((known == 0) & (counts > 0.05), sums / np.maximum(counts, 0.05), nearest)


def sensor_defects(frames: Sequence[Frame]) -> Array | None:
    """The pixels that stand out the same way in each of some frames, between which the scene has moved."""
    ups, downs = np.ones((2, *frames[0].known.shape), bool)
    for frame in frames:
        padded, (height, width) = np.pad(frame.grey, 1, "reflect"), frame.known.shape
        sides = [padded[y : y + height, x : x + width] for y, x in np.ndindex(3, 3)]
        pairs, limit = (
            np.sort([(sides[n] + sides[8 - n]) / 2 for n in range(4)], axis=0),
            _STANDS_OUT * frame.noise**0.5,
        )
        ups &= frame.grey > np.maximum(pairs[2] + limit, pairs[3])
        downs &= frame.grey < np.minimum(pairs[1] - limit, pairs[0] + limit)
    return ups | downs if np.count_nonzero(ups | downs) > _FEWEST_DEFECTS * ups.size else None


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
