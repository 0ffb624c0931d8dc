"""From the user's array to the solver's float32 on [0, 1], and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape, describe, is_lazy
from ..core.errors import PnpError
from ..core.operator import Operator, scene_shape
from ..files import samples

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_USUAL_RANGES = [2**bits - 1 for bits in (8, 10, 12, 14, 16)]
# Heavy noise takes a picture on [0, 1] to about −1.5 and 2.5.
_FAR_OUTSIDE = 4
# A picture that spans less of full scale, as 12 bits in 16 do, is stretched for the priors.
_FAINT, _OVER = 0.25, 1.5


def as_image(image: Any, *, picture: bool = True) -> Array:
    """Check the type and axes of an input. What is no `picture` may have any axes."""
    try:
        array = image if is_lazy(image) else np.asarray(image)
    except ValueError:
        raise PnpError("the rows of the image differ in length.") from None
    if array.dtype.kind not in "buifc":
        raise PnpError(f"the image must hold numbers, not {array.dtype}. pnp.read_image reads one from a file.")
    if array.size == 0 or array.ndim == 0 or (picture and array.ndim == 1):
        raise PnpError(f"an image is (H, W) or (H, W, C) and not empty, but this one has shape {array.shape}.")
    if picture and seems_a_stack(array.shape):
        examples = '"CYX", "SYX" (RGB), "ZYX", "TYX" or "YXC"' if array.ndim == 3 else '"TCYX" or "TYXS" (RGB)'
        raise PnpError(
            f"the image is {describe(array.shape)}, which does not look like (H, W) or (H, W, C). "
            f"Say what its axes are with axes= or --axes, such as {examples}."
        )
    return array


def seems_a_stack(shape: Shape) -> bool:
    if len(shape) != 3:
        return len(shape) > 3
    first, second, last = shape
    return last > 16 and second > 4 and (first <= 4 or 2 * first <= min(second, last) or first != second == last)


def value_range(image: Any, holes: Array | None) -> tuple[float, float]:
    """The least and the greatest measured value, which must be finite."""
    if holes is not None and holes.all():
        return 0.0, 0.0
    if image.dtype.kind == "c":
        return 0.0, value_range(np.abs(image), holes)[1]
    if is_lazy(image):
        import dask.array

        values = image if holes is None else dask.array.ma.masked_array(image, holes)
        low, high = dask.compute(values.min(), values.max())
    elif holes is None:
        low, high = image.min(), image.max()
    else:
        any_known = image[np.unravel_index(holes.argmin(), holes.shape)]
        low, high = (extreme(image, where=~holes, initial=any_known) for extreme in (np.min, np.max))
    if not np.isfinite([low, high]).all():
        bad = ~np.isfinite(image) if holes is None else ~np.isfinite(image) & ~holes
        first = tuple(map(int, np.unravel_index(int(bad.argmax()), bad.shape)))
        raise PnpError(
            f"the image holds {int(bad.sum())} NaN or infinite values, the first at {first}. "
            'To fill them in, pass --missing nan (in Python, missing="nan").'
        )
    return float(low), float(high)


def full_scale(image: Array, low: float, high: float) -> float:
    """The `data_range` of an image, or of a sample of one, whose values lie between `low` and `high`."""
    if image.dtype.kind != "f":
        wide = image.dtype.itemsize > 2
        return float(samples.wide_scale(image.dtype, max(high, -low)) if wide else samples.full_scale(image))
    peak = max(high, -low)
    if peak <= _FAR_OUTSIDE:
        return 1.0
    bright = bright_level(image) or peak
    return float(next((top for top in _USUAL_RANGES if 0.6 * top < bright < 1.15 * top), bright))


def bright_level(image: Array) -> float:
    """The largest mean of eight neighbours in a column, which noise lifts far less than the largest value."""
    run = min(8, len(image))
    means = image[: len(image) // run * run].reshape(-1, run, *image.shape[1:]).mean(axis=1, dtype=np.float64)
    return float(np.abs(means[np.isfinite(means)]).max(initial=0))


def as_values(picture: Array, like: Any, data_range: float | None) -> Array:
    """A picture such as a result is, in the units of the measured values `like`."""
    picture = as_image(picture, picture=False)
    value_range(picture, None)
    picture = picture if picture.dtype.kind in "fc" else as_unit_floats(picture)
    return picture if like.dtype.kind in "fc" else picture * (data_range or full_scale(like, *value_range(like, None)))


def as_unit_floats(image: Array) -> Array:
    """An image as float32, divided by its full scale."""
    return (image / np.float64(full_scale(image, *value_range(image, None)))).astype(np.float32)


def as_grey(image: Array) -> Array:
    """The luma (BT.601) of (H, W, 3), or the mean of other channels."""
    return (image * _LUMA).sum(axis=2) if image.shape[2] == 3 else image.mean(axis=2)


def _flat(operator: Operator, shape: Shape) -> Array:
    return operator.forward(np.ones(scene_shape(operator, shape))).reshape(shape)


@dataclass(frozen=True)
class Scaling:
    """The solver works on (value − offset) / span."""

    data_range: float
    offset: float
    span: float
    source: np.dtype[Any]
    negative: bool
    #: The greatest fraction of full scale in the result of integers.
    ceiling: float = 1.0

    @classmethod
    def of(cls, image: Array, low: float, high: float, data_range: float | None, stretch: bool) -> "Scaling":
        data_range = data_range or full_scale(image, low, high)
        white = data_range
        if image.dtype.kind == "f" and not _FAINT * data_range < max(high, -low) < _OVER * data_range:
            # Floats in any unit meet the priors as those on [0, 1] do.
            bright = bright_level(image)
            white = data_range if not bright or _FAINT * data_range < bright < _OVER * data_range else bright
        stretched = 0 < high - low < _FAINT * white or high - low > 2 * _FAR_OUTSIDE * white
        offset, span = (low, high - low) if stretched else (low if high == low else 0.0, white)
        return cls(data_range, *((offset, span) if stretch else (0.0, data_range)), image.dtype, low < 0)

    @property
    def result_type(self) -> type[np.inexact[Any]]:
        if self.source.kind == "c":
            return np.complex128 if self.source.itemsize > 8 else np.complex64
        return np.float64 if self.source.kind == "f" and self.source.itemsize > 4 else np.float32

    @property
    def noise_gain(self) -> float:
        """Turns a fraction of full scale into the solver's units."""
        return self.data_range / self.span

    def to_solver(self, image: Array, holes: Array | None, operator: Operator) -> Array:
        if holes is not None:
            image = np.where(holes, image.dtype.type(0), image)
        if self.offset:
            flat = 1.0 if operator.traits.is_identity or operator.traits.transfer else _flat(operator, image.shape)
            image = image - np.float64(self.offset) * flat
        if image.dtype.kind == "c":
            return (image / np.float64(self.span)).astype(np.complex64)
        narrow = image.dtype.itemsize <= 2 or image.dtype == np.float32
        measurement = np.empty(image.shape, np.float32)
        return np.divide(image, self.span, out=measurement, dtype=np.float32 if narrow else np.float64)

    def from_solver(self, x: Array) -> Array:
        floating = self.source.kind in "fc"
        unit = 1.0 if floating else self.data_range
        with np.errstate(over="ignore"):
            image = np.multiply(x, self.span / unit, dtype=self.result_type)
        if self.offset:
            image += self.offset / unit
        if self.source.kind == "f" and self.span > (most := float(np.finfo(image.dtype).max)) / 1e6:
            np.clip(image, -most, most, out=image)
        return image if floating else np.clip(image, -1 if self.negative else 0, self.ceiling, out=image)
