from dataclasses import KW_ONLY
from typing import Annotated, Any

import numpy as np

from pnp.core.arrays import Array, Shape, as_numbers, describe, with_channels
from pnp.core.errors import ArgumentError
from pnp.core.operator import Operator, Structure
from pnp.core.registry import register
from pnp.core.values import FromFile, Seed

from ._fill import fill_holes

# JPEG leaves ripples of a few levels beside a mask's edges. Anything stronger is a partly missing pixel.
_RIPPLE = 0.1


@register("mask")
class Mask(Operator):
    """A x = x where a pixel is known, and 0 where it is missing.

    Give `known` or `missing`: a picture that is white (true, 1 or 255) there, or a fraction of
    the pixels, drawn at random from `seed`. A partly missing pixel is missing.
    """

    _: KW_ONLY
    known: Annotated[Any, FromFile("mask")] = None
    missing: Annotated[Any, FromFile("mask")] = None
    seed: Seed = 0

    task = "inpaint"

    def __post_init__(self) -> None:
        if (self.known is None) == (self.missing is None):
            raise ArgumentError("a mask needs exactly one of 'known' and 'missing', to say which way round it is.")
        self._key = "missing" if self.known is None else "known"
        marks = as_numbers(getattr(self, self._key), self._key).astype(np.float32)
        if marks.ndim not in (0, 2, 3) or marks.min() < 0 or (marks.ndim == 0 and marks > 1):
            raise ArgumentError(
                f"'{self._key}' must be a picture with no negative value, or a fraction of 1.", self._key
            )
        if marks.ndim == 3:
            marks = marks[..., :3].max(axis=2)
        if marks.ndim == 2 and marks.max() > 1:
            marks /= marks.max()
        self._missing = 1 - marks if self._key == "known" else marks

    @property
    def structure(self) -> Structure:
        return Structure.DIAGONAL

    def forward(self, x: Array) -> Array:
        return np.where(with_channels(self._holes(x.shape), x.ndim), 0, x)

    def adjoint(self, y: Array) -> Array:
        return self.forward(y)

    def start(self, y: Array) -> Array:
        holes = self._holes(y.shape)
        if holes.all():
            raise ArgumentError("the mask leaves no pixel known. Were 'known' and 'missing' swapped?", self._key)
        return fill_holes(y, holes)

    def unmeasured(self, shape: Shape) -> Array:
        return np.broadcast_to(with_channels(self._holes(shape), len(shape)), shape)

    def power(self, shape: Shape) -> float:
        return 1 - float(self._missing.mean())

    def _holes(self, shape: Shape) -> Array:
        if self._missing.ndim == 0:
            return np.random.default_rng(self.seed).random(shape[:2], np.float32) < self._missing
        if self._missing.shape != shape[:2]:
            raise ArgumentError(
                f"the mask is {describe(self._missing.shape)}, but the image is {describe(shape[:2])}. "
                "They must be the same size.",
                self._key,
            )
        return self._missing > _RIPPLE
