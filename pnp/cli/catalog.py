"""`pnp list` and `pnp check`."""

import inspect
import io
import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..core.errors import PnpError, suggest
from .console import show, show_table
from .options import Plugins, Settings, load_plugins


def list_(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="A shipped recipe or training config to print, or a type to explain.")
    ] = None,
    schema: Annotated[bool, Option("--schema", help="Print the JSON Schema of recipes, for editors.")] = False,
    plugins: Plugins = None,
) -> None:
    """Show the operators, priors, data terms, solvers, models, recipes and training configs.

    Example: pnp list deblur > my-camera.yaml
    """
    from ..core.part import keys_of
    from ..core.registry import registered
    from ..language.entries import TERM_KEYS
    from ..language.schema import recipe_schema
    from ..language.spec import shipped_recipes
    from ..priors import _models, dtl, dtlnet
    from ..training.config import former_configs, shipped_configs

    load_plugins(plugins)
    if schema:
        show(json.dumps(recipe_schema(), indent=2))
        return
    files = {"recipe": shipped_recipes(), "training config": shipped_configs()}
    parts = {kind: registered(kind) for kind in ("operator", "prior", "data term", "solver")}
    if name is not None:
        texts = {key: inspect.getdoc(cls) or "" for group in parts.values() for key, cls in group.items()}
        texts |= {key: path.read_text("utf-8") for group in files.values() for key, path in group.items()}
        if former := former_configs().get(name):
            texts[name] = former.read_text("utf-8")
        if name not in texts:
            raise PnpError(f"nothing is named '{name}'. {suggest(name, texts)}")
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # as a recipe must be
        show(texts[name].rstrip())
        return
    for kind, group in parts.items():
        shared = TERM_KEYS if kind == "prior" else {}
        show_table(
            [kind, "keys"], [[key, ", ".join(map(str, (keys_of(cls) | shared).values()))] for key, cls in group.items()]
        )
        show("")
    folders = {"dtl": dtl.model.FOLDER, "dtlnet": dtlnet.model.FOLDER}
    show_table(
        ["models of", "names"], [[key, ", ".join(_models.shipped_models(folder))] for key, folder in folders.items()]
    )
    for kind, paths in files.items():
        show("")
        show_table([kind, "purpose"], [[key, _first_comment(path)] for key, path in paths.items()])


def _first_comment(path: Path) -> str:
    return path.read_text("utf-8").partition("\n")[0].lstrip("# ")


def check(
    recipe: Annotated[str, Argument(metavar="RECIPE", help="A YAML file, or a shipped recipe's name.")],
    settings: Settings = None,
    plugins: Plugins = None,
) -> None:
    """Check a recipe and the files that it names, and show how it was read.

    Example: pnp check my-camera.yaml
    """
    from ..language.entries import Entry
    from ..language.noise import spell_noise
    from ..language.spec import load_spec

    load_plugins(plugins)
    loaded = load_spec(recipe, settings or [])
    for entry in loaded.operators:
        pending = f"{entry.cls.__name__}, whose {' or '.join(entry.unfilled)} is to be given when running"
        show(f"operator  {pending if entry.unfilled else entry.build()}")
    for fit in loaded.data_terms:
        show(f"data term {fit.build() if isinstance(fit, Entry) else fit}")
    show(f"noise     {spell_noise(loaded.noise)}")
    for term in loaded.terms():
        show(f"prior     {term.prior}  weight {term.weight:g}  split {term.split:g}")
    show(f"solver    {loaded.solver.build()}")
