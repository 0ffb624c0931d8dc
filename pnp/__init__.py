"""Plug-and-play proximal optimization for image restoration."""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

from .api.old_pickles import register_old_modules as _register_old_modules

# From the checkout's root, this folder hides the installed package, which holds operators, priors and solvers.
__path__ = pkgutil.extend_path(__path__, __name__)
_register_old_modules()

if TYPE_CHECKING:
    from .api.one_call import deblur, deconvolve, demosaic, denoise, estimate_kernel, inpaint, merge, upscale
    from .api.recipe import Recipe, load_recipe
    from .core.errors import PnpError, PnpWarning
    from .core.evidence import Evidence
    from .core.instrument import Instrument
    from .core.machine.threads import set_threads
    from .core.operator import Operator, Structure
    from .core.prior import Prior, Term, UnevenNoise
    from .core.registry import register
    from .core.scene import Scene, Takes
    from .core.schedule import Calibration, Schedule
    from .core.solver import DataTerm, Iteration, Problem, Solver
    from .core.traits import Setting, Traits
    from .files import Picture, read_image, read_kernel, read_mask, read_picture, write_image
    from .restoration.restore import restore
    from .restoration.result import Result

__all__ = [
    "Calibration",
    "DataTerm",
    "Evidence",
    "Instrument",
    "Iteration",
    "Operator",
    "Picture",
    "PnpError",
    "PnpWarning",
    "Prior",
    "Problem",
    "Recipe",
    "Result",
    "Scene",
    "Schedule",
    "Setting",
    "Solver",
    "Structure",
    "Takes",
    "Term",
    "Traits",
    "UnevenNoise",
    "deblur",
    "deconvolve",
    "demosaic",
    "denoise",
    "estimate_kernel",
    "inpaint",
    "load_recipe",
    "merge",
    "read_image",
    "read_kernel",
    "read_mask",
    "read_picture",
    "register",
    "restore",
    "set_threads",
    "upscale",
    "write_image",
]

# Searched in this order on first use, so that `pnp --help` loads no numerical library.
_HOMES = (
    *("core.errors", "core.machine.threads"),
    *(f"core.{name}" for name in ("schedule", "traits", "scene", "operator", "prior", "solver")),
    *("files", "restoration.restore", "api.recipe", "api.one_call", "core.registry"),
)


def __getattr__(name: str) -> Any:
    if name in ("operators", "priors", "solvers", "testing"):
        return importlib.import_module(f"{__name__}.{name}")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("pnp-restore")
    if name in __all__:
        for home in _HOMES:
            if found := getattr(importlib.import_module(f"{__name__}.{home}"), name, None):
                return globals().setdefault(name, found)
    raise AttributeError(f"module 'pnp' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
