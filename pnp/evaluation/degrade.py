"""From a clean file to what a recipe's camera would measure of it."""

import statistics
from pathlib import Path

import numpy as np

from ..core.errors import naming
from ..estimation.scale import as_image, full_scale, value_range
from ..files import Picture, read_picture, write_image
from ..language.spec import RecipeSpec
from ..restoration.planes import Planes
from .simulate import simulate


def degrade_file(recipe: RecipeSpec, source: Path, target: Path, seed: int, overwrite: bool) -> tuple[float, float]:
    """Returns the level of the noise that was added, and the full scale of which that is a fraction."""
    options, noise = recipe.options, recipe.simulated_noise()
    picture = read_picture(source, axes=options.axes)
    rng = np.random.default_rng([seed, *source.name.encode(errors="replace")])
    with naming(source):
        planes, measured, levels = Planes.of(picture), [], []
        whites = [options.data_range or full_scale(one, *value_range(as_image(one), None)) for one in planes.images]
        for plane, white in zip(planes.images, planes.shared(whites), strict=True):
            clean = (plane / white).astype(np.float32)
            made = simulate(clean, recipe.operators, noise, rng, False, options.linear_light)
            measured.append(made.measurement * (white if plane.dtype.kind == "f" else 1))
            levels.append(made.noise)
        whole, axes = planes.join(measured)
    # An array keeps what no picture file could: values that are neither rounded nor clipped.
    if target.suffix.lower() == ".npy" and (axes or len(measured) == 1):
        write_image(target, Picture((whole,), axes=axes) if axes else measured[0], overwrite=overwrite)
    else:
        data_range = max(whites) if planes.alike else options.data_range
        write_image(target, picture.with_array(whole, data_range=data_range), overwrite=overwrite)
    return statistics.fmean(levels), max(whites)
