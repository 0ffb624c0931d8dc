"""YAML files as plain data that remembers its lines, for recipes and training configs."""

import copy
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from ..core.errors import ArgumentError, PnpError
from ..core.registry import canonical
from ..files import read_text

MAX_BYTES = 1_000_000
MAX_VALUES = 100_000
MAX_DEPTH = 20
FORMAT_VERSION = 1

Place = tuple[str | int, ...]

_WORDS = {
    "true": True,
    "yes": True,
    "on": True,
    "false": False,
    "no": False,
    "off": False,
    "null": None,
    "~": None,
    "": None,
}


class PlacedError(PnpError):
    """An error that already names its file and line."""


@dataclass(frozen=True)
class Document:
    name: str
    #: Where the files that it names are looked for.
    folder: Path
    data: Any
    lines: dict[Place, int] = field(default_factory=dict)

    def error(self, place: Place, message: str) -> PlacedError:
        line = next((self.lines[place[:n]] for n in range(len(place), -1, -1) if place[:n] in self.lines), None)
        # Messages name their own key, so the path stops at the entry that holds it.
        holder = place[:-1] if place and isinstance(place[-1], str) else place
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in holder).lstrip(".")
        return PlacedError(": ".join(filter(None, [f"{self.name}:{line}" if line else self.name, path, message])))

    def folder_for(self, *place: str | int) -> Path:
        """Where a file named at `place` is looked for. One that a setting names is where the user stands."""
        return Path.cwd() if any(self.lines.get(place[:n]) == 0 for n in range(len(place) + 1)) else self.folder

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Errors raised inside get the file, and the line of `place` or of their own key in it."""
        try:
            yield
        except PlacedError:
            raise
        except PnpError as error:
            key = (error.key,) if isinstance(error, ArgumentError) and error.key else ()
            raise self.error((*place, *key), str(error)) from None

    def with_setting(self, setting: str) -> "Document":
        """A copy changed by a setting such as `priors.1.weight=0.5`."""
        path, equals, text = setting.partition("=")
        if not equals or not path:
            raise PnpError(f"the setting '{setting}' must look like priors.0.weight=0.5.")
        data = holder = copy.deepcopy(self.data)
        place: Place = ()
        steps = re.sub(r"\[(\d+)]", r".\1", path).split(".")
        if len(steps) > MAX_DEPTH:
            raise PnpError(f"the setting '{setting[:40]}…' has more than {MAX_DEPTH} levels.")
        for depth, step in enumerate(steps, 1):
            if isinstance(holder, list) and step.isdecimal() and int(step) < len(holder):
                place += (int(step),)
            elif isinstance(holder, dict) and not step.isdecimal():
                place += (canonical(step),)
            else:
                raise PnpError(
                    f"the setting '{setting}': {self.name} has no '{'.'.join(steps[:depth])}'. Lists count from 0."
                )
            key: Any = place[-1]
            if depth == len(steps):
                holder[key] = parse(text, f"the setting '{setting[:80]}'").data
                break
            inner = holder[key] if isinstance(holder, list) else holder.get(key)
            holder[key] = {} if inner is None else {"type": inner} if isinstance(inner, str) else inner
            holder = holder[key]
        # Line 0 marks a value that is not from the file.
        lines = {old: line for old, line in self.lines.items() if old[: len(place)] != place}
        return replace(self, data=data, lines=lines | {place: 0})


def read_document(path: Path, name: str | None = None) -> Document:
    """A mapping of a format version that this release knows."""
    if not (text := read_text(path, limit=MAX_BYTES)).strip():
        raise PlacedError(f"{name or path}: the file is empty. To take every default, write 'version: 1' in it.")
    document = replace(parse(text, name or str(path)), folder=path.absolute().parent)
    if document.data is None:
        return replace(document, data={})
    if not isinstance(document.data, dict):
        raise document.error((), "expected keys with values, such as 'noise: 5/255'. Is this the right file?")
    if (version := document.data.get("version", 1)) not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise document.error(
            ("version",), f"this pnp reads format version {FORMAT_VERSION}, not {version}. Upgrade pnp."
        )
    return document


def parse(text: str, name: str) -> Document:
    try:
        return _Builder(text, name).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabbed = "\t" in "".join(text.split("\n")[line : line + 1])
        reason = "YAML does not allow tabs here; use spaces" if tabbed else f"this is not valid YAML: {error.problem}"
        raise PlacedError(f"{name}:{line + 1}: {reason}.") from None
    except (yaml.YAMLError, UnicodeError):
        raise PlacedError(f"{name}: this is not YAML, since it holds control characters.") from None


class _Builder:
    """Builds from the parser's events, where tags, depth and aliases can be refused before they cost anything."""

    def __init__(self, text: str, name: str) -> None:
        # No-break spaces come with text pasted from web pages.
        self._events = yaml.parse(text.replace("\xa0", " "), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self._name, self._count = name, 0
        self._lines: dict[Place, int] = {}
        self._anchors: dict[str, tuple[Any, int]] = {}

    def document(self) -> Document:
        documents: list[Any] = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                documents.append(self._value(event, ()))
                if len(documents) > 1 and documents[-1] is not None:
                    raise self._error(event, "the file holds a second document; remove the '---' before it.")
        return Document(self._name, Path(), documents[0] if documents else None, self._lines)

    def _error(self, event: Any, message: str) -> PlacedError:
        return PlacedError(f"{self._name}:{event.start_mark.line + 1}: {message}")

    def _value(self, event: Any, place: Place) -> Any:
        self._lines.setdefault(place, event.start_mark.line + 1)
        alias, before = isinstance(event, yaml.AliasEvent), self._count
        if alias and event.anchor not in self._anchors:
            raise self._error(event, f"the alias *{event.anchor} refers to nothing complete before it.")
        self._count += self._anchors[event.anchor][1] if alias else 1
        depth = len(place) + (_depth(self._anchors[event.anchor][0]) if alias else 0)
        if self._count > MAX_VALUES or depth > MAX_DEPTH:
            raise self._error(event, f"this expands to more than {MAX_VALUES} values or {MAX_DEPTH} levels.")
        if alias:
            return copy.deepcopy(self._anchors[event.anchor][0])
        if event.tag:
            raise self._error(
                event, "tags are not allowed, since this file is data. Remove the word that begins with '!'."
            )
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else _plain(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, (*place, index)) for index, item in enumerate(self._items())]
        else:
            value = self._mapping(place)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _items(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, place: Place) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._items():
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a plain word.")
            key = canonical(event.value)
            if key in mapping:
                raise self._error(
                    event, f"the key '{key}' is repeated from line {self._lines[*place, key]}. Is a '-' missing?"
                )
            self._lines[*place, key] = line
            mapping[key] = self._value(next(self._events), (*place, key))
        return mapping


def _depth(value: Any) -> int:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return max((1 + _depth(item) for item in inner), default=0)


def _plain(text: str) -> Any:
    """Unlike YAML 1.1, `1e-3` is a number, and there are no octals, sexagesimals or dates."""
    if re.fullmatch(r"[-+]?[0-9]{1,18}", text):
        return int(text)
    if re.fullmatch(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?", text):
        return float(text)
    return _WORDS.get(text.lower(), text)
