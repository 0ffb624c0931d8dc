"""What parallel and fan beams share: the angles, the axis, and a scene that may be wider than the detector."""

import math
from abc import abstractmethod
from dataclasses import KW_ONLY, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from pnp.core.arrays import Array, Shape, as_float, as_numbers, check_picture, describe, each_channel
from pnp.core.errors import ArgumentError, PnpError, warn
from pnp.core.operator import Margin, Operator
from pnp.core.traits import Setting, Traits
from pnp.core.values import AnyCase, FromFile, Number

from .._complex import on_complex_too
from .projection import circle

Angles = Annotated[Any, FromFile("kernel", unless=r"\s*\d+\s*")]
Auto = Annotated[Literal["auto"], AnyCase]

_USUAL_COUNT, _MOST_ANGLES = 180, 100_000
# The share of the detector's frequencies, from the top, in which a scene leaves the least.
_FINEST = 1 / 8


@on_complex_too
class Tomograph(Operator):
    """A subclass declares `angles` and `span`, and writes one plane's projection and its transpose."""

    _: KW_ONLY
    centre: Number | Auto | None = None
    center: Number | Auto | None = None
    overhang: Annotated[int, Field(ge=0, le=10_000)] | Auto = 0
    destripe: bool = False

    @abstractmethod
    def _projected(self, plane: Array, width: int, axis: float) -> Array:
        """The (width, angle) sinogram of a square, whose middle lies over the detector pixel `axis`."""

    @abstractmethod
    def _back_projected(self, sinogram: Array, side: int, axis: float) -> Array:
        """Its transpose."""

    def rays(self, places: Array) -> tuple[Array, Array]:
        """For detector pixels so far from the axis's: the radians by which their rays are turned, and how far from
        the axis those pass."""
        return np.zeros_like(places), places

    def _settle(self, angles: Any, span: float) -> None:
        if self.center is not None:
            self.centre, self.center = self.center, None
        given = _USUAL_COUNT if angles is None else angles
        degrees = as_numbers(int(given) if isinstance(given, str) and given.strip().isdecimal() else given, "angles")
        if degrees.ndim == 0:
            if degrees % 1 or not 1 <= degrees <= _MOST_ANGLES:
                raise ArgumentError(
                    f"'angles' is a list of degrees, or how many there are, from 1 to {_MOST_ANGLES}; not {given}.",
                    "angles",
                )
            degrees = np.linspace(0, span, int(degrees), endpoint=False)
        elif degrees.size != max(degrees.shape):
            raise ArgumentError(f"'angles' must be one list of degrees, not {describe(degrees.shape)}.", "angles")
        elif degrees.size > 8 and 0 < np.abs(degrees).max() < 6.3:
            warn("'angles' are degrees, and these all lie within 2π of 0. If they are radians, convert them.")
        self._radians = np.deg2rad(degrees.astype(np.float64)).ravel()

    @property
    def radians(self) -> Array:
        return self._radians

    def bound(self, setting: Setting) -> Self:
        if setting.values is not None and self.centre == "auto":
            warn(
                "the axis is found only for real slices that are solved one by one, with no other operator. "
                "Here it is taken to be at the detector's middle. If it is elsewhere, give 'centre'."
            )
        size = setting.size or ()
        own: Any = self
        return replace(own, angles=size[1]) if vars(self)["angles"] is None and len(size) > 1 else self

    @property
    def traits(self) -> Traits:
        return Traits(period=None, sums=True, zero_region=_outside_the_circle, noise_sample=self._finest)

    @property
    def margin(self) -> Margin:
        return ((self._beyond,) * 2,) * 2

    def axis_on(self, width: int) -> float:
        """The pixel under the axis, on a detector so wide. Until it has been found, the middle one."""
        if not isinstance(self.centre, float):
            return width // 2
        if not 0 <= self.centre <= width - 1:
            raise ArgumentError(
                f"'centre' is the detector pixel under the axis, from 0 to {width - 1}, not {self.centre:g}.", "centre"
            )
        return self.centre

    def forward(self, x: Array) -> Array:
        """Of a scene that is not square, it takes the central square."""
        check_picture(x, type(self).__name__)
        side = min(x.shape[:2])
        top, left = (math.ceil((one - side) / 2) for one in x.shape[:2])
        square, width = as_float(x)[top : top + side, left : left + side], side - 2 * self._beyond
        if width < 1:
            raise ArgumentError(f"a scene of {side} pixels has no room for an 'overhang' of {self.overhang}.")
        return each_channel(lambda plane: self._projected(plane, width, self.axis_on(width)), square)

    def adjoint(self, y: Array) -> Array:
        y = self.checked(y)
        side, axis = len(y) + 2 * self._beyond, self.axis_on(len(y))
        return each_channel(lambda plane: self._back_projected(plane, side, axis), y)

    def start(self, y: Array) -> Array:
        """Filtered back-projection with a Hann window."""
        return each_channel(self._filtered_back, self.checked(y))

    def _filtered_back(self, y: Array) -> Array:
        from scipy import fft

        side, axis = len(y) + 2 * self._beyond, self.axis_on(len(y))
        if self._beyond:
            # A cut edge would come back as a bright rim.
            before = max(round(side // 2 - axis), 0)
            after = max(round(side // 2 + axis) - len(y), 0)
            fades = [np.sqrt(1 - np.linspace(0, 1, count + 1)[1:])[:, np.newaxis] for count in (before, after)]
            y, axis = np.concatenate([y[:1] * fades[0][::-1], y, y[-1:] * fades[1]], dtype=y.dtype), axis + before
        # A flat disc is taken out first, since few or limited angles would not bring it back flat.
        chords = self._projected(np.ones((side, side), y.dtype), len(y), axis)
        level = (y * chords).sum() / (chords**2).sum()
        length = fft.next_fast_len(2 * len(y), real=True)
        frequencies = fft.rfftfreq(length)
        ramp = np.maximum(frequencies, 0.25 / length) * np.cos(np.pi * frequencies) ** 2
        gains = np.outer(ramp, self._shares()).astype(y.dtype)
        filtered = fft.irfft(fft.rfft(y - level * chords, length, 0) * gains, length, 0)[: len(y)]
        return self._back_projected(filtered, side, axis) + level

    @property
    def _beyond(self) -> int:
        return self.overhang if isinstance(self.overhang, int) else 0

    def _finest(self, y: Array) -> Array:
        from scipy import fft

        y = self.checked(y)
        return fft.dct(y, axis=0, norm="ortho")[-math.ceil(_FINEST * len(y)) :].real

    def _shares(self) -> Array:
        """The radians that each angle stands for. A gap far wider than the others is a missing wedge."""
        folded = np.round(self._radians, 9) % round(np.pi, 9)
        order = np.argsort(folded)
        gaps = np.diff(folded[order], append=folded[order[0]] + np.pi)
        gaps = np.minimum(gaps, 3 * np.median(gaps[gaps > 1e-6]))
        return ((gaps + np.roll(gaps, 1)) / 2)[np.argsort(order)]

    def checked(self, y: Array) -> Array:
        count = len(self._radians)
        if y.ndim not in (2, 3) or y.shape[1] != count:
            advice = "Transpose it." if y.ndim == 2 and len(y) == count else "Check 'angles'."
            raise PnpError(
                f"a sinogram has a column for each of the {count} angles, but this one is {describe(y.shape)}. {advice}"
            )
        return as_float(y)


def _outside_the_circle(size: Shape) -> Array | None:
    return ~circle(size[0]) if size[0] == size[1] else None
