"""Pickles name the module of each class, so the classes that have moved still answer under their old modules."""

import importlib
import sys
from types import ModuleType
from typing import Any

_MOVED: dict[str, dict[str, str]] = {
    "pnp._document": {"Document": "pnp.language.document", "PlacedError": "pnp.language.document"},
    "pnp._entries": {"Entry": "pnp.language.entries"},
    "pnp._noise": {},
    "pnp._noise.spec": {"Poisson": "pnp.language.noise"},
    "pnp._recipe": {"Recipe": "pnp.api.recipe", "load_recipe": "pnp.api.recipe"},
    "pnp._restore": {"Options": "pnp.language.options", "restore": "pnp.restoration.restore"},
    "pnp._result": {"Result": "pnp.restoration.result"},
    "pnp._tasks": dict.fromkeys(("deblur", "demosaic", "denoise", "inpaint", "upscale"), "pnp.api.one_call"),
    "pnp.core.vectors": dict.fromkeys(("cpu_has", "native_lanes"), "pnp.core.machine.vectors"),
    "pnp.operators._given_kernel": {"GivenKernel": "pnp.operators.blur.given_kernel"},
    "pnp.files.ome_zarr": {"Image": "pnp.files.zarr.ome"},
}


class _OldModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _MOVED[self.__name__]:
            raise AttributeError(f"module '{self.__name__}' has no attribute '{name}'")
        return getattr(importlib.import_module(_MOVED[self.__name__][name]), name)


def register_old_modules() -> None:
    sys.modules.update({name: _OldModule(name) for name in _MOVED})
