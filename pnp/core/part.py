"""What operators, priors and solvers share: arguments that are declared once and checked."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable
from typing import Any, TypeVar, dataclass_transform

from pydantic import ConfigDict, TypeAdapter, ValidationError

from .errors import ArgumentError, suggest
from .values import Branches, FromFile, Number

Class = TypeVar("Class", bound=type)

_REQUIRED = inspect.Parameter.empty


@dataclasses.dataclass(frozen=True)
class Key:
    """One argument of a part, which is also one key of its recipe entry."""

    name: str
    annotation: Any
    default: Any = _REQUIRED

    @property
    def required(self) -> bool:
        return self.default is _REQUIRED

    @property
    def file(self) -> FromFile | None:
        marks = getattr(self.annotation, "__metadata__", ())
        return next((mark for mark in marks if isinstance(mark, FromFile)), None)

    @property
    def has_branches(self) -> bool:
        return any(isinstance(mark, Branches) for mark in getattr(self.annotation, "__metadata__", ()))

    def __str__(self) -> str:
        return self.name if self.required or self.default is None else f"{self.name}={self.default}"

    @functools.cached_property
    def adapter(self) -> TypeAdapter[Any]:
        annotation = Number if self.annotation is float else self.annotation
        return TypeAdapter(tuple[annotation], config=ConfigDict(arbitrary_types_allowed=True))  # type: ignore[valid-type]

    def check(self, value: Any) -> Any:
        """The value, converted to the declared type."""
        if value is self.default and isinstance(value, float):
            return value
        try:
            return self.adapter.validate_python((value,))[0]
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ").replace("Input should", "must")
            raise ArgumentError(f"'{self.name}' {reason}, not {value!r:.60}.", self.name) from None


def keys_of(cls: type) -> dict[str, Key]:
    """The arguments of a part's constructor."""
    return _keys(cls, inspect.unwrap(cls.__init__))  # type: ignore[misc]


@functools.cache
def _keys(cls: type, constructor: Callable[..., None]) -> dict[str, Key]:
    hints = typing.get_type_hints(cls, include_extras=True)
    if not cls.__dict__.get("__dataclass_fields__"):
        hints |= typing.get_type_hints(constructor, include_extras=True)
    return {
        name: Key(name, hints.get(name, Any), parameter.default)
        for name, parameter in list(inspect.signature(constructor).parameters.items())[1:]
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    }


def find_key(keys: dict[str, Key], name: str) -> Key:
    if name not in keys:
        raise ArgumentError(f"unknown key '{name}'. {suggest(name, keys)}", name)
    return keys[name]


def _checked(cls: type) -> Callable[..., None]:
    constructor = cls.__init__  # type: ignore[misc]
    signature = inspect.signature(constructor)

    @functools.wraps(constructor)
    def construct(self: Any, *positional: Any, **named: Any) -> None:
        keys = keys_of(cls)
        for name in named:
            find_key(keys, name)
        try:
            given = signature.bind(self, *positional, **named).arguments
        except TypeError as error:
            usage = ", ".join(f"{name}=" for name in keys)
            raise ArgumentError(f"{type(self).__name__}({usage}): {error}.") from None
        constructor(self, **{name: keys[name].check(value) for name, value in given.items() if name in keys})

    return construct


@dataclass_transform(eq_default=False)
def checked(cls: Class) -> Class:
    """Make a class's annotated attributes its checked arguments, unless it writes its own `__init__`."""
    if cls.__init__ is object.__init__ or hasattr(cls.__init__, "__wrapped__"):  # type: ignore[misc]
        dataclasses.dataclass(eq=False, repr=False)(cls)
        cls.__init__ = _checked(cls)  # type: ignore[misc]
    return cls


def described(part: object) -> str:
    values = {name: getattr(part, name, None) for name in keys_of(type(part))}
    shown = (
        f"{name}=<array {value.shape}>" if hasattr(value, "shape") else f"{name}={value!r}"
        for name, value in values.items()
        if value is not None
    )
    return f"{type(part).__name__}({', '.join(shown)})"


@dataclass_transform(eq_default=False)
class Part:
    """Annotated class attributes become checked constructor arguments, and so recipe keys.

    A subclass may write its own `__init__` instead; then its arguments are the keys.
    """

    def __init_subclass__(cls) -> None:
        checked(cls)

    def __repr__(self) -> str:
        return described(self)
