"""Recipes: a problem and its solver, as data."""

import copy
import os
from collections.abc import Iterable
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import PnpError, suggest
from ..core.part import keys_of
from ..core.prior import Term
from ..language.document import Document, read_document
from ..language.entries import Entry, compose, read_entries
from ..language.noise import NoiseSpec, parse_noise
from ..restoration.restore import Callback, Options, Task
from ..restoration.result import Result

_KEYS = ("version", "operators", "noise", "priors", "solver", *keys_of(Options))


class Recipe:
    """A checked recipe, as `load_recipe` returns it."""

    def __init__(self, document: Document) -> None:
        data = document.data
        for key in data:
            if key not in _KEYS:
                raise document.error((key,), f"unknown key '{key}'. {suggest(key, _KEYS)}")
        self._document = document
        self._operators = read_entries("operator", data.get("operators"), document, ("operators",))
        self._priors = read_entries("prior", data.get("priors"), document, ("priors",))
        self._solver = Entry.read("solver", data.get("solver") or {}, document, ("solver",), default_type="hqs")
        self._solver.check()
        with document.at():
            self._set_noise("auto" if data.get("noise") is None else data["noise"], document.folder_for("noise"))
            self._options = Options(**{key: data[key] for key in keys_of(Options) if data.get(key) is not None})

    def run(
        self,
        image: Any,
        *,
        noise: Any = None,
        callback: Callback | None = None,
        **keys: Any,
    ) -> Result:
        """Restore an image, as `restore` does.

        `noise`, `data_range`, `saturation`, `linear_light` and `tile_size` override the recipe's. Other
        keywords, such as `kernel=` or `missing=`, fill in or replace that key of the recipe's operator.
        """
        return self._filled(keys | {"noise": noise})._task().run(image, callback)

    def _set_noise(self, noise: Any, folder: Path) -> None:
        self._noise = parse_noise(noise, folder)
        from_file = isinstance(noise, str | Path) and isinstance(self._noise, np.ndarray)
        self._noise_file = (folder / Path(noise).expanduser()).absolute() if from_file else None

    def _without_priors(self) -> "Recipe":
        recipe = copy.copy(self)
        recipe._document, recipe._priors = self._document.with_setting("priors=[]"), []
        return recipe

    def _task(self) -> Task:
        return Task(compose(self._operators), self._terms(), self._noise, self._solver.build(), self._options)

    def _terms(self) -> list[Term]:
        if self._document.data.get("priors") is None:
            return default_terms()
        return [entry.term() for entry in self._priors]

    def _simulated_noise(self) -> NoiseSpec:
        """The noise to add to a clean image: the recipe's level, or none if it gives none."""
        if isinstance(self._noise, str) and not self._operators:
            raise PnpError("nothing would degrade the images. Say how much noise to add, as in --noise 25/255.")
        return 0.0 if isinstance(self._noise, str) else self._noise

    def _filled(self, values: dict[str, Any]) -> "Recipe":
        """A copy with values from outside: the noise, options, and keys of its operators."""
        recipe = copy.copy(self)
        recipe._operators = list(self._operators)
        values = {name: value for name, value in values.items() if value is not None}
        if "noise" in values:
            recipe._set_noise(values.pop("noise"), Path())
        recipe._options = replace(self._options, **{key: values.pop(key) for key in keys_of(Options) if key in values})
        owners = {name: self._owner(name) for name in values}
        for index in set(owners.values()):
            own = {name: value for name, value in values.items() if owners[name] == index}
            recipe._operators[index] = self._operators[index].filled(own)
        return recipe

    def _owner(self, key: str) -> int:
        """Which operator a key given from outside belongs to: the one that lacks it, or the only one that has it."""
        having = [index for index, entry in enumerate(self._operators) if key in entry.keys]
        owners = [index for index in having if key in self._operators[index].unfilled] or having
        if len(owners) != 1:
            count = "several operators that take" if owners else "no operator that takes"
            raise PnpError(f"{self._document.name} has {count} '{key}'. Write it in the recipe, under its operator.")
        return owners[0]

    def __repr__(self) -> str:
        return f"<Recipe {self._document.name}>"


def shipped_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(str(resources.files("pnp.recipes"))).glob("*.yaml"))}


def load_recipe(recipe: str | os.PathLike[str], settings: Iterable[str] = ()) -> Recipe:
    """Read and check a YAML file, or a shipped recipe by its name.

    Each of the `settings`, such as `"priors.1.weight=0.5"`, changes one value first.
    """
    if not isinstance(recipe, str | os.PathLike):
        raise PnpError(f"a recipe is a file or the name of a shipped one, not {recipe!r:.60}.")
    shipped, path = shipped_recipes(), Path(recipe)
    if recipe in shipped:
        document = read_document(shipped[str(recipe)], str(recipe))
    elif path.suffix or os.path.exists(path):
        document = read_document(path)
    else:
        raise PnpError(f"'{recipe}' is neither a file nor a shipped recipe. {suggest(recipe, shipped)}")
    for setting in [settings] if isinstance(settings, str) else settings:
        document = document.with_setting(setting)
    return Recipe(document)


def default_terms() -> list[Term]:
    return load_recipe("default")._terms()
