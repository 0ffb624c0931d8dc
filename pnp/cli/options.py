"""Options that several commands share."""

import dataclasses
import functools
import importlib.util
import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..core.errors import PnpError
from ..core.machine.threads import set_threads
from .help import FILES, MACHINE, PROBLEM, RECIPE, REPORTING

if TYPE_CHECKING:
    from ..language.spec import RecipeSpec

PLUGIN_PREFIX = "pnp_plugin_"

RecipeName = Annotated[str, Argument(metavar="RECIPE", help="A YAML file, or a shipped recipe's name.")]
Kernel = Annotated[
    str | None,
    Option(
        metavar="FILE",
        help="The blur: auto, a file, gaussian:SIGMA, disk:RADIUS or motion:LENGTH,DEGREES.",
        rich_help_panel=PROBLEM,
    ),
]
Missing = Annotated[
    str | None,
    Option(
        metavar="FILE",
        help="The pixels to fill in: a mask that is white there, a fraction, nan for those that are NaN or blank, "
        "or auto for hot and dead ones and cosmic rays too.",
        rich_help_panel=PROBLEM,
    ),
]
Known = Annotated[
    str | None,
    Option(metavar="FILE", help="A mask that is white where pixels are known, or a fraction.", rich_help_panel=PROBLEM),
]
Pattern = Annotated[
    str | None,
    Option(
        metavar="RGGB",
        help="The mosaic's top-left block: RGGB, BGGR, GRBG, GBRG, xtrans, quad-bayer, or rows such as RG/GB.",
        rich_help_panel=PROBLEM,
    ),
]
Factor = Annotated[int | None, Option(metavar="N", help="How many times to enlarge.", rich_help_panel=PROBLEM)]
Axes = Annotated[
    str | None,
    Option(
        metavar="LETTERS",
        help="What the axes are, such as TCYX: T time, Z depth, C channels, Y, X, and S for RGB.",
        rich_help_panel=PROBLEM,
    ),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="PATH=VALUE", help="Change one value of the YAML. May be repeated.", rich_help_panel=RECIPE
    ),
]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", help="Run this file, to register its parts.", rich_help_panel=RECIPE),
]
Threads = Annotated[
    int | None, Option(min=1, metavar="N", help="Use at most this many threads.", rich_help_panel=MACHINE)
]
Fast = Annotated[
    bool, Option("--fast", help="Use the small network, for previews and large batches.", rich_help_panel=MACHINE)
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace outputs that exist.", rich_help_panel=FILES)]
Json = Annotated[bool, Option("--json", help="Print JSON.", rich_help_panel=REPORTING)]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.", rich_help_panel=REPORTING)]
Seed = Annotated[int, Option(min=0, metavar="N", help="Seeds the simulated noise.", rich_help_panel=PROBLEM)]


@dataclasses.dataclass
class OperatorKeys:
    kernel: Kernel = None
    missing: Missing = None
    known: Known = None
    pattern: Pattern = None
    factor: Factor = None

    def given(self) -> dict[str, Any]:
        values = {name: value for name, value in vars(self).items() if value is not None}
        for name in values.keys() & {"missing", "known"}:
            if values[name].replace(".", "", 1).isdecimal() and not os.path.exists(values[name]):
                values[name] = float(values[name])
        return values


@dataclasses.dataclass(kw_only=True)
class Calibration:
    dark: Annotated[
        str | None,
        Option(metavar="FILE", help="The counts with no light: frames, or one number.", rich_help_panel=PROBLEM),
    ] = None
    flat: Annotated[
        str | None,
        Option(metavar="FILE", help="The counts with even light and no specimen.", rich_help_panel=PROBLEM),
    ] = None
    stripes: Annotated[
        str | None,
        Option(
            metavar="rows", help="Take off an offset for each of the rows, columns, or auto.", rich_help_panel=PROBLEM
        ),
    ] = None

    @property
    def calibration(self) -> dict[str, Any]:
        return {"dark": self.dark, "flat": self.flat, "stripes": self.stripes}


@dataclasses.dataclass
class RecipeOptions:
    noise: Annotated[
        str | None,
        Option(
            metavar="SIGMA",
            help="The noise: a share of full scale such as 25/255, auto, poisson, poisson:PEAK,SIGMA, "
            "or a file with a level for each pixel.",
            rich_help_panel=PROBLEM,
        ),
    ] = None
    settings: Settings = None
    plugins: Plugins = None
    threads: Threads = None

    def load(self, name: str, keys: OperatorKeys) -> "RecipeSpec":
        from ..language.spec import load_spec

        set_threads(self.threads)
        load_plugins(self.plugins)
        return load_spec(name, self.settings or []).filled(keys.given() | {"noise": self.noise})


def load_plugins(paths: list[Path] | None) -> None:
    for path in paths or []:
        # Its own name might hide another module.
        spec = importlib.util.spec_from_file_location(PLUGIN_PREFIX + path.stem, path)
        if not path.is_file() or spec is None or spec.loader is None:
            raise PnpError(f"{path}: no such Python file.")
        sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except Exception as error:
            raise PnpError(f"{path}: the plug-in failed to load: {type(error).__name__}: {error}") from error


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as parameters of their own."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in parameters.items() if dataclasses.is_dataclass(p.annotation)
    }
    flat = [
        field.replace(kind=field.KEYWORD_ONLY)
        for name, parameter in parameters.items()
        for field in (inspect.signature(groups[name]).parameters.values() if name in groups else [parameter])
    ]

    @functools.wraps(command)
    def regroup(**values: Any) -> None:
        made = {
            name: group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**values, **made)

    regroup.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    regroup.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return regroup
