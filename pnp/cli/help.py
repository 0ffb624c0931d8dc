"""Help as a person would write it: plain text, with the options in groups and no names of types."""

import inspect
import shutil
import textwrap
from typing import Any

from typer.core import TyperCommand, TyperGroup

#: The groups of options, in the order in which they are shown. The command's own come first.
PROBLEM, FILES, REPORTING, RECIPE, MACHINE = "The picture", "Files", "What is shown", "The recipe", "Speed"
_ORDER = ("Arguments", "Options", PROBLEM, FILES, REPORTING, RECIPE, MACHINE)
_COLUMN = 26


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [one for one in self.params if one.param_type_name == "argument"]
        needed = [one for one in self.params if one.required and one not in arguments]
        return [
            *(_value(one) if one.required else f"[{_value(one)}]" for one in arguments),
            *(f"{min(one.opts, key=len)} {_value(one)}" for one in needed),
            "[options]",
        ]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in _ORDER}
        one: Any
        for one in self.params:
            if one.param_type_name == "argument":
                groups["Arguments"].append((_value(one), one.help or ""))
                continue
            flags = ", ".join(sorted(one.opts, key=len)) + ("" if one.is_flag else f" {_value(one)}")
            default = "" if one.is_flag or one.default is None else f" Default: {one.default}."
            groups[one.rich_help_panel or "Options"].append((flags, (one.help or "") + default))
        formatter.write(_page(" ".join([ctx.command_path, *self.collect_usage_pieces(ctx)]), self.help, groups))


class Commands(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        command: Any
        for name, command in self.commands.items():
            groups.setdefault(command.rich_help_panel, []).append((name, command.help.partition("\n")[0]))
        formatter.write(_page("pnp COMMAND ...", self.help, groups, column=12))


def _value(parameter: Any) -> str:
    return str(parameter.metavar or parameter.name.upper())


def _page(usage: str, about: str | None, groups: dict[str, list[tuple[str, str]]], column: int = _COLUMN) -> str:
    width = min(max(shutil.get_terminal_size((100, 0)).columns, 60), 120) - 1
    paragraphs = inspect.cleandoc(about or "").split("\n\n")
    # An example is to be copied, so it stays on one line.
    blocks = [f"Usage: {usage}", *(text if "Example" in text else textwrap.fill(text, width) for text in paragraphs)]
    for title, rows in groups.items():
        lines = (
            textwrap.fill(text, width, initial_indent=f"  {name}  ".ljust(column), subsequent_indent=" " * column)
            for name, text in rows
        )
        blocks += ["\n".join([f"{title}:", *lines])] if rows else []
    return "\n\n".join(blocks) + "\n"
