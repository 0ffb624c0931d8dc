"""From what a user gives as a kernel to the numbers that blur."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pnp.core.arrays import Array, as_numbers, describe
from pnp.core.errors import ArgumentError, PnpError, three_dimensional_kernel, warn

from .formulas import FORMULA, kernel_from_formula
from .measured import without_floor
from .optical_formulas import OPTICAL, is_optical, parse_optics
from .resampled import on_its_peak

MOST_LIKELY_CHANNELS = 4
# The words that leave the kernel to be found from the picture, and the estimator that each asks for.
_ESTIMATORS = {"auto": "kernel", "stars": "stars"}
NO_FILE = "|".join([FORMULA, OPTICAL, *(rf"\s*(?i:{word})\s*" for word in _ESTIMATORS)])


@dataclass(frozen=True, eq=False)
class GivenKernel:
    """With `Convolution`'s arguments. Until the image is known, three axes may be a volume or a plane's channels."""

    value: Any
    normalize: bool
    seed: int
    clean: bool
    centre: bool

    def check(self) -> None:
        """Raise what does not depend on the image."""
        for one in self.listed:
            one.check()
        if is_optical(self.value):
            parse_optics(self.value)
        if not self.may_be_volume:
            self.planes  # noqa: B018

    @cached_property
    def listed(self) -> list["GivenKernel"]:
        """Each channel's, if it is a list of kernels and not of rows."""
        items = self.value if isinstance(self.value, list | tuple) else ()
        are_kernels = all(isinstance(one, str) or getattr(one, "ndim", 0) > 1 for one in items)
        return [replace(self, value=one) for one in items if are_kernels]

    @property
    def estimator(self) -> str | None:
        return _ESTIMATORS.get(self.value.strip().lower()) if isinstance(self.value, str) else None

    @property
    def is_pending(self) -> bool:
        """Whether its numbers wait for the image."""
        return self.estimator is not None or is_optical(self.value)

    @cached_property
    def numbers(self) -> Array:
        if self.listed:
            parts = [one.volume if one.may_be_volume else one.planes for one in self.listed]
            depth = max(part.ndim for part in parts)
            return np.stack(on_one_grid([np.array(part, ndmin=depth) for part in parts]), -1)
        if self.is_pending:
            return np.ones((1, 1))
        given = kernel_from_formula(self.value, self.seed) if isinstance(self.value, str) else self.value
        numbers = np.atleast_2d(as_numbers(given, "kernel")).astype(np.float64)
        if numbers.ndim > 4:
            shape = describe(numbers.shape)
            raise ArgumentError(f"a kernel has 2 or 3 axes, and one for channels; not {shape}.", "kernel")
        return numbers

    @property
    def may_be_volume(self) -> bool:
        if self.listed:
            return any(one.has_depth for one in self.listed)
        return self.numbers.ndim > 3 or self.numbers.shape[2:] > (MOST_LIKELY_CHANNELS,)

    @property
    def has_depth(self) -> bool:
        # A picture's three or four kernels would not be square along the channels too.
        is_cube = not self.listed and self.numbers.ndim == 3 and len(set(self.numbers.shape)) == 1
        return self.may_be_volume or is_cube or is_optical(self.value) or self.estimator == "stars"

    @cached_property
    def planes(self) -> Array:
        """(h, w), or (h, w, channels)."""
        if self.numbers.ndim > 3:
            raise PnpError(three_dimensional_kernel(describe(self.numbers.shape)))
        planes = list(np.moveaxis(np.atleast_3d(self.numbers), 2, 0))
        planes = self._finished(planes[:1] if all((plane == planes[0]).all() for plane in planes) else planes)
        return np.dstack(planes) if planes[1:] else planes[0]

    @cached_property
    def volume(self) -> Array:
        """(d, h, w)."""
        if self.numbers.ndim > 3 or self.listed:
            shape = describe(self.numbers.shape)
            raise PnpError(f"the kernel ({shape}) is one for each channel, but the image has no C axis.")
        return self._finished([np.array(self.numbers, ndmin=3)])[0]

    @cached_property
    def model_error(self) -> float:
        """A real kernel is only ever estimated, and the wider it is the worse."""
        weights = np.abs(np.atleast_3d(self.planes)).max(axis=2)
        width = max(np.ptp(places) for places in np.nonzero(weights > 0.02 * weights.max()))
        return min(float(width) / 14, 3) / 255

    def of_channel(self, index: int, count: int) -> Any:
        """As it was given, if it has an axis of that many channels. Else None."""
        if self.listed:
            if len(self.listed) not in (1, count):
                raise PnpError(f"there are {len(self.listed)} kernels, but the image has {count} channels.")
            return self.listed[index % len(self.listed)].value
        shape = self.numbers.shape
        if len(shape) == 4 and count not in (shape[0], shape[-1]):
            raise PnpError(f"the kernel ({describe(shape)}) has no first or last axis of the image's {count} channels.")
        if len(shape) == 4 or (len(shape) == 3 and shape[0] == count != shape[2] and count <= MOST_LIKELY_CHANNELS):
            return self.numbers.take(index, 0 if shape[0] == count else -1)
        return None

    def _finished(self, parts: list[Array]) -> list[Array]:
        is_measured = self.clean and self.normalize and not isinstance(self.value, str) and not self.listed
        return [_normalized(part, self.normalize) for part in (_cleaned(parts, self.centre) if is_measured else parts)]


def _cleaned(parts: list[Array], centre: bool) -> list[Array]:
    """Each channel, less its camera's offset and noise floor. With `centre`, it is then moved onto its peak."""
    lights, offsets, noises = zip(*map(without_floor, parts), strict=True)
    if not any(offsets + noises):
        return parts
    found, peak = {"an offset": max(offsets, key=abs), "a noise floor": max(noises)}, max(map(np.max, parts))
    told = (f"{name} of {value:.3g} ({value / peak:.2%} of its peak)" for name, value in found.items() if value)
    moved = ", and centred it" if centre else ""
    warn(f"the kernel looks measured: took off {' and '.join(told)}{moved}. To use it as it is, set 'clean' to false.")
    return [on_its_peak(light) if centre else light for light in lights]


def _normalized(part: Array, normalize: bool) -> Array:
    total, size = part.sum(), np.abs(part).sum()
    if size == 0:
        raise ArgumentError("the kernel, or one channel of it, is all zero.", "kernel")
    if normalize and abs(total) < 1e-6 * size:
        raise ArgumentError("the kernel sums to zero. To use it as it is, set 'normalize' to false.", "kernel")
    return part / total if normalize else part


def on_one_grid(parts: list[Array]) -> list[Array]:
    """Padded to one shape, about their centres."""
    halves = np.max([part.shape for part in parts], axis=0) // 2
    befores = [halves - np.array(part.shape) // 2 for part in parts]
    return [
        np.pad(part, np.stack([before, 2 * halves + 1 - part.shape - before], axis=1))
        for part, before in zip(parts, befores, strict=True)
    ]
