"""A recipe as checked data, and where recipes are found."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array, as_numbers
from ..core.errors import ArgumentError, PnpError, suggest, warn
from ..core.part import keys_of
from ..core.prior import Term
from ..core.released import fast_keys
from ..core.values import parse_number
from ..files import read_image
from ..operators import Bayer, Coils, FanBeam, Matrix, Mosaic, Radon
from ..solvers import Poisson
from .data_terms import Named, data_term_of, read_data_terms
from .document import Document, read_document
from .entries import Entry, read_entries
from .noise import NoiseSpec, parse_noise
from .options import Options

_KEYS = ("version", "operators", "noise", "priors", "solver", "start", *keys_of(Options))


@dataclass(frozen=True, eq=False)
class RecipeSpec:
    """What a recipe says. `pnp.Recipe` runs it."""

    document: Document
    operators: list[Entry]
    #: Those that it lists; `prior_entries` has the ones that apply.
    priors: list[Entry]
    solver: Entry
    options: Options
    noise: NoiseSpec
    #: Where a map of σ was read from.
    noise_file: Path | None
    data_terms: Named = ()
    #: The first estimate, and where it was read from.
    start: Array | None = None
    start_file: Path | None = None

    @classmethod
    def of(cls, document: Document) -> "RecipeSpec":
        data = document.data
        for key in data:
            if key not in _KEYS:
                raise document.error((key,), f"unknown key '{key}'. {suggest(key, _KEYS)}")
        operators = read_entries("operator", data.get("operators"), document, ("operators",))
        priors = read_entries("prior", data.get("priors"), document, ("priors",))
        solver = Entry.read("solver", data.get("solver") or {}, document, ("solver",), default_type="hqs")
        solver.check()
        with document.at():
            given = "auto" if data.get("noise") is None else data["noise"]
            noise = _read_noise(given, document.folder_for("noise"), operators)
            options = Options(**{key: data[key] for key in keys_of(Options) if data.get(key) is not None})
            options = replace(
                options, **{key: _placed(data.get(key), document.folder_for(key)) for key in ("dark", "flat")}
            )
            start = _read_start(data.get("start"), document.folder_for("start"))
        data_terms = read_data_terms(options.data_term, document)
        with document.at():
            data_term_of(options, data_terms)
        return cls(document, operators, priors, solver, options, *noise, data_terms, *start)

    @property
    def counts_photons(self) -> bool:
        return isinstance(data_term_of(self.options, self.data_terms), Poisson)

    def prior_entries(self) -> list[Entry]:
        return self.priors or (load_spec("default").priors if self.document.data.get("priors") is None else [])

    def terms(self) -> list[Term]:
        return [entry.term() for entry in self.prior_entries()]

    def without_priors(self) -> "RecipeSpec":
        return replace(self, document=self.document.with_setting("priors=[]"), priors=[])

    def hurried(self) -> "RecipeSpec":
        """A copy whose priors take their quicker forms."""
        entries = self.prior_entries()
        keys = [fast_keys(entry.cls) for entry in entries]
        if not any(keys):
            warn(f"no prior of {self.document.name} has a faster form, so it runs as it is.")
        return replace(self, priors=[entry.filled(own) for entry, own in zip(entries, keys, strict=True)])

    def simulated_noise(self, required: bool = True) -> NoiseSpec:
        """The noise to add to a clean image: the recipe's level, or none if it gives none."""
        if required and isinstance(self.noise, str) and not self.operators:
            raise PnpError("nothing would degrade the images. Say how much noise to add, as in --noise 25/255.")
        if self.options.corrects:
            raise PnpError("stripes, and a camera's dark and flat frames, are not simulated. Leave them out.")
        return 0.0 if isinstance(self.noise, str) else self.noise

    def filled(self, values: dict[str, Any]) -> "RecipeSpec":
        """A copy with values from outside: the noise, options, `fast`, and operators' keys. None changes nothing."""
        values = {name: value for name, value in values.items() if value is not None}
        if values.pop("fast", False):
            return self.hurried().filled(values)
        if "start" in values:
            start, start_file = _read_start(values.pop("start"), Path())
            return replace(self, start=start, start_file=start_file).filled(values)
        if "data_term" in values:
            options = replace(self.options, data_term=values.pop("data_term"))
            return replace(self, options=options, data_terms=read_data_terms(options.data_term)).filled(values)
        if own := values.keys() & {"flat", "dark"}:
            if not self.data_terms and any(issubclass(entry.cls, Radon | FanBeam) for entry in self.operators):
                return self.filled(values | {"data_term": "transmission"})
            if any(isinstance(one, Entry) and own <= one.keys.keys() for one in self.data_terms):
                given = {key: values.pop(key) for key in own}
                terms = tuple(one.filled(given) if isinstance(one, Entry) else one for one in self.data_terms)
                return replace(self, data_terms=terms).filled(values)
            values |= {key: _placed(values[key], Path()) for key in own}
        noise, file = self.noise, self.noise_file
        if "noise" in values:
            noise, file = _read_noise(values.pop("noise"), Path(), self.operators)
        options = replace(self.options, **{key: values.pop(key) for key in keys_of(Options) if key in values})
        if "missing" in values and not any("missing" in entry.keys for entry in self.operators):
            # Any measurement may have holes.
            mask = Entry.read("operator", "mask", self.document, ())
            return replace(
                self, operators=[*self.operators, mask], options=options, noise=noise, noise_file=file
            ).filled(values)
        operators, owners = list(self.operators), {name: self._owner(name) for name in values}
        # Only four letters can name a Bayer filter.
        if len(str(values.get("pattern", "")).strip()) > 4 and operators[owners["pattern"]].cls is Bayer:
            operators[owners["pattern"]] = replace(operators[owners["pattern"]], cls=Mosaic)
        for index in set(owners.values()):
            operators[index] = operators[index].filled({name: values[name] for name in values if owners[name] == index})
        return replace(self, operators=operators, options=options, noise=noise, noise_file=file)

    def _owner(self, key: str) -> int:
        """Which operator a key given from outside belongs to: the one that lacks it, or the only one that has it."""
        having = [index for index, entry in enumerate(self.operators) if key in entry.keys]
        owners = [index for index in having if key in self.operators[index].unfilled] or having
        if len(owners) != 1:
            count = "several operators that take" if owners else "no operator that takes"
            raise PnpError(f"{self.document.name} has {count} '{key}'. Write it in the recipe, under its operator.")
        return owners[0]


def _read_noise(given: Any, folder: Path, operators: list[Entry]) -> tuple[NoiseSpec, Path | None]:
    noise = parse_noise(given, folder, any(map(_may_amplify, operators)))
    from_file = isinstance(given, str | Path) and isinstance(noise, np.ndarray)
    return noise, (folder / Path(given).expanduser()).absolute() if from_file else None


def _placed(given: Any, folder: Path) -> Any:
    """A file's name as one that holds in any folder. A number or an array stays as it is."""
    if not isinstance(given, str | Path):
        return given
    try:
        return parse_number(str(given))
    except ValueError:
        return str((folder / Path(given).expanduser()).absolute())


def _read_start(given: Any, folder: Path) -> tuple[Array | None, Path | None]:
    if not isinstance(given, str | Path):
        return None if given is None else as_numbers(given, "start", may_be_complex=True), None
    path = (folder / Path(given).expanduser()).absolute()
    try:
        return read_image(path), path
    except PnpError as error:
        raise ArgumentError(str(error), "start") from None


def _may_amplify(entry: Entry) -> bool:
    """Whether its measurement, and so the noise, may exceed the scene's full scale."""
    if any(key.has_branches for key in entry.keys.values()):
        return any(_may_amplify(one) for branch in entry.arguments.get("operators", ()) for one in branch)
    is_foreign = not entry.cls.__module__.startswith("pnp.")
    is_scaled = "gain" in entry.keys or entry.arguments.get("normalize") is False
    return is_foreign or is_scaled or issubclass(entry.cls, Radon | FanBeam | Coils | Matrix)


def shipped_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(str(resources.files("pnp.recipes"))).glob("*.yaml"))}


def load_spec(recipe: str | os.PathLike[str], settings: Iterable[str] = ()) -> RecipeSpec:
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
    return RecipeSpec.of(document)
