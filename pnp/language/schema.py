"""The JSON Schema of recipes, from the registry."""

import inspect
from typing import Any

from pydantic import PydanticUserError

from ..core.part import Key, keys_of
from ..core.registry import registered
from .document import FORMAT_VERSION
from .entries import TERM_KEYS
from .options import Options

_NUMBER_AS_TEXT = {"type": "string", "pattern": r"^\s*[0-9.eE+-]+\s*(/\s*[0-9.eE+]+\s*)?$"}
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


def recipe_schema() -> dict[str, Any]:
    noise = "A fraction of full scale such as 25/255, auto, poisson, poisson:PEAK,SIGMA, or a file with a map of σ."
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "pnp recipe",
        "type": "object",
        "additionalProperties": False,
        "properties": {
            "version": {"const": FORMAT_VERSION},
            "operators": {"type": "array", "items": _entry("operator")},
            "noise": {"description": noise, "type": ["number", "string", "array"], "minimum": 0},
            "priors": {"type": "array", "items": _entry("prior")},
            "solver": _entry("solver", default_type="hqs"),
            **{name: _value(key) for name, key in keys_of(Options).items()},
            "data_term": {"anyOf": [_entry("data term"), {"type": "array", "items": _entry("data term")}]},
            "start": {"description": "A file with the first estimate.", "type": "string"},
        },
    }


def _entry(kind: str, default_type: str | None = None) -> dict[str, Any]:
    parts, shared = registered(kind), TERM_KEYS if kind == "prior" else {}
    forms = [
        {
            "type": "object",
            "description": inspect.getdoc(cls) or "",
            "additionalProperties": False,
            "required": [] if name == default_type else ["type"],
            "properties": {"type": {"const": name}} | {k: _value(key) for k, key in (keys_of(cls) | shared).items()},
        }
        for name, cls in parts.items()
    ]
    return {"anyOf": [{"enum": list(parts)}, *forms]}


def _value(key: Key) -> dict[str, Any]:
    if key.has_branches:
        entry = {"$ref": "#/properties/operators/items"}
        return {"type": "array", "items": {"anyOf": [entry, {"type": "array", "items": entry}]}}
    try:
        schema = _lenient(key.adapter.json_schema()["prefixItems"][0])
    except PydanticUserError:  # A plug-in's own type.
        schema = {}
    return schema | (
        {"default": float(key.default) if isinstance(key.default, float) else key.default}
        if isinstance(key.default, str | int | float)
        else {}
    )


def _lenient(schema: Any) -> Any:
    """Wherever a number may stand, so may a fraction such as 25/255."""
    if isinstance(schema, list):
        return [_lenient(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    schema = {_BOUNDS.get(name, name): _lenient(value) for name, value in schema.items()}
    return {"anyOf": [schema, _NUMBER_AS_TEXT]} if schema.get("type") == "number" else schema
