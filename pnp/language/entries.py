"""The entries of a recipe or a training config: a registered type with its keys."""

import functools
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from .. import operators, priors, solvers  # noqa: F401  (importing them registers them)
from ..core.errors import ArgumentError, PnpError
from ..core.operator import Operator
from ..core.part import Key, Part, find_key, keys_of
from ..core.prior import NO_SPLIT, Prior, Term
from ..core.registry import lookup, name_of
from ..files import read_array, read_kernel, read_mask
from ..files.matrices import read_counts, read_gains, read_matrix
from .document import Document, Place

TERM_KEYS = {name: key for name, key in keys_of(Term).items() if name != "prior"}

_READERS: dict[str, Any] = {
    "kernel": read_kernel,
    "mask": read_mask,
    "array": read_array,
    "matrix": read_matrix,
    "gains": read_gains,
    "counts": read_counts,
    "path": str,
}


def _names_file(key: Key, value: Any) -> bool:
    if key.file is None or not isinstance(value, str | Path):
        return False
    return not (isinstance(value, str) and key.file.unless and re.fullmatch(key.file.unless, value))


def _lists_kernels(key: Key, value: Any) -> bool:
    """Whether it names one for each channel."""
    named = isinstance(value, list | tuple) and value and all(isinstance(one, str | Path) for one in value)
    return bool(named and key.name == "kernel" and key.file and key.file.kind == "kernel")


def _load(key: Key, value: Any, folder: Path) -> Any:
    if _lists_kernels(key, value):
        return [_load(key, one, folder) for one in value]
    if key.file is None or not _names_file(key, value):
        return key.check(value)
    try:
        return _READERS[key.file.kind](folder / Path(value).expanduser())
    except PnpError as error:
        raise ArgumentError(str(error), key.name) from None


def _files(keys: dict[str, Key], values: dict[str, Any], folder: Callable[[str], Path]) -> dict[str, Any]:
    def found(name: str, value: Any) -> Any:
        if _lists_kernels(keys[name], value):
            return [found(name, one) or one for one in value]
        return (folder(name) / Path(value).expanduser()).absolute() if _names_file(keys[name], value) else None

    return {name: file for name, value in values.items() if name in keys and (file := found(name, value))}


@dataclass(frozen=True)
class Entry:
    """A part's class with checked arguments. Some may be left for the caller to fill in."""

    cls: type[Part]
    arguments: dict[str, Any]
    document: Document
    place: Place
    #: The files that arguments were read from. A list of kernels has a list, with its formulas among the files.
    files: dict[str, Any]

    @classmethod
    def read(cls, kind: str, value: Any, document: Document, place: Place, default_type: str | None = None) -> "Entry":
        given = {"type": value} if isinstance(value, str) else value
        if not isinstance(given, dict):
            raise document.error(place, f"each {kind} is written as 'type: NAME' and its keys, not {value!r:.60}.")
        if "type" not in given and default_type is None:
            raise document.error(place, f"this {kind} has no 'type'. `pnp list` shows the types.")
        with document.at(*place, "type"):
            part = lookup(kind, given.get("type", default_type))
        keys = keys_of(part) | (TERM_KEYS if kind == "prior" else {})
        nested = [name for name in given if name in keys and keys[name].has_branches]
        with document.at(*place):
            arguments = {
                name: _load(find_key(keys, name), item, document.folder_for(*place, name))
                for name, item in given.items()
                if name not in ("type", *nested)
            }
        arguments |= {name: _read_branches(given[name], document, (*place, name)) for name in nested}
        return cls(
            part, arguments, document, place, _files(keys, given, lambda name: document.folder_for(*place, name))
        )

    @property
    def keys(self) -> dict[str, Key]:
        return keys_of(self.cls)

    @property
    def kernel_files(self) -> list[Path]:
        given = self.files.get("kernel")
        return [one for one in (given if isinstance(given, list) else [given]) if isinstance(one, Path)]

    @property
    def unfilled(self) -> list[str]:
        """The keys that the caller has yet to fill in."""
        alternatives = [name for name, key in self.keys.items() if key.file and key.file.kind == "mask"]
        lacking = [] if self.arguments.keys() & alternatives else alternatives
        return lacking or [name for name, key in self.keys.items() if key.required and name not in self.arguments]

    def filled(self, values: dict[str, Any]) -> "Entry":
        """With those of the `values` that it has a key for. A mask replaces one given the other way round."""
        new = {name: _load(self.keys[name], value, Path()) for name, value in values.items() if name in self.keys}
        replaced = {"known", "missing"} if new.keys() & {"known", "missing"} else set()
        kept = {name: value for name, value in self.arguments.items() if name not in replaced}
        files = {name: path for name, path in self.files.items() if name in kept and name not in new}
        return replace(self, arguments=kept | new, files=files | _files(self.keys, values, lambda _: Path()))

    def spelled_out(self) -> dict[str, Any]:
        """The entry as a recipe has it, with every default, and with absolute paths."""
        keys = self.keys | (TERM_KEYS if issubclass(self.cls, Prior) else {})
        values = {name: key.default for name, key in keys.items() if not key.required} | self.arguments | self.files
        values |= self._each_branch(lambda branch: [entry.spelled_out() for entry in branch])
        plain = {
            name: to_jsonable_python(values[name])
            for name in keys
            if values.get(name) is not None and values[name] is not NO_SPLIT
        }
        return {"type": name_of(self.cls)} | plain

    def build(self) -> Any:
        if self.unfilled:
            wanted = " or ".join(f"'{name}'" for name in self.unfilled)
            raise self.document.error(self.place, f"{self.cls.__name__} needs {wanted}. Give it here, or when running.")
        arguments = {name: value for name, value in self.arguments.items() if name in self.keys}
        return self.cls(**arguments | self._each_branch(compose))

    def _each_branch(self, make: Callable[[list["Entry"]], Any]) -> dict[str, list[Any]]:
        nested = (name for name, key in self.keys.items() if key.has_branches and name in self.arguments)
        return {name: [make(branch) for branch in self.arguments[name]] for name in nested}

    def check(self) -> None:
        """Raise, with file and line, what building would raise."""
        if not self.unfilled:
            with self.document.at(*self.place):
                self.build()

    def term(self) -> Term:
        return Term(self.build(), **{name: self.arguments[name] for name in TERM_KEYS if name in self.arguments})


def read_entries(kind: str, values: Any, document: Document, place: Place) -> list[Entry]:
    if not isinstance(values, list | None):
        raise document.error(place, f"'{place[-1]}' must be a list: begin each entry with '- type: NAME'.")
    entries = [Entry.read(kind, value, document, (*place, index)) for index, value in enumerate(values or [])]
    for entry in entries:
        entry.check()
    return entries


def _read_branches(values: Any, document: Document, place: Place) -> list[list[Entry]]:
    if not isinstance(values, list) or not values:
        raise document.error(place, f"'{place[-1]}' must be a list, with an operator or a list of them for each frame.")
    branches = [
        read_entries("operator", value, document, (*place, index))
        if isinstance(value, list)
        else [Entry.read("operator", value, document, (*place, index))]
        for index, value in enumerate(values)
    ]
    for entry in itertools.chain(*branches):
        if entry.unfilled:
            raise document.error(entry.place, f"{entry.cls.__name__} needs {' or '.join(map(repr, entry.unfilled))}.")
        entry.check()
    return branches


def compose(entries: list[Entry]) -> Operator:
    """The operator of entries that are listed in the order in which they act on the scene."""
    return functools.reduce(lambda inner, entry: entry.build() @ inner, entries, operators.Identity())
