import copy
import math
import re
from dataclasses import KW_ONLY
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from pnp.core.arrays import Array, Shape, as_numbers, describe, with_channels
from pnp.core.errors import ArgumentError
from pnp.core.operator import Margin, Operator, Structure, Window
from pnp.core.registry import register
from pnp.core.traits import Setting, Traits
from pnp.core.values import FromFile, Seed

from ._complex import on_complex_too
from .identity import Identity

# JPEG leaves ripples of a few levels beside a mask's edges. Anything stronger is a partly missing pixel.
_RIPPLE = 0.1
_BLOCK = 8
_NAN = r"(?i)\s*(nan|auto)\s*"
# Odd, since streams of this generator that lie a power of two apart are related.
_ROW_STRIDE = 0x9E3779B97F4A7C15


@register("mask")
@on_complex_too
class Mask(Operator):
    """A x = x where a pixel is known, and 0 where it is missing.

    Give `known` or `missing`: a picture that is white (true, 1 or 255) there, or a fraction of
    the pixels, drawn at random from `seed`. A partly missing pixel is missing.
    `missing="nan"` takes the pixels that are NaN or infinite in the measurement, and "auto" also hot, dead and
    stuck ones, cosmic rays and borders of zeros. A volume takes one mask for all its planes, or one of its own shape.
    """

    _: KW_ONLY
    known: Annotated[Any, FromFile("mask")] = None
    missing: Annotated[Any, FromFile("mask", unless=_NAN)] = None
    seed: Seed = 0

    _of_nans = _is_volume = False

    def __post_init__(self) -> None:
        if (self.known is None) == (self.missing is None):
            raise ArgumentError("a mask needs exactly one of 'known' and 'missing', to say which way round it is.")
        self._key = "missing" if self.known is None else "known"
        self._of_nans = isinstance(self.missing, str) and bool(re.fullmatch(_NAN, self.missing))
        self._missing = self._marked()

    def _marked(self) -> Array:
        marks = as_numbers(0 if self._of_nans else getattr(self, self._key), self._key).astype(np.float32)
        if marks.ndim not in (0, 2, 3) or marks.min() < 0 or (marks.ndim == 0 and marks > 1):
            raise ArgumentError(
                f"'{self._key}' must be a picture with no negative value, or a fraction of 1.", self._key
            )
        if marks.ndim == 3 and not self._is_volume:
            marks = marks[..., :3].max(axis=2)
        if marks.ndim and marks.max() > 1:
            marks /= marks.max()
        missing = 1 - marks if self._key == "known" else marks
        return missing > _RIPPLE if missing.ndim else missing

    @property
    def structure(self) -> Structure:
        return Structure.DIAGONAL

    @cached_property
    def reach(self) -> int:
        """The width of the widest hole, so that a tile sees the whole rim of each."""
        from scipy import ndimage

        if self._missing.ndim == 0:
            return math.ceil(_BLOCK / math.sqrt(max(1 - float(self._missing), 1e-4)))
        empty = self._missing.all(axis=0) if self._is_volume else self._missing
        for axis in (0, 1):
            empty = np.logical_and.reduceat(empty, np.arange(0, empty.shape[axis], _BLOCK), axis)
        return 2 * _BLOCK * (max(int(ndimage.distance_transform_cdt(empty).max()), 0) + 1)

    @property
    def margin(self) -> Margin:
        return ((0, 0),) * (2 + self._is_volume)

    def bound(self, setting: Setting) -> Operator:
        if setting.instrument and setting.instrument.is_volume:
            if not self._of_nans and np.ndim(getattr(self, self._key)) < 3:
                return self
            whole = self._with(_is_volume=True)
            return self._with(_is_volume=True, _missing=Mask._marked(whole))
        if (y := setting.values) is None or not self._of_nans:
            return self
        if self._is_volume:
            holes = np.stack([~np.isfinite(np.asarray(y[plane])) for plane in range(y.shape[0])])
        else:
            holes = np.asarray(~np.isfinite(y).all(axis=tuple(range(2, y.ndim))))
        if holes.all():
            raise ArgumentError("every pixel is NaN or infinite, so none is known.", self._key)
        return self._of(holes) if holes.any() else Identity()

    def for_window(self, window: Window) -> "Mask":
        return self._of(self._missing[np.ix_(*window)] if self._missing.ndim else self._drawn(*window))

    def _of(self, holes: Array) -> "Mask":
        return self._with(known=None, missing=holes, _key="missing", _missing=holes, _of_nans=False)

    def _with(self, **attributes: Any) -> "Mask":
        changed = copy.copy(self)
        vars(changed).pop("reach", None)
        vars(changed).update(attributes)
        return changed

    @property
    def traits(self) -> Traits:
        return Traits(
            only_masks=True, is_volume=self._is_volume, wants_defects=self._of_nans and "auto" in self.missing.lower()
        )

    def forward(self, x: Array) -> Array:
        return np.where(with_channels(self._holes(x.shape), x.ndim), 0, x)

    def adjoint(self, y: Array) -> Array:
        return self.forward(y)

    def start(self, y: Array) -> Array:
        holes = self._holes(y.shape)
        if holes.all():
            raise ArgumentError("the mask leaves no pixel known. Were 'known' and 'missing' swapped?", self._key)
        if not holes.any():
            return y
        from .interpolation.fill import fill_holes, fill_volume

        return fill_volume(y, holes) if self._is_volume else fill_holes(y, holes)

    def holes(self, shape: Shape) -> Array:
        return np.broadcast_to(with_channels(self._holes(shape), len(shape)), shape)

    def power(self, shape: Shape) -> float:
        return 1 - float(self._missing.mean())

    def _drawn(self, rows: Array, columns: Array) -> Array:
        """Each row has its own stream, so a tile can draw its part without knowing the picture's size."""
        bits = np.random.PCG64(self.seed)
        first, draw = bits.state, np.random.Generator(bits).random
        holes = np.empty((len(rows), len(columns)), bool)
        for line, row in zip(holes, rows.tolist(), strict=True):
            bits.state = first
            bits.advance(row * _ROW_STRIDE)
            line[:] = draw(columns.max() + 1, np.float32)[columns] < self._missing
        return holes

    def _holes(self, shape: Shape) -> Array:
        if self._of_nans:
            raise ArgumentError(
                f"'{self.missing}' finds the holes of a picture that is restored. Here, give a mask.", self._key
            )
        if self._missing.ndim == 0:
            return self._drawn(np.arange(shape[0]), np.arange(shape[1]))
        if self._missing.shape != shape[: self._missing.ndim]:
            raise ArgumentError(
                f"the mask is {describe(self._missing.shape)}, but the image is "
                f"{describe(shape[: self._missing.ndim])}. They must be the same size.",
                self._key,
            )
        return self._missing
