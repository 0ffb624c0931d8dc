"""How hot loops are compiled. Importing this loads Numba, so do it only where one is about to run."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from .kernel_cache import KernelCache


def kernel(function: Callable[..., Any], source: Callable[..., Any] | None = None) -> Any:
    """Compiles a function on first use, and keeps it on disk. It releases the GIL, so `parallel_map` can thread it.

    `source` is the function that says what it does, if that is another.
    """
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    compiled._cache = KernelCache(source or function)  # noqa: SLF001 - Numba has no public way to choose a cache.
    return compiled


class _CompilingNotice(event.Listener):
    """Explains the pause of a first run, once."""

    given = False

    def on_start(self, compiling: Any) -> None:
        if not self.given and compiling.data["dispatcher"].py_func.__module__.startswith("pnp."):
            self.given = True
            logging.getLogger("pnp").info("Compiling for this CPU. Later runs will not need to.")

    def on_end(self, compiling: Any) -> None:
        """Nothing to say."""


event.register("numba:compile", _CompilingNotice())
