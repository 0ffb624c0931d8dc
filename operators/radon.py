import math
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pnp.core.arrays import Array, Shape, as_float, as_numbers, check_picture, describe, each_channel, with_channels
from pnp.core.errors import ArgumentError, PnpError, warn
from pnp.core.operator import Operator
from pnp.core.registry import register
from pnp.core.traits import Setting, Traits
from pnp.core.values import FromFile, Positive

from ._complex import on_complex_too
from ._projection import back_projected, circle, projected

_USUAL_COUNT, _MOST_ANGLES = 180, 100_000
# The share of the detector's frequencies, from the top, in which a scene leaves the least.
_FINEST = 1 / 8


@register("radon")
@on_complex_too
class Radon(Operator):
    """A sums the scene along parallel rays: the (detector, angle) sinogram of `skimage.transform.radon`.

    The scene is the circle inscribed in a square as wide as the detector, and is zero outside it.
    `angles` are degrees, or a number of them spread evenly over `span` degrees: by default, one for each of the
    sinogram's columns. The noise is in the sinogram's units, over the scene's full scale, and so may exceed 1.
    """

    angles: Annotated[Any, FromFile("kernel", unless=r"\s*\d+\s*")] = None
    span: Annotated[Positive, Field(le=360)] = 180.0

    def __post_init__(self) -> None:
        given = _USUAL_COUNT if self.angles is None else self.angles
        degrees = as_numbers(int(given) if isinstance(given, str) and given.strip().isdecimal() else given, "angles")
        if degrees.ndim == 0:
            if degrees % 1 or not 1 <= degrees <= _MOST_ANGLES:
                raise ArgumentError(
                    f"'angles' is a list of degrees, or how many there are, from 1 to {_MOST_ANGLES}; not {given}.",
                    "angles",
                )
            degrees = np.linspace(0, self.span, int(degrees), endpoint=False)
        elif degrees.size != max(degrees.shape):
            raise ArgumentError(f"'angles' must be one list of degrees, not {describe(degrees.shape)}.", "angles")
        elif degrees.size > 8 and 0 < np.abs(degrees).max() < 6.3:
            warn("'angles' are degrees, and these all lie within 2π of 0. If they are radians, convert them.")
        self._radians = np.deg2rad(degrees.astype(np.float64)).ravel()

    def bound(self, setting: Setting) -> "Radon":
        size = setting.size or ()
        return replace(self, angles=size[1]) if self.angles is None and len(size) > 1 else self

    @property
    def traits(self) -> Traits:
        return Traits(period=None, sums=True, zero_region=_outside_the_circle, noise_sample=self._finest)

    def forward(self, x: Array) -> Array:
        """Of a scene that is not square, it takes the central square."""
        check_picture(x, "Radon")
        width = min(x.shape[:2])
        top, left = (math.ceil((side - width) / 2) for side in x.shape[:2])
        square = as_float(x)[top : top + width, left : left + width]
        return each_channel(lambda plane: projected(plane, self._radians), square)

    def adjoint(self, y: Array) -> Array:
        return each_channel(lambda plane: back_projected(plane, self._radians), self._checked(y))

    def start(self, y: Array) -> Array:
        """Filtered back-projection with a Hann window, fitted to the sinogram in brightness."""
        from scipy import fft

        y = self._checked(y)
        # A flat disc is taken out first, since few or limited angles would not bring it back flat.
        chords = with_channels(projected(np.ones((len(y), len(y)), y.dtype), self._radians), y.ndim)
        level = (y * chords).sum(axis=(0, 1)) / (chords**2).sum()
        length = fft.next_fast_len(2 * len(y), real=True)
        frequencies = fft.rfftfreq(length)
        ramp = np.maximum(frequencies, 0.25 / length) * np.cos(np.pi * frequencies) ** 2
        gains = with_channels(np.outer(ramp, self._shares()).astype(y.dtype), y.ndim)
        return self.adjoint(fft.irfft(fft.rfft(y - level * chords, length, 0) * gains, length, 0)[: len(y)]) + level

    def detail_gain(self, scene: Shape) -> float:
        """Few angles bring noise to only some of the frequencies, which the priors feel as less noise."""
        width, count = scene[0], len(self._radians)
        return math.sqrt(max(math.pi * width**2 / (2 * count), 2 * count / math.pi))

    def detail_power(self, scene: Shape) -> float:
        return max(scene[0], 2 * len(self._radians) / math.pi)

    def power(self, shape: Shape) -> Array:
        """Each angle sees a line of frequencies. Near the origin the lines overlap; further out each stands alone."""
        radii = np.hypot(np.fft.fftfreq(shape[0])[:, np.newaxis], np.fft.rfftfreq(shape[1]))
        overlapping = 1 / (self._shares().mean() * np.maximum(radii, 0.5 / shape[0]))
        return (np.hypot(overlapping, 0.8 * shape[0]) * np.sinc(radii) ** 4).astype(np.float32)

    def _finest(self, y: Array) -> Array:
        from scipy import fft

        y = self._checked(y)
        return fft.dct(y, axis=0, norm="ortho")[-math.ceil(_FINEST * len(y)) :].real

    def _shares(self) -> Array:
        """The radians that each angle stands for. A gap far wider than the others is a missing wedge."""
        folded = np.round(self._radians, 9) % round(np.pi, 9)
        order = np.argsort(folded)
        gaps = np.diff(folded[order], append=folded[order[0]] + np.pi)
        gaps = np.minimum(gaps, 3 * np.median(gaps[gaps > 1e-6]))
        return ((gaps + np.roll(gaps, 1)) / 2)[np.argsort(order)]

    def _checked(self, y: Array) -> Array:
        count = len(self._radians)
        if y.ndim not in (2, 3) or y.shape[1] != count:
            advice = "Transpose it." if y.ndim == 2 and len(y) == count else "Check 'angles'."
            raise PnpError(
                f"a sinogram has a column for each of the {count} angles, but this one is {describe(y.shape)}. {advice}"
            )
        return as_float(y)


def _outside_the_circle(size: Shape) -> Array | None:
    return ~circle(size[0]) if size[0] == size[1] else None
