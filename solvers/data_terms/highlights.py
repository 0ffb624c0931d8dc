"""The data step around clipped highlights, where inverting a blur would ring and draw dark bands.

There the light above a floor is moved by multiplicative steps, as Richardson and Lucy's are. They gather a lamp's
streak quickly, and cannot take what lies beside it below the floor.
"""

import copy
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pnp.core.arrays import Array
from pnp.core.machine.threads import parallel_map
from pnp.core.operator import Operator, Structure
from pnp.solvers.data_terms.light import from_linear, to_linear

_ROUNDS = 5
# The floor is the darkest that was measured nearby, but dark twigs before a bright sky may go lower than that.
_HIGHEST_FLOOR = 0.3
# Less doubt than this is left to the inverse, and the floor holds in full where a pixel's light meets this much.
_NEGLIGIBLE, _NEAR = 0.02, 0.3
# What a pixel on the floor can still gain from.
_SEED = 0.01
_CELL = 16


@dataclass(frozen=True)
class _Patch:
    operator: Operator
    scene: tuple[slice, ...]
    b: Array
    clipped: Array
    doubt: Array
    near: Array
    floor: Array
    seen_floor: Array


class Highlights:
    """`doubt` is the share of each measurement that the inverse leaves alone."""

    def __init__(self, operator: Operator, b: Array, clipped: Array, doubt: Array, linear_light: bool) -> None:
        self._linear_light = linear_light

        def patch(part: tuple[slice, ...], own: Array) -> _Patch:
            # A blur keeps the transfer function of one size.
            local, share = copy.copy(operator), doubt[part] * own
            side = max((operator.reach or 0) // 2, 9)
            floor = local.start(np.minimum(_darkest(b[part], side), _HIGHEST_FLOOR))
            near = np.clip(local.adjoint(share) / np.float32(_NEAR), 0, 1)
            scene = tuple(slice(lines.start, lines.start + n) for lines, n in zip(part, near.shape, strict=False))
            return _Patch(local, scene, b[part], clipped[part], share, near, floor, self._seen(local, floor))

        self._patches = parallel_map(lambda found: patch(*found), _parts(operator, doubt))

    def mend(self, x: Array, mu: float) -> Array:
        """In place."""
        changes = parallel_map(lambda patch: self._change(patch, x[patch.scene], mu), self._patches)
        for patch, change in zip(self._patches, changes, strict=True):
            x[patch.scene] += change
        return x

    def _change(self, patch: _Patch, start: Array, mu: float) -> Array:
        x = start + patch.near * np.maximum(patch.floor - start, 0)
        for _ in range(_ROUNDS):
            seen = self._seen(patch.operator, x)
            residual = unexplained(patch.b, seen, patch.clipped)
            ratio = patch.doubt * residual / (np.maximum(seen - patch.seen_floor, 0) + np.float32(_SEED + mu))
            x += (np.maximum(x - patch.floor, 0) + np.float32(_SEED)) * patch.operator.adjoint(np.minimum(ratio, 2))
        return x - start

    def _seen(self, operator: Operator, x: Array) -> Array:
        return from_linear(operator.forward(to_linear(x))) if self._linear_light else operator.forward(x)


def unexplained(b: Array, seen: Array, clipped: Array) -> Array:
    """A clipped pixel says only that there was at least this much light."""
    residual = b - seen
    return np.maximum(residual, 0, out=residual, where=clipped)


def _darkest(b: Array, side: int) -> Array:
    smooth = ndimage.uniform_filter(b, 3, axes=(0, 1))
    return ndimage.uniform_filter(ndimage.minimum_filter(smooth, side, axes=(0, 1)), side, axes=(0, 1))


def _parts(operator: Operator, doubt: Array) -> list[tuple[tuple[slice, ...], Array]]:
    """Boxes of the measurement around the highlights, each with a mask of its own share."""
    whole = [(tuple(slice(0, side) for side in doubt.shape[:2]), np.ones((), doubt.dtype))]
    if operator.structure is not Structure.CROPPED_FOURIER:
        return whole
    cells = np.atleast_3d(doubt).max(axis=2)
    for axis in 0, 1:
        cells = np.maximum.reduceat(cells, range(0, cells.shape[axis], _CELL), axis)
    # A box must hold the kernel.
    sides = [sum(margin) + 1 for margin in operator.margin]
    labels = ndimage.label(
        ndimage.maximum_filter(cells > _NEGLIGIBLE, [2 * (side // _CELL // 2) + 3 for side in sides])
    )[0]
    parts = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        part = tuple(slice(lines.start * _CELL, lines.stop * _CELL) for lines in box)
        shape = doubt[part].shape
        if shape[0] < sides[0] or shape[1] < sides[1]:
            return whole
        own = (labels[box] == label).repeat(_CELL, 0).repeat(_CELL, 1)[: shape[0], : shape[1]]
        parts.append((part, own.reshape(own.shape + (1,) * (doubt.ndim - 2))))
    return parts if sum(math.prod(own.shape[:2]) for _, own in parts) < math.prod(doubt.shape[:2]) else whole
