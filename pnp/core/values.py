"""The kinds of value that the keys of operators, priors and solvers take."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

MAX_ITERATIONS = 10_000


def parse_number(value: Any) -> Any:
    """Read `1e-3` and `25/255` as the numbers that they are; leave what is not text to the validator."""
    if isinstance(value, bool):
        raise ValueError("must be a number")
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"\s*-?\d+,\d+\s*", value):
        raise ValueError(f"must have a decimal point, as in {value.strip().replace(',', '.')}")
    top, slash, bottom = value.partition("/")
    try:
        return float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        raise ValueError("must be a number, such as 0.5, 1e-3 or 25/255") from None


def _fold(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(parse_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(parse_number)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(parse_number)]
Momentum = Annotated[NonNegative, Field(lt=1)]
Count = Annotated[int, Field(ge=1), BeforeValidator(parse_number)]
Iterations = Annotated[int, Field(ge=1, le=MAX_ITERATIONS), BeforeValidator(parse_number)]
Seed = Annotated[int, Field(ge=0)]


def _split(value: Any) -> Any:
    if isinstance(value, dict):
        return [value[axis] for axis in "ZYX" if axis in value]
    return (
        re.split(r"\s*[,x×\s]\s*", value.strip())
        if isinstance(value, str)
        else value
        if hasattr(value, "__len__")
        else [value]
    )


#: The size of a pixel along Z, Y and X, or along the last of those. One number is that along Y and X.
Steps = Annotated[tuple[Positive, ...], Field(min_length=1, max_length=3), BeforeValidator(_split)]

#: Annotates a `Literal` of lower-case words that users may write in any case.
AnyCase = BeforeValidator(_fold)


@dataclass(frozen=True)
class FromFile:
    """Annotates a key for which a recipe may name a file, relative to itself.

    A `path` is passed as a path. The other kinds are read, and passed as an array.
    Text that matches the regular expression `unless` names no file, and is passed as it is.
    """

    kind: Literal["kernel", "mask", "array", "matrix", "gains", "counts", "path"]
    unless: str | None = None


@dataclass(frozen=True)
class Branches:
    """Annotates a key that takes a list of operators. In a recipe, each is an entry or a list of entries."""


@dataclass(frozen=True)
class WhenFast:
    """Annotates a prior's key with the value that `--fast` gives it."""

    value: Any
