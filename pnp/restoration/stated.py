"""What a file states of its own measurement: a colour filter, pixels with no data, several separate images."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import PnpError, naming, warn
from ..core.operator import Structure
from ..files import Picture, no_data
from ..files.picture import images_of
from ..files.samples import full_scale
from ..language.entries import Entry
from ..language.spec import RecipeSpec
from ..operators import Mosaic
from .result import Result, merged
from .task import Task


def demosaics(recipe: RecipeSpec) -> bool:
    return any("pattern" in entry.keys for entry in recipe.operators)


def with_pattern(recipe: RecipeSpec, pattern: str) -> RecipeSpec:
    """With this colour filter in the place of its own, or before its other operators if it has none."""
    kind = "bayer" if pattern.upper() in ("RGGB", "BGGR", "GRBG", "GBRG") else "mosaic"
    new = Entry.read("operator", {"type": kind, "pattern": pattern}, recipe.document, ())
    operators = [new if "pattern" in entry.keys else entry for entry in recipe.operators]
    return replace(recipe, operators=operators if demosaics(recipe) else [new, *operators])


def for_mosaic(recipe: RecipeSpec, pattern: str) -> tuple[RecipeSpec, bool]:
    """The recipe for a file that states this pattern, and whether its result is to be a mosaic again."""
    for entry in recipe.operators:
        if "pattern" in entry.arguments:
            if _sites(given := entry.arguments["pattern"]) != _sites(pattern):
                warn(f"the pattern {given} is used as it was given, but the file's BAYERPAT makes it {pattern}.")
            return recipe, False
    if demosaics(recipe):
        return with_pattern(recipe, pattern), False
    if Task.of(recipe).operator.structure is Structure.DIAGONAL and not recipe.counts_photons:
        return with_pattern(recipe, pattern), True
    warn(
        f"the file's BAYERPAT says that it is a mosaic ({pattern}), and this mixes its colours. Run pnp demosaic first."
    )
    return recipe, False


def _sites(pattern: Any) -> list[Any]:
    """The same for each spelling of a pattern."""
    return Mosaic(pattern).adjoint(np.ones((24, 24))).tolist()


def as_mosaic(result: Result, recipe: RecipeSpec) -> Result:
    """What the filter that `for_mosaic` put first would measure of the result."""
    mosaic, colours = recipe.operators[0].build(), result.image
    planes = [mosaic.forward(plane) for plane in colours.reshape(-1, *colours.shape[-3:])]
    image = np.reshape(planes, colours.shape[:-1])
    if result.error is not None:
        result = replace(result, error=as_mosaic(replace(result, image=result.error, error=None), recipe).image)
    return replace(result, image=image, axes=result.axes and result.axes.replace("S", ""), _first_plane=planes[0])


def with_blanks(task: Task, picture: Picture) -> tuple[Task, Picture]:
    """For a picture that has a no-data value: floats with NaN, on the full scale that its integers would have."""
    page = picture.pages[0]
    if page.dtype.kind == "u" and page.dtype.itemsize <= 2 and not task.options.data_range:
        task = replace(task, options=replace(task.options, data_range=full_scale(page)))
    return task, no_data.as_blanks(picture)


def each_image(task: Task, picture: Picture, run: Callable[[Task, Picture], Result]) -> Result:
    """`run` on each image that the file holds, with its no-data as holes. The result is laid out as the pages are."""
    if picture.metadata.no_data is not None and not picture.whites:
        result = run(*with_blanks(task, picture))
        if picture.pages[0].dtype.kind == "f" or task.options.in_counts:
            return result
        error = None if result.error is None else result.error / result.data_range
        return replace(result, image=result.image / result.data_range, error=error, _white=1.0, _first_plane=None)
    images = images_of(picture.with_axes(task.options.axes) if task.options.axes else picture)
    if len(images) == 1:
        return run(task, picture)
    if task.options.samples:
        raise PnpError("'samples' takes one image, and this file holds several.")
    records: list[Result] = []
    pages: list[Any] = []
    for number, image in enumerate(images, 1):
        with naming(f"image {number}"):
            records.append(run(task, image))
        pages += image.with_array(records[-1].image).pages
    result = merged(records)
    if picture.pages[0].dtype.kind != "f" and not task.options.in_counts:
        # Integers come back as fractions of one full scale.
        shares = (
            one.data_range / result.data_range for one, image in zip(records, images, strict=True) for _ in image.pages
        )
        pages = [page * share for page, share in zip(pages, shares, strict=True)]
    whole = np.stack(pages) if picture.is_array else np.fromiter(pages, object)
    return replace(result, image=whole, axes=None, _first_plane=pages[0])
