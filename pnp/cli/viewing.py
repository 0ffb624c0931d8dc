"""`pnp view`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..core.machine.threads import set_threads
from .help import RECIPE
from .options import Axes, Plugins, Threads, load_plugins


def view(
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="A picture or a stack.")] = None,
    recipe: Annotated[
        str | None, Option("--recipe", metavar="RECIPE", help="Begin with this one.", rich_help_panel=RECIPE)
    ] = None,
    axes: Axes = None,
    plugins: Plugins = None,
    threads: Threads = None,
) -> None:
    """Open a window that shows the result as you move a recipe's controls.

    Example: pnp view cells.ome.tif --recipe deconvolve
    """
    from ..viewer.window import open_window

    set_threads(threads)
    load_plugins(plugins)
    _, panel = open_window(file, recipe, axes)
    import napari

    napari.run()
    panel.cancel()
