"""Recipes, ready to run."""

import os
from collections.abc import Iterable
from typing import Any

from ..language.spec import RecipeSpec, load_spec
from ..restoration.result import Result
from ..restoration.task import Callback, Task


class Recipe:
    """A checked recipe, as `load_recipe` returns it."""

    def __init__(self, spec: RecipeSpec) -> None:
        self._spec = spec

    def run(self, image: Any, *, noise: Any = None, callback: Callback | None = None, **keys: Any) -> Result:
        """Restore an image, as `restore` does.

        `noise`, `data_range`, `saturation`, `linear_light` and `tile_size` override the recipe's. Other
        keywords, such as `kernel=` or `missing=`, fill in or replace that key of the recipe's operator.
        """
        return Task.of(self._spec.filled(keys | {"noise": noise})).run(image, callback)

    def __repr__(self) -> str:
        return f"<Recipe {self._spec.document.name}>"


def load_recipe(recipe: str | os.PathLike[str], settings: Iterable[str] = ()) -> Recipe:
    """Read and check a YAML file, or a shipped recipe by its name.

    Each of the `settings`, such as `"priors.1.weight=0.5"`, changes one value first.
    """
    return Recipe(load_spec(recipe, settings))
