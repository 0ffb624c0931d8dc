"""The files of scanners: k-space to images, and projections to sinograms for the usual way."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape
from ..core.errors import PnpError, naming
from ..estimation.sinograms.layout import open_beam
from ..files import Picture, check_writable_as, limits
from ..files.deferred import Deferred, stand_in
from ..files.formats import HDF5, by_extension
from ..files.reading import format_of, open_picture
from ..files.scans.kspace import read_kspace
from ..files.scans.projections import Scan, from_projections, read_scan
from ..files.writing import magnitude
from ..operators import FanBeam
from ..report import Recorder
from ..restoration.planes import Planes
from ..restoration.result import Result
from ..restoration.task import Task
from ..solvers import Transmission


def from_kspace(
    source: Path, target: Path, task: Task, progress: Callable[[float], object] | None
) -> tuple[Picture, Result]:
    kspace = read_kspace(source, task.options.axes)
    with naming(source):
        planes = Planes.of(kspace.values, kspace.axes, task)
    axes = planes.axes or ("TZ"[2 - len(planes.grid) :] + "YX" if len(planes.grid) < 3 else None)
    check_writable_as(
        target,
        Picture((stand_in((*planes.grid, 1, 1), np.float32),), axes=axes)
        if not planes.axes or planes.axes.endswith("YX")
        else np.zeros((1, 1)),
    )
    with naming(source):
        result = planes.result(
            planes.solve(planes.tasks(task), None, Recorder(progress, keeps_frames=False).observe, True)
        )
    error = None if result.error is None else _middle(result.error, kspace.shown)
    result = replace(result, image=_middle(result.image, kspace.shown), error=error)
    spacing = (kspace.spacing or {}) | dict(zip("XYZ", _steps(task), strict=False))
    picture = Picture((result.image,), axes=axes, spacing=spacing or None, metadata=kspace.metadata).in_pages()
    if (bits := by_extension(target).bits) is None:
        return picture, result
    # k-space has no white, so a format of integers shows the brightest pixel so.
    picture, dtype = magnitude(picture), np.dtype(f"u{bits // 8}")
    page = picture.pages[0] / (picture.pages[0].max() or 1)
    return replace(picture, pages=(page,), dtypes=(dtype,), whites=(np.iinfo(dtype).max,)), result


def _steps(task: Task) -> tuple[float, ...]:
    given = task.options.spacing or ()
    return (given * 2 if len(given) == 1 else given)[::-1]


def _middle(image: Array, shown: Shape | None) -> Array:
    if shown is None:
        return image
    firsts = [max(side // 2 - wanted // 2, 0) for side, wanted in zip(image.shape[-2:], shown, strict=True)]
    return image[..., firsts[0] : firsts[0] + shown[0], firsts[1] : firsts[1] + shown[1]]


def open_sinograms(source: Path, task: Task, may_stream: bool) -> tuple[Picture, Task]:
    """With the angles, the flat and the dark that the file holds, unless the recipe gives them."""
    term = task.data_term
    if format_of(source) is HDF5:
        return _of_scan(read_scan(source), task, may_stream)
    picture = open_picture(source, None, defer=may_stream)
    frames = {np.shape(getattr(term, key))[-2:] for key in ("flat", "dark")} if isinstance(term, Transmission) else ()
    if len(picture.shape) == 3 and picture.shape[1:] in frames and not task.options.axes:
        pages = picture.pages if picture.stack else tuple(picture.array)
        return _of_scan(from_projections(Picture(pages, spacing=picture.spacing)), task, may_stream)
    if task.options.axes:
        picture = open_picture(source, task.options.axes, defer=may_stream)
    middle = np.asarray(picture.pages[len(picture.pages) // 2])
    if middle.ndim == 2 and middle.dtype.kind in "ui" and (term or open_beam(middle) or open_beam(middle.T)):
        # The slices of counts are attenuations, which the counts' type cannot hold.
        pages = tuple(
            page.then(_floats, dtype=np.float32) if isinstance(page, Deferred) else _floats(page)
            for page in picture.pages
        )
        picture = replace(picture, pages=pages, dtypes=())
    return picture, task


def _floats(page: Any) -> Any:
    return page.astype(np.float32)


def _of_scan(scan: Scan, task: Task, may_stream: bool) -> tuple[Picture, Task]:
    picture, operator, term = scan.sinograms, task.operator, task.data_term
    width, count = picture.pages[0].shape
    if scan.degrees is not None and vars(operator)["angles"] is None:
        operator = replace(operator, angles=scan.degrees)  # type: ignore[call-arg]
    if term is None and scan.flat is not None:
        term = Transmission()
    if isinstance(term, Transmission):
        frames = {key: getattr(scan, key) if (own := getattr(term, key)) is None else own for key in ("flat", "dark")}
        term = replace(term, **{key: np.mean(one, axis=0) if np.ndim(one) == 3 else one for key, one in frames.items()})
    elif scan.flat is not None:
        raise PnpError("the file holds counts, with a flat, so the data term must be 'transmission'.")
    if pixel := (_steps(task) or (scan.pixel,))[0]:
        pixel *= operator.source / operator.detector if isinstance(operator, FanBeam) else 1
        # A page's spacing shrinks as it grows from its angles to the slice's columns.
        spacing = {"Z": pixel, "Y": pixel, "X": pixel * width / count}
        picture = replace(picture, spacing={axis: spacing[axis] for axis in str(picture.axes)})
    if not may_stream or len(picture.pages) * width * max(width, count) < limits.STREAMED_PIXELS:
        picture = replace(picture, pages=tuple(map(np.asarray, picture.pages)))
    return picture, replace(task, operator=operator, data_term=term, options=replace(task.options, axes=None))
