"""`pnp view`."""

import os
import sys
from pathlib import Path
from typing import Any

from ..core.errors import PnpError, missing_extra
from ..language.spec import load_spec
from .layers import read_layers


def open_window(file: Path | None, recipe: str | None, axes: str | None) -> tuple[Any, Any]:
    """The viewer and the panel. What is wrong with the arguments shows before a window does."""
    layers = read_layers(file, axes) if file else []
    load_spec(recipe := recipe or "denoise")
    if sys.platform.startswith("linux") and not os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
        raise PnpError("there is no display to open a window on. Use a desktop or ssh -X, or look at a --report page.")
    try:
        import napari

        from .panel import Panel
    except (ImportError, RuntimeError):
        raise missing_extra("the viewer", "view") from None
    viewer = napari.Viewer(title="pnp")
    for values, keys, _ in layers:
        viewer.add_image(values, **keys)
    viewer.window.add_dock_widget(panel := Panel(viewer, recipe), name="pnp", area="right")
    return viewer, panel
