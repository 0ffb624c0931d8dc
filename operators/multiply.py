import copy
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from pnp.core.arrays import Array, Shape, as_float, as_numbers, describe, with_channels
from pnp.core.errors import ArgumentError
from pnp.core.operator import Operator, Structure, Window
from pnp.core.registry import register
from pnp.core.traits import Setting, Traits
from pnp.core.values import FromFile, parse_number

from ._whole_volume import MayTakeVolume
from .mask import Mask

# Where the gain is below this share of the usual one, dividing by it would start the solver from noise.
_FAINT = 0.1


@register("multiply")
class Multiply(MayTakeVolume):
    """A x = `gain` · x, pixel by pixel: a flat field, a coded aperture, an illumination.

    `gain` is real or complex: one number, (H, W), (H, W, C) or a volume.
    A picture file of integers counts as fractions of its white.
    """

    gain: Annotated[Any, FromFile("gains", unless=r"[\s\d.eE+/-]+")]

    def __post_init__(self) -> None:
        try:
            gain = as_numbers(parse_number(self.gain), "gain", may_be_complex=True)
        except ValueError as error:
            raise ArgumentError(f"'gain' {error}, or an array.", "gain") from None
        self._gain = as_float(gain[..., 0] if gain.shape[2:] == (1,) else gain)
        if not self._gain.any():
            raise ArgumentError("'gain' is zero everywhere, so nothing is measured.", "gain")

    @property
    def structure(self) -> Structure:
        return Structure.DIAGONAL

    @cached_property
    def reach(self) -> int:  # type: ignore[override]
        return (
            Mask(missing=np.atleast_3d(self._gain == 0).any(axis=0 if self._is_volume else 2)).reach
            if self._gain.ndim > 1
            else 0
        )

    @property
    def traits(self) -> Traits:
        return Traits(is_volume=self._is_volume)

    def forward(self, x: Array) -> Array:
        return _times(as_float(x), self._for(x.shape))

    def adjoint(self, y: Array) -> Array:
        return _times(as_float(y), self._for(y.shape).conj())

    def start(self, y: Array) -> Array:
        """y over the gain, interpolated where that is faint."""
        y, gain = as_float(y), np.broadcast_to(self._for(y.shape), y.shape)
        faint = np.abs(gain) <= _FAINT * np.abs(gain).mean()
        x = np.divide(y, gain, out=np.zeros_like(_times(y, gain)), where=~faint)
        for plane, holes in zip(*(np.moveaxis(np.atleast_3d(one), 2, 0) for one in (x, faint)), strict=True):
            if holes.any() and not holes.all():
                plane[:] = Mask(missing=holes).start(plane)
        return x

    def holes(self, shape: Shape) -> Array | None:
        return None if self._gain.all() else np.broadcast_to(self._for(shape) == 0, shape)

    def for_window(self, window: Window) -> "Multiply":
        return self._part(self._gain[np.ix_(*window)]) if self._gain.ndim > 1 else self

    def bound(self, setting: Setting) -> Operator:
        if setting.channel and self._gain.shape[2:] == setting.channel[1:]:
            return self._part(self._gain[..., setting.channel[0]])
        return self if self._gain.ndim < 3 else self._for_volume(setting)

    def _part(self, gain: Array) -> "Multiply":
        """Unlike the whole, it may be all zero."""
        part = copy.copy(self)
        vars(part).update(gain=gain, _gain=gain)
        return part

    def _for(self, shape: Shape) -> Array:
        if shape[: self._gain.ndim] != self._gain.shape:
            raise ArgumentError(
                f"the gain is {describe(self._gain.shape)}, but the image is {describe(shape)}. "
                "They must be the same size.",
                "gain",
            )
        return with_channels(self._gain, len(shape))


def _times(x: Array, gain: Array) -> Array:
    return x * gain.astype(np.result_type(x, np.complex64) if gain.dtype.kind == "c" else x.real.dtype, copy=False)
