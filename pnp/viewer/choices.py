"""What the user has chosen: a recipe, and the settings that change it."""

import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from ..core.errors import PnpError
from ..core.part import Key, keys_of
from ..core.registry import name_of
from ..language.entries import TERM_KEYS, Entry
from ..language.options import Options
from ..language.spec import RecipeSpec, load_spec

_OPTIONS = "smoothing", "across", "stripes", "dark", "flat", "samples"
_NOISE = Key("noise", str | None, "auto")


@dataclass(frozen=True)
class Control:
    """One value that can be set, as `--set` names it."""

    path: str
    key: Key
    value: Any


@dataclass
class Choices:
    recipe: str
    #: In the order in which they were made.
    settings: dict[str, Any] = field(default_factory=dict)
    fast: bool = False

    @property
    def lines(self) -> list[str]:
        def written(value: Any) -> str:
            return yaml.safe_dump([value], default_flow_style=True, width=10**6, allow_unicode=True).strip()[1:-1]

        return [f"{path}={written(value)}" for path, value in self.settings.items()]

    def spec(self) -> RecipeSpec:
        return load_spec(self.recipe, self.lines)

    def set(self, path: str, value: Any) -> RecipeSpec:
        """A value that the recipe refuses changes nothing."""
        before = dict(self.settings)
        if path.startswith("priors.") and self.spec().document.data.get("priors") is None:
            self.settings["priors"] = self._priors()
        self.settings = {old: one for old, one in self.settings.items() if not f"{old}.".startswith(f"{path}.")}
        self.settings[path] = value
        try:
            return self.spec()
        except PnpError:
            self.settings = before
            raise

    def add_prior(self, name: str, **keys: Any) -> None:
        self.set("priors", [*self._priors(), {"type": name} | keys])

    def remove_prior(self, index: int) -> None:
        self.set("priors", [one for place, one in enumerate(self._priors()) if place != index])

    def _priors(self) -> list[Any]:
        """With their files by names that hold in any folder."""
        return [
            {key: value for key, value in entry.spelled_out().items() if key == "type" or key in entry.arguments}
            for entry in self.spec().prior_entries()
        ]

    def sections(self) -> list[tuple[str, int | None, list[Control]]]:
        """Each one's title, its place among the priors if it is one, and its controls: the parts' declared fields."""
        spec, options = self.spec(), keys_of(Options)
        shared = [Control("noise", _NOISE, spec.document.data.get("noise", "auto"))]
        shared += [Control(name, options[name], getattr(spec.options, name)) for name in _OPTIONS]
        return [
            ("Measurement", None, shared),
            *(_section(entry, f"operators.{n}", None, entry.keys) for n, entry in enumerate(spec.operators)),
            *(
                _section(entry, f"priors.{n}", n, TERM_KEYS | entry.keys)
                for n, entry in enumerate(spec.prior_entries())
            ),
            _section(spec.solver, "solver", None, spec.solver.keys),
        ]

    def command(self, source: str, target: str, holes: Path | None) -> str:
        """The one that gives the same file."""
        flags = [word for line in self.lines for word in ("--set", line)] + ["--fast"] * self.fast
        return shlex.join(
            ["pnp", "run", self.recipe, source, "-o", target, *flags, *(["--missing", str(holes)] if holes else [])]
        )


def _section(entry: Entry, path: str, place: int | None, keys: dict[str, Key]) -> tuple[str, int | None, list[Control]]:
    def shown(name: str, key: Key) -> Any:
        value = entry.files.get(
            name, entry.arguments.get(name, None if key.required or name == "split" else key.default)
        )
        return str(value) if isinstance(value, Path) else value

    controls = [Control(f"{path}.{name}", key, shown(name, key)) for name, key in keys.items() if not key.has_branches]
    return name_of(entry.cls), place, controls
