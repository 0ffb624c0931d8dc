"""Recipes, ready to run."""

import itertools
import os
from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import PnpError
from ..core.part import Key
from ..core.values import Count
from ..files import Picture, atomic_write, check_target, plan_outputs
from ..files.formats import is_zarr
from ..language.spec import RecipeSpec, load_spec
from ..report import Report
from ..restoration import planes
from ..restoration.executor import Callback
from ..restoration.result import Result
from ..restoration.stated import as_mosaic, for_mosaic, with_pattern
from ..restoration.task import Task
from .file_to_file import FileToFile
from .own_files import USUAL_SAMPLES, checked_error_map, files_of
from .tuning import as_yaml, changed, measured_search

_MOST_STOPS = 10


class Recipe:
    """A checked recipe, as `load_recipe` returns it."""

    def __init__(self, spec: RecipeSpec) -> None:
        self._spec = spec

    def run(self, image: Any, *, noise: Any = None, callback: Callback | None = None, **keys: Any) -> Result:
        """Restore an image, as `restore` does.

        `noise`, `axes`, `data_range`, `saturation`, `linear_light`, `tile_size`, `smoothing` and the like override the
        recipe's. Other keywords, such as `kernel=` or `missing=`, fill in or replace that key of the recipe's operator.
        `fast=True` takes the small network.
        """
        spec, stays_mosaic = self._spec.filled(keys | {"noise": noise}), False
        if isinstance(image, Picture) and image.metadata.mosaic:
            spec, stays_mosaic = for_mosaic(spec, image.metadata.mosaic)
        result = planes.run(Task.of(spec), image, callback)
        return as_mosaic(result, spec) if stays_mosaic else result

    def merge(self, frames: Iterable[Any], *, factor: int = 1, **keys: Any) -> Result:
        """Align a burst, and restore one picture from it with this recipe's priors. `keys` are as for `run`.

        With a `pattern` they are mosaics. `frames` may be a generator, and at most five are held at a time.
        The result's `noise` is that of their sum.
        """
        from ..restoration.merging import merge

        frames = frames.pages if isinstance(frames, Picture) else frames
        if not isinstance(frames, Iterable) or isinstance(frames, str) or getattr(frames, "ndim", 3) < 3:
            raise PnpError(f"'frames' must be several pictures, in a list or along a first axis, not {frames!r:.60}.")
        named = (
            (f"frame {index}", frame.array if isinstance(frame, Picture) else np.asarray(frame))
            for index, frame in enumerate(frames)
        )
        spec = with_pattern(self._spec, pattern) if (pattern := keys.pop("pattern", None)) else self._spec
        return merge(Task.of(spec.filled(keys)), named, factor)

    def run_file(
        self,
        input: str | os.PathLike[str],
        output: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        linear: bool = False,
        exposure: float = 0.0,
        as_float: bool = False,
        report: str | os.PathLike[str] | Report | None = None,
        progress: Callable[[float], object] | None = None,
        error_map: str | os.PathLike[str] | None = None,
        **keys: Any,
    ) -> Result:
        """Restore a picture, a stack, a camera raw file or a Zarr store into a file, as the commands do.

        Depth, alpha, profile and metadata are carried over. Where a `dask.distributed` client is active, its cluster
        does the work. The result of a streamed file holds no pixels, so read the output for its values.

        Args:
            input: One file, or a Zarr store.
            output: A file, or a folder in which it gets the input's name.
            overwrite: Whether an output or a report that exists is replaced.
            linear: Whether a raw file comes out as linear light, without the tone curve.
            exposure: The stops by which a raw file comes out brighter than it says.
            as_float: Whether the output is float32, in the input's own units.
            report: An HTML file in which to show the result.
            progress: Called with the share of the work that is done.
            error_map: A file for the σ of each pixel, as float32 in the output's units. By default 8 `samples`.
            **keys: As for `run`: `noise`, `axes`, `kernel` and so on.
        """
        for name, path in ("input", input), ("output", output), ("report", report):
            if not isinstance(path, str | os.PathLike) and not (name == "report" and isinstance(path, Report | None)):
                raise PnpError(f"run_file's {name} is a file's name, not {path!r:.60}. Recipe.run takes arrays.")
        if os.path.isdir(input) and not is_zarr(input):
            raise PnpError(f"{os.fspath(input)}: this is a folder. Call run_file for each of its files.")
        if not (isinstance(exposure, Real) and abs(exposure) <= _MOST_STOPS):
            raise PnpError(
                f"the exposure is a number of stops from -{_MOST_STOPS} to {_MOST_STOPS}, not {exposure!r:.60}."
            )
        keys = (
            keys | {"samples": keys.get("samples") or self._spec.options.samples or USUAL_SAMPLES}
            if error_map
            else keys
        )
        spec, exposure = self._spec.filled(keys), float(exposure)
        as_float = as_float or bool(spec.options.in_counts)
        task = Task.of(spec) if keys else self._shared_task
        [(source, target)] = plan_outputs([input], output, overwrite=overwrite, floats=as_float, kept=files_of(spec))
        errors = None if error_map is None else checked_error_map(Path(error_map), [source], target, spec, overwrite)
        page = report if isinstance(report, Report | None) else Report(Path(report))
        if page is not None and page is not report:
            page.check(overwrite)
        usual = source, target, spec, task, overwrite, linear, as_float, progress, page, exposure
        result = FileToFile(*usual, error_map=errors).run()
        if page is not None and page is not report:
            page.write(overwrite)
        return result

    def tuned(
        self, measurement: Any, *, trials: int = 40, progress: Callable[[float], object] | None = None, **keys: Any
    ) -> "Recipe":
        """A recipe whose weights, splits, fidelity, iterations and solver suit this measurement, judged on it alone.

        It keeps what nothing is surely better than, and holds the `keys`, which are as for `run`. `progress` is called
        with the share of the `trials` that is done.
        """
        spec, done = self._spec.filled(keys), itertools.count(1)
        budget = Key("trials", Count).check(trials)
        best = measured_search(spec, [measurement]).run(
            spec, budget, lambda _: progress and progress(next(done) / budget)
        )[0]
        return Recipe(changed(spec, best) if best else spec)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write it as YAML. What was given only as a keyword, such as a kernel's array, is not in it."""
        check_target(Path(path), overwrite)
        with atomic_write(Path(path), overwrite) as file:
            file.write(as_yaml(self._spec, Path(path).parent).encode())

    @cached_property
    def _shared_task(self) -> Task:
        """Built once for all the files of a batch."""
        return Task.of(self._spec)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_shared_task"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_spec" not in state:  # pickled by pnp 0.1
            state = {"_spec": RecipeSpec(**{field.name: state[f"_{field.name}"] for field in fields(RecipeSpec)[:7]})}
        if state["_spec"].options.data_term and not state["_spec"].data_terms:  # pickled when that was only a name
            state = {"_spec": state["_spec"].filled({"data_term": state["_spec"].options.data_term})}
        vars(self).update(state)

    def __repr__(self) -> str:
        return f"<Recipe {self._spec.document.name}>"


def load_recipe(recipe: str | os.PathLike[str], settings: Iterable[str] = ()) -> Recipe:
    """Read and check a YAML file, or a shipped recipe by its name.

    Each of the `settings`, such as `"priors.1.weight=0.5"`, changes one value first.
    """
    return Recipe(load_spec(recipe, settings))
