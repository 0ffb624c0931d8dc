"""The public interface as data. Run it at a release to record that release's: it prints JSON."""

import dataclasses
import enum
import inspect
import json

import typer.main

import pnp
import pnp.cli


def parameters(function):
    """Each as its name, its kind, and its default or None."""
    return [
        [name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for name, one in inspect.signature(function).parameters.items()
    ]


def names():
    """The parameters of every public function, class and method. Other members have None."""
    found = {}
    for module in pnp, pnp.operators, pnp.priors, pnp.solvers, pnp.testing:
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            # Users are handed a Recipe; they do not build one.
            built = not inspect.isclass(thing) or not issubclass(thing, enum.Enum | Exception | pnp.Recipe)
            found[path] = parameters(thing) if built else None
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
                for member in sorted(member for member in {*dir(thing), *fields} if not member.startswith("_")):
                    value = getattr(thing, member, None)
                    found[f"{path}.{member}"] = parameters(value) if inspect.isfunction(value) else None
    return found


def commands():
    """Each command's arguments, in order, and its flags: whether each takes a value, is required, and its default."""
    return {
        name: {
            "arguments": [[one.nargs, one.required] for one in command.params if one.param_type_name == "argument"],
            "flags": {
                flag: [not one.is_flag, one.required, str(one.default)]
                for one in command.params
                if one.param_type_name == "option"
                for flag in one.opts
            },
        }
        for name, command in typer.main.get_command(pnp.cli._app).commands.items()
    }


if __name__ == "__main__":
    entries = {"names": names(), "commands": commands()}
    lines = {
        kind: ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in group.items())
        for kind, group in entries.items()
    }
    print("{" + ",\n".join(f'"{kind}": {{\n{text}\n}}' for kind, text in lines.items()) + "}")
