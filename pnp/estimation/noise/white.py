"""White noise, from the high frequencies of the patches that are flattest at low ones.

The two bands of white noise are independent, so choosing by one does not bias the other (Ponomarenko et al.).
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, stable_order
from ...core.cosines import cosines_of
from .clipping import clipping_limits, variance_kept
from .patches import least_clipped, share_of, whole_patches

_MOST_PATCHES, _FEWEST_PATCHES = 20_000, 64
_BINS = 10
# Where even the flattest patches have texture, about this share of it reaches the high frequencies.
_LEAK = 0.1
# Patches whose low frequencies have this many times the energy of their high ones show texture, not noise.
_TEXTURED = 1.45
_CLIPPED = 0.1


@dataclass(frozen=True)
class Patches:
    """Each patch's mean, its mean energy at low frequencies and at high ones, and its clipped share."""

    brightness: Array
    texture: Array
    fine: Array
    side: int
    clipped: Array

    @classmethod
    def of(cls, image: Array, period: int) -> "Patches | None":
        """The largest patches of one colour of which the holes, given as NaN, leave enough.

        `image` is (H, W, C), or a mosaic that repeats after `period` pixels.
        """
        planes = [image[y::period, x::period, c] for y, x, c in np.ndindex(period, period, image.shape[2])]
        for side in (8, 4, 2):
            most = max(_MOST_PATCHES * 8 // side // len(planes), 4)
            whole = [whole_patches(plane[..., np.newaxis], side, most) for plane in planes]
            noisy = least_clipped(whole)
            patches = (np.concatenate(whole) if noisy is None else noisy)[..., 0]
            if len(patches) >= (_FEWEST_PATCHES if side > 2 else 4):
                cosines = cosines_of(patches).reshape(len(patches), -1)
                energy, frequency = cosines**2, np.add.outer(np.arange(side), np.arange(side)).ravel()
                high = frequency >= side * 11 // 8
                low = (frequency > 0) & ~high
                limits = [limit for limit in clipping_limits(image) if limit is not None and noisy is not None]
                clipped = sum((share_of(patches == limit) for limit in limits), np.zeros(len(patches)))
                texture, fine = (np.einsum("nk,k->n", energy, np.float32(band / band.sum())) for band in (low, high))
                return cls(cosines[:, 0] / side, texture, fine, side, clipped)
        return None

    def unclipped(self) -> "Patches":
        """With the energies that Gaussian noise had before it was clipped."""
        kept = variance_kept(self.clipped).astype(np.float32)
        return replace(self, texture=self.texture / kept, fine=self.fine / kept)

    def _flattest(self, among: Array, share: float) -> Array:
        return among[stable_order(self.texture[among])[: max(int(share * len(among)), _FEWEST_PATCHES)]]

    def _variance(self, chosen: Array) -> float:
        fine, texture = self.fine[chosen].mean(dtype=np.float64), self.texture[chosen].mean(dtype=np.float64)
        return float(np.clip(fine - _LEAK * (texture - fine), 0.4 * fine, fine))

    def is_clipped(self) -> bool:
        """Whether there were too few patches with all their noise."""
        return bool(self.clipped.mean() > _CLIPPED)

    def is_white(self) -> bool:
        """Whether the flattest patches hold nothing but white noise."""
        return self._excess(self._flattest_of_all()) <= 1.1

    def is_texture(self) -> bool:
        """Whether even the flattest patches hold far more than white noise."""
        return self._excess(self._flattest_of_all()) > 5

    def _flattest_of_all(self) -> Array:
        # The two bands of clipped noise are not independent, so a narrow choice would read it too low.
        return self._flattest(np.arange(len(self.texture)), 0.6 if self.is_clipped() else 0.5 / self.side)

    def _excess(self, chosen: Array) -> float:
        return float(self.texture[chosen].mean() / (self.fine[chosen].mean() + 1e-20))

    def variance(self) -> float:
        return self._variance(self._flattest_of_all())

    def variance_by_brightness(self) -> tuple[float, float, float]:
        """The slope and the intercept of a rising line through the variances, and its relative misfit.

        The misfit is infinite where texture hides the noise at most brightnesses.
        """
        if len(self.texture) < 2 * _BINS * _FEWEST_PATCHES:
            return 0.0, self.variance(), 0.0
        bins = [self._flattest(part, 0.2) for part in np.array_split(stable_order(self.brightness), _BINS)]
        levels = np.array([self.brightness[chosen].mean() for chosen in bins], np.float64)
        variances = np.array([self._variance(chosen) for chosen in bins]) + 1e-16
        # A brightness that occurs only in texture has little say.
        excess = np.maximum([self._excess(chosen) for chosen in bins], 1)
        trust = excess**-2
        design = np.stack([levels - levels[0], np.ones(_BINS)], axis=1) * (trust / variances)[:, np.newaxis]
        (slope, darkest), misfit = _non_negative_fit(design, trust)
        misfit = misfit / np.linalg.norm(trust) if np.median(excess) < _TEXTURED else np.inf
        return float(slope), float(darkest - slope * levels[0]), float(misfit)


def _non_negative_fit(design: Array, target: Array) -> tuple[Array, float]:
    """Least squares with two factors that are not negative, and its misfit. SciPy's is slow to import."""
    fits = (np.linalg.lstsq(design * used, target)[0] * used for used in np.array([[1, 1], [1, 0], [0, 1]]))
    misfits = ((fit, float(np.linalg.norm(design @ fit - target))) for fit in fits if (fit >= 0).all())
    return min(misfits, key=lambda pair: pair[1])
