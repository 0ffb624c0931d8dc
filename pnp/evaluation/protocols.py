"""Scoring a recipe on a folder of images."""

import math
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import PnpError, naming
from ..core.operator import Operator, without_margin
from ..estimation.scale import as_grey, as_image, as_unit_floats
from ..files import Picture, list_images, read_image, read_picture
from ..files.photo import jpeg
from ..language.data_terms import data_term_of
from ..language.entries import compose
from ..language.noise import NoiseSpec
from ..language.spec import RecipeSpec
from ..restoration import planes
from ..restoration.task import Task
from .camera import as_jpeg
from .scores import aligned_psnr, psnr, shifted_psnr, ssim
from .simulate import simulate

_MOSAIC_BORDER = 10


@dataclass(frozen=True)
class Protocol:
    folder: Path
    #: Whether the solver must estimate the noise.
    blind: bool = False
    #: Whether simulated measurements are clipped and rounded to 8 bits.
    quantize: bool = False
    grey: bool = False
    seed: int = 0
    limit: int | None = None
    #: The quality at which simulated measurements are saved as JPEG.
    jpeg: int | None = None
    #: Whether the solver must find the kernel. A simulated case is then scored after its best shift.
    unknown_kernel: bool = False


@dataclass(frozen=True)
class Case:
    name: str
    measurement: Array
    operator: Operator
    noise: NoiseSpec
    score: Callable[[Array], float]
    #: The measurement as its file gives it. The result is then rounded to 8 bits, as a file's would be.
    picture: Picture | None = None


@dataclass(frozen=True)
class Score:
    name: str
    #: Of the operator's starting image: the input itself, or its interpolation.
    start_psnr: float
    psnr: float
    seconds: float
    #: NaN where the result is not aligned with the truth.
    ssim: float = math.nan
    iterations: int = 0


def score(recipe: RecipeSpec, case: Case, with_ssim: bool = False) -> Score:
    began = time.perf_counter()
    with naming(case.name):
        options = recipe.options if case.picture else replace(recipe.options, data_range=1)
        term = data_term_of(options, recipe.data_terms)
        task = Task(case.operator, recipe.terms(), case.noise, recipe.solver.build(), options, term)
        result = planes.run(task, case.picture or case.measurement)
        seconds = time.perf_counter() - began
        start = without_margin(case.operator.start(case.measurement), case.operator)
        image, start = (np.abs(one) if one.dtype.kind == "c" else one for one in (result.image, start))
        image = np.round(image * 255) / 255 if case.picture else image
        scorer: Any = case.score
        likeness = ssim(image, scorer.keywords["truth"]) if with_ssim and scorer.func is psnr else math.nan
        return Score(case.name, case.score(start), case.score(image), seconds, likeness, len(result.history))


def cases(recipe: RecipeSpec, protocol: Protocol) -> Iterator[Case]:
    """The folder's layout picks the protocol: real blurred captures, real noisy ones, or clean images to degrade."""
    folder = protocol.folder
    make, inputs = next(
        (
            (make, folder / name)
            for make, name in ((_blurred, "blurred"), (_noisy, "noisy"))
            if (folder / name).is_dir()
        ),
        (_simulated, folder),
    )
    for index, path in enumerate(list_images(inputs)[: protocol.limit]):
        measurement, operator, noise, *rest = make(recipe, path, protocol, index)
        if protocol.unknown_kernel:
            operator = compose(recipe.filled({"kernel": "auto"}).operators)
        yield Case(path.name, measurement, operator, "auto" if protocol.blind else noise, *rest)


def _read(path: Path, protocol: Protocol) -> Array:
    image = read_image(path)
    with naming(path):
        image = as_unit_floats(as_image(image))
    return as_grey(np.atleast_3d(image)) if protocol.grey or image.shape[2:] == (1,) else image


def _blurred(recipe: RecipeSpec, path: Path, protocol: Protocol, index: int) -> tuple[Any, ...]:
    if not (names := re.fullmatch(r"(.+)_([^_]+)", path.stem)):
        raise PnpError(f"{path}: a capture must be named IMAGE_KERNEL, after its files in sharp/ and kernels/.")
    folder = path.parent.parent
    operator = compose(recipe.filled({"kernel": folder / "kernels" / f"{names[2]}.npy"}).operators)
    truth = _read(folder / "sharp" / f"{names[1]}{path.suffix}", protocol)
    return _read(path, protocol), operator, recipe.noise, partial(aligned_psnr, truth=truth)


def _noisy(recipe: RecipeSpec, path: Path, protocol: Protocol, index: int) -> tuple[Any, ...]:
    truth = _read(path.parent.parent / "reference" / path.name, protocol)
    picture = read_picture(path)
    as_stored = picture if picture.pages[0].dtype == np.uint8 and not protocol.grey else None
    return _read(path, protocol), compose(recipe.operators), recipe.noise, partial(psnr, truth=truth), as_stored


def _simulated(recipe: RecipeSpec, path: Path, protocol: Protocol, index: int) -> tuple[Any, ...]:
    clean, noise = _read(path, protocol), recipe.simulated_noise(required=not protocol.jpeg)
    with naming(path):
        rng = np.random.default_rng([protocol.seed, index])
        made = simulate(clean, recipe.operators, noise, rng, linear_light=recipe.options.linear_light)
    measurement = np.round(np.clip(made.measurement, 0, 1) * 255) / 255 if protocol.quantize else made.measurement
    border = _MOSAIC_BORDER if (made.operator.traits.period or 1) > 1 else 0
    scorer = partial(psnr, truth=made.truth, border=border)
    if protocol.unknown_kernel:
        scorer = partial(shifted_psnr, truth=made.truth)
    if not protocol.jpeg:
        return measurement, made.operator, noise, scorer
    if made.operator.traits.period is None or measurement.shape[2:] not in ((), (3,)):
        raise PnpError(f"{path}: only a grey or RGB measurement can be saved as JPEG.")
    picture = jpeg.read(as_jpeg(np.atleast_3d(measurement), protocol.jpeg), [])
    return as_unit_floats(picture.pages[0]), made.operator, recipe.noise, scorer, picture
