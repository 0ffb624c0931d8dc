"""The names under which recipes know operators, priors, data terms and solvers."""

import functools
import re
import warnings
from collections.abc import Callable
from importlib import metadata
from typing import Any, TypeVar

from .errors import PnpError, PnpWarning, suggest
from .operator import Operator
from .part import checked
from .prior import Prior
from .solver import DataTerm, Solver

Registered = TypeVar("Registered", bound=type)

_CONTRACTS: dict[str, type] = {"operator": Operator, "prior": Prior, "data term": DataTerm, "solver": Solver}
_parts: dict[str, dict[str, type[Any]]] = {kind: {} for kind in _CONTRACTS}


def canonical(name: object) -> str:
    """A key or type as the registry spells it: `Cross-Channel` is `cross_channel`."""
    return re.sub(r"[-\s]", "_", str(name).strip().lower())


def register(name: str) -> Callable[[Registered], Registered]:
    """A class decorator that makes an operator, prior, data term or solver the `type` `name` of recipes."""
    if not isinstance(name, str):
        raise PnpError('register takes the name for recipes: write @pnp.register("my_name").')

    def add(cls: Registered) -> Registered:
        kind = next((kind for kind, contract in _CONTRACTS.items() if issubclass(cls, contract)), None)
        if kind is None:
            raise PnpError(f"{cls.__name__} must derive from pnp.Operator, pnp.Prior, pnp.DataTerm or pnp.Solver.")
        if unwritten := getattr(cls, "__abstractmethods__", ()):
            raise PnpError(f"the {kind} {cls.__name__} must define {' and '.join(sorted(unwritten))}.")
        if issubclass(cls, DataTerm) and cls.step is DataTerm.step and cls.fit is DataTerm.fit:
            raise PnpError(f"the data term {cls.__name__} must define fit or step.")
        if issubclass(cls, DataTerm) and "__init__" not in vars(cls):
            checked(cls)
        holder = _parts[kind].get(canonical(name), cls)
        # A notebook cell that runs again defines the same class anew.
        if (holder.__module__, holder.__qualname__) != (cls.__module__, cls.__qualname__):
            raise PnpError(f"the {kind} name '{name}' is taken by {holder.__module__}. Choose another.")
        _parts[kind][canonical(name)] = cls
        return cls

    return add


def registered(kind: str) -> dict[str, type[Any]]:
    _load_entry_points()
    return dict(sorted(_parts[kind].items()))


def name_of(cls: type[Any]) -> str:
    return next(name for parts in _parts.values() for name, known in parts.items() if known is cls)


def lookup(kind: str, name: object) -> type[Any]:
    parts = registered(kind)
    for known, cls in parts.items():
        if known.replace("_", "") == canonical(name).replace("_", ""):
            return cls
    raise PnpError(f"unknown {kind} type {name!r:.60}. {suggest(name, parts)}")


@functools.cache
def _load_entry_points() -> None:
    for entry in metadata.entry_points(group="pnp.plugins"):
        try:
            entry.load()
        except Exception as error:
            warnings.warn(f"the plug-in '{entry.name}' did not load: {error}", PnpWarning, stacklevel=2)
