"""The training config."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from ..core.errors import PnpError, suggest
from ..core.values import AnyCase, Count, Momentum, NonNegative, Positive, Seed
from ..language.document import Document, Place, read_document
from ..language.entries import Entry, read_entries
from ..language.noise import parse_level

SHIPPED = Path(__file__).parent / "configs"
# Parts of the shipped configs, which keep their released names but are not listed.
_FORMER = SHIPPED / "former"
#: What a phase may change, for itself and those after it, beside `dtlnet`.
_CROP_SHARES = {"shrunk", "generated", "recolored", "textured"}
# For a phase of DTLNet that names no optimiser: gentle enough to keep what a trained network knows.
_FINE_TUNING = {"optimizer": "muon", "crops": 16, "learning_rate": 0.001}
_FINE_TUNING_STEPS, _NETWORK_CROP = 500, 96


def _noise_range(value: Any) -> Any:
    try:
        return sorted(parse_level(level) for level in (value if isinstance(value, list) else [value] * 2))
    except (PnpError, TypeError):
        raise ValueError(
            "must be a fraction of full scale, such as 25/255, or a range, such as [5/255, 25/255]"
        ) from None


Share = Annotated[NonNegative, Field(le=1)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class ProblemClass(_Section):
    operators: Any = []
    noise: Annotated[tuple[float, float], BeforeValidator(_noise_range)]
    levels: Annotated[Count, Field(le=256)] | None = None
    share: Positive = 1.0
    color: bool = False
    quantize: bool = False
    seamless: bool = False
    softness: Annotated[NonNegative, Field(le=10)] = 0.0
    misfit: Share = 0.0
    saturated: Share = 0.0
    trust: Positive | None = None
    momentum: Momentum | None = None
    iterations: Annotated[Count, Field(le=100)] | None = None


class DiffusionShape(_Section):
    stages: Annotated[Count, Field(le=32)] = 3
    filters: Annotated[Count, Field(le=256)] = 24
    filter_size: Literal[3, 5, 7, 9] = 5
    scaled: bool = False


class NetworkShape(_Section):
    generation: Literal[1, 2] = 1
    channels: Literal[1, 3] = 1
    widths: Annotated[list[Annotated[Count, Field(le=512)]], Field(min_length=1, max_length=4)] = [48, 96]
    stages: list[Annotated[Count, Field(le=32)]] = [4, 3]
    highest_noise: Annotated[Positive, Field(le=1)] = 75 / 255
    grainy: Share = 0.0
    grey: Share = 0.0
    compressed: Share = 0.0
    starry: Share = 0.0
    overstated: Share = 0.0
    dark: Share = 0.0
    glaring: Share = 0.0
    draft: Literal["fast"] | None = None
    compact: bool = False


class Phase(_Section):
    steps: Count
    optimizer: Annotated[Literal["lbfgs", "adam", "muon"], AnyCase] = "lbfgs"
    iterations: Annotated[Count, Field(le=100)] | None = None
    stage: Count | None = None
    frozen: bool = False
    crops: Annotated[Count, Field(le=100_000)] = 400
    solves: Annotated[Count, Field(le=1000)] = 1
    solve_limit: Positive | None = None
    crop_size: Annotated[Count, Field(ge=16)] = 100
    learning_rate: Positive = 0.01
    falls_to: Share = 0.0
    problems: list[ProblemClass] | None = None
    shrunk: Share | None = None
    generated: Share | None = None
    recolored: Share | None = None
    textured: Share | None = None
    dtlnet: NetworkShape | None = None


class Settings(_Section):
    version: int = 1
    images: str | Annotated[list[str], Field(min_length=1)] | None = None
    validation: str | None = None
    seed: Seed = 0
    shrunk: Share = 0.0
    generated: Share = 0.0
    recolored: Share = 0.0
    textured: Share = 0.0
    start_from: str | None = None
    dtl: DiffusionShape | None = None
    dtlnet: NetworkShape | None = None
    problems: list[ProblemClass] = []
    phases: Annotated[list[Phase], Field(min_length=1)]

    @model_validator(mode="before")
    @classmethod
    def _with_the_networks_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("dtlnet") is None:
            return given
        phases = given.get("phases", [{"steps": _FINE_TUNING_STEPS}] if given.get("start_from") else None)
        if not isinstance(phases, list) or not all(isinstance(phase, dict) for phase in phases):
            return given
        filled = [{"crop_size": _NETWORK_CROP} | ({} if "optimizer" in one else _FINE_TUNING) | one for one in phases]
        return given | {"phases": filled}

    def crop_shares(self, index: int) -> dict[str, float]:
        """As they stand in that phase."""
        shares = self.model_dump(include=_CROP_SHARES)
        for phase in self.phases[: index + 1]:
            shares |= phase.model_dump(include=_CROP_SHARES, exclude_none=True)
        return shares

    def network_keys(self, index: int) -> dict[str, Any]:
        """Those of `dtlnet` that are given by that phase."""
        sections = [self.dtlnet, *(phase.dtlnet for phase in self.phases[: index + 1])]
        return {key: getattr(one, key) for one in sections if one for key in one.model_fields_set}

    def as_data(self) -> dict[str, Any]:
        """With every default, but for a phase's `dtlnet`, where a key that is left out stays as it was."""
        data = self.model_dump()
        for phase, written in zip(self.phases, data["phases"], strict=True):
            written["dtlnet"] = phase.dtlnet and phase.dtlnet.model_dump(exclude_unset=True)
        return data


@dataclass(frozen=True)
class Config:
    settings: Settings
    document: Document

    def problems(self, phase: int) -> list[tuple[ProblemClass, list[Entry]]]:
        """A phase's problem classes, each with its operators."""
        own = self.settings.phases[phase].problems
        place: Place = ("problems",) if own is None else ("phases", phase, "problems")
        return [
            (problem, read_entries("operator", problem.operators, self.document, (*place, index, "operators")))
            for index, problem in enumerate(self.settings.problems if own is None else own)
        ]


def shipped_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.yaml"))}


def former_configs() -> dict[str, Path]:
    return {path.stem: path for path in _FORMER.glob("*.yaml")}


def load_config(name: str, changes: list[str]) -> Config:
    shipped = shipped_configs() | former_configs()
    if name not in shipped and not Path(name).suffix and not Path(name).exists():
        raise PnpError(f"'{name}' is neither a file nor a shipped training config. {suggest(name, shipped_configs())}")
    document = read_document(shipped.get(name, Path(name)), name)
    for change in changes:
        document = document.with_setting(change)
    try:
        settings = Settings.model_validate(document.data)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and is the better clue.
        raise _explain(document, min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")) from None
    if settings.dtl and settings.dtlnet:
        raise document.error(("dtlnet",), "a config trains either 'dtl' or 'dtlnet', not both.")
    for index, phase in enumerate(settings.phases):
        if phase.dtlnet and not settings.dtlnet:
            raise document.error(("phases", index, "dtlnet"), "only a config with 'dtlnet' can change it in a phase.")
    return Config(settings, document)


def _explain(document: Document, fault: Any) -> PnpError:
    # A union adds the name of the member that did not fit.
    place = fault["loc"][:1] if fault["loc"][0] == "images" else fault["loc"]
    key = next(step for step in reversed(place) if isinstance(step, str))
    if fault["type"] == "extra_forbidden":
        return document.error(place, f"unknown key '{key}'. {suggest(key, _section_at(place[:-1]).model_fields)}")
    if fault["type"] == "missing" and place[-1] == key:
        return document.error(place, f"the key '{key}' is missing.")
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return document.error(place, f"'{key}' {reason}, not {fault['input']!r:.60}.")


def _section_at(place: Place) -> type[_Section]:
    section: Any = Settings
    for step in place:
        if isinstance(step, str):
            section = section.model_fields[step].annotation
            while get_args(section):
                section = get_args(section)[0]
    return section
