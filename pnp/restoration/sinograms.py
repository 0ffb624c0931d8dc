"""Sinograms as a source: the geometry, found once for a scan, and each slice's flat and stripes."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array, as_numbers, describe, each_channel, is_lazy, with_channels
from ..core.errors import ArgumentError, warn
from ..core.traits import Setting
from ..core.values import parse_number
from ..estimation.scale import as_image, value_range
from ..estimation.sinograms.axis import find_axis
from ..estimation.sinograms.layout import find_overhang, is_full_turn, is_transposed, open_beam
from ..estimation.sinograms.stripes import bridged, dead_pixels, find_stripes
from ..operators import Radon
from ..operators.rays.tomograph import Tomograph
from ..solvers import Transmission
from .observation import Observation
from .result import Result
from .task import Task

# The slices from which a scan's geometry and full scale are found.
_SAMPLED = 5
# No ray counts as darker than this share of its flat.
_DARKEST = 1e-4

_log = logging.getLogger("pnp")


@dataclass(frozen=True)
class SinogramTask(Task):
    is_transposed: bool = False

    def observe(self, image: Any) -> Observation:
        values, term = self.upright(image), self.data_term
        assert isinstance(self.operator, Tomograph)
        if isinstance(term, Transmission) and values.ndim == 2:
            sums, flat = self.integrals(values)
            # Whole counts stay whole, since that shows their gain.
            values = (np.asarray if np.any(values % 1) else np.rint)(flat * np.exp(-sums))
            term = replace(term, flat=None if term.flat is None else np.broadcast_to(flat, values.shape), dark=None)
        elif self.operator.destripe and not term:
            values = _in_type(each_channel(_destriped, values), values.dtype)
        return Task.observe(replace(self, data_term=term), values)

    def result(self, *arguments: Any) -> Result:
        return replace(super().result(*arguments), centre=getattr(self.operator, "centre", None))

    def upright(self, image: Any) -> Array:
        values = as_image(image, picture=False)
        return np.ascontiguousarray(values.T) if self.is_transposed else values

    def integrals(self, values: Array) -> tuple[Array, Array]:
        """The line integrals of a (detector, angle) measurement, and the open beam above the dark level."""
        value_range(values, None)
        term, destripe = self.data_term, getattr(self.operator, "destripe", False)
        sums, flat = values.astype(float), np.ones(())
        if isinstance(term, Transmission):
            dark = _level(term.dark, "dark", values)
            light = values - dark
            flat = np.quantile(light, 0.98) if term.flat is None else _level(term.flat, "flat", values) - dark
            usual = float(np.median(flat))
            if not usual > 0:
                raise ArgumentError("'flat' must be brighter than 'dark'. Were the two swapped?", "flat")
            blind = np.broadcast_to(flat < 0.01 * usual, values.shape)
            flat = np.where(flat < 0.01 * usual, usual, flat)
            sums = bridged(-np.log(np.maximum(light / flat, _DARKEST)), blind)
        return _destriped(sums) if destripe else sums, flat


def takes_sinograms(task: Task) -> bool:
    """Whether the operator leaves anything to be found from them."""
    operator = task.operator
    is_open = isinstance(operator, Tomograph) and (operator.destripe or operator.centre or operator.overhang)
    return bool(is_open or (isinstance(operator, Tomograph) and isinstance(task.data_term, Transmission)))


def scan_tasks(tasks: list[Task], sinograms: Sequence[Any]) -> list[Task]:
    """With the geometry that the slices share, and each one's own row of the flat and the dark."""
    sampled = np.unique(((np.arange(_SAMPLED) + 0.5) / _SAMPLED * len(tasks)).astype(int)).tolist()
    images = {index: as_image(sinograms[index], picture=False) for index in sampled}
    middle = images[sampled[len(sampled) // 2]]
    if is_lazy(middle) or any(image.shape != middle.shape for image in images.values()):
        return tasks
    if middle.ndim not in (2, 3) or middle.dtype.kind == "c":
        return tasks
    found = _as_laid_out(tasks[0], middle)
    width = len(found.upright(middle))
    own = [
        replace(found, start=task.start, noise=task.noise, data_term=_for_row(found.data_term, row, len(tasks), width))
        for row, task in enumerate(tasks)
    ]
    operator: Any = found.operator.bound(Setting(size=found.upright(middle).shape))
    if "auto" in (operator.centre, operator.overhang):
        operator.checked(found.upright(middle))
        grey = {index: np.atleast_3d(found.upright(image)) for index, image in images.items()}
        sums = [own[index].integrals(image.mean(axis=2))[0] for index, image in grey.items()]
        # The mean of sinograms is that of the mean slice, and has less noise.
        operator = _placed(operator, np.mean(sums, axis=0), may_turn=vars(found.operator)["angles"] is None)
    own = [replace(task, operator=operator) for task in own]
    if len(tasks) <= _SAMPLED or found.options.data_range or (middle.dtype.kind != "f" and not found.data_term):
        return list(own)
    options = replace(found.options, data_range=max(own[index].full_scale(image) for index, image in images.items()))
    return [replace(task, options=options) for task in own]


def _as_laid_out(task: Task, sinogram: Array) -> SinogramTask:
    """A recipe that leaves the axis to be found is also told of counts, and of angles that run down the rows."""
    found, operator = SinogramTask(**vars(task)), task.operator
    assert isinstance(operator, Tomograph)
    if operator.centre != "auto" or sinogram.ndim != 2 or task.data_term or not np.isfinite(sinogram).all():
        return found
    count = None if vars(operator)["angles"] is None else len(operator.radians)
    plain = sinogram.astype(float)
    air = open_beam(plain) or open_beam(plain.T)
    sums = plain if air is None else np.log(air / np.maximum(plain, _DARKEST * air))
    if count in (None, len(sinogram)) and is_transposed(sums):
        warn(f"the angles seem to run down the rows of this {describe(sinogram.shape)} sinogram, so it was transposed.")
        found = replace(found, is_transposed=True)
    if air is None:
        return found
    warn(
        f"this looks like counts, not line integrals, so its bright edges ({air:.4g}) were taken for the open beam. "
        "Give 'flat' to say what that is."
    )
    return replace(found, data_term=Transmission(flat=air))


def _placed(operator: Tomograph, sums: Array, may_turn: bool) -> Tomograph:
    width = len(sums)
    if (
        may_turn
        and operator.centre == "auto"
        and isinstance(operator, Radon)
        and operator.span < 270
        and is_full_turn(sums)
    ):
        warn("the second half of the sinogram mirrors the first, so it was taken as a full turn. Give 'span: 360'.")
        operator = replace(operator, span=360.0)
    if operator.centre == "auto":
        axis = find_axis(sums, operator.radians, operator.rays, width / 2 + find_overhang(sums, width // 2))
        if axis is None:
            warn(
                f"the sinogram does not show where the axis is, so it is taken to be at detector pixel {width // 2}. "
                "That needs half a turn or more, and the right angles. If it is elsewhere, give 'centre'."
            )
        else:
            _log.info("The axis is at detector pixel %.2f, of 0 to %d.", axis, width - 1)
        operator = replace(operator, centre=float(width // 2) if axis is None else axis)
    if operator.overhang == "auto":
        operator = replace(operator, overhang=find_overhang(sums, operator.axis_on(width)))
    return operator


def _for_row(term: Any, row: int, rows: int, width: int) -> Any:
    if not isinstance(term, Transmission):
        return term
    frames = {key: frame for key in ("flat", "dark") if np.shape(frame := getattr(term, key)) == (rows, width)}
    return replace(term, **{key: frame[row] for key, frame in frames.items()})


def _level(given: Any, key: str, values: Array) -> Array:
    level = as_numbers(parse_number(0 if given is None else given), key).astype(float).squeeze()
    if level.shape != values.shape[: level.ndim]:
        raise ArgumentError(
            f"'{key}' is {describe(level.shape)}, but a sinogram is {describe(values.shape)}. "
            "Give one number, one for each detector pixel, or a frame as large as a projection.",
            key,
        )
    return with_channels(level, values.ndim)


def _destriped(sums: Array) -> Array:
    if not np.isfinite(sums).all():
        return sums
    whole = bridged(sums.astype(float), np.broadcast_to(dead_pixels(sums.astype(float))[:, np.newaxis], sums.shape))
    return whole - find_stripes(whole)[:, np.newaxis]


def _in_type(values: Array, dtype: np.dtype[Any]) -> Array:
    if dtype.kind in "ui":
        values = np.rint(values).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    return values.astype(dtype)
