"""Compiled kernels on disk.

Numba's own cache watches only a kernel's own file, and fails the call if it cannot be written. Here an entry is
keyed by every source file of pnp that the kernel's module imports, however indirectly, and any fault is a miss.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import logging
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys

_log = logging.getLogger("pnp")


@functools.cache
def _source(module: str) -> bytes:
    file = getattr(sys.modules[module], "__file__", None)
    return Path(file).read_bytes() if file else b""


@functools.cache
def _imports(module: str) -> tuple[str, ...]:
    """The loaded modules of its own distribution that a module names in an import."""

    def named(statements: list[ast.stmt]) -> Iterator[str]:
        for node in statements:
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                origin = "." * node.level + (node.module or "")
                origin = importlib.util.resolve_name(origin, sys.modules[module].__package__)
                yield from (origin, *(f"{origin}.{alias.name}" for alias in node.names))

    root = module.partition(".")[0]
    # Imports come before the first definition, and parsing the rest would slow every start.
    names = named(ast.parse(re.split(rb"\n\n\n(?:def |class |@)", _source(module), maxsplit=1)[0]).body)
    return tuple(name for name in names if name.partition(".")[0] == root and name in sys.modules)


def _fingerprint(module: str) -> bytes:
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += _imports(name)
    return hashlib.sha256(b"\0".join(_source(name) for name in sorted(reached))).digest()


class KernelCache(caching.NullCache):
    """One file for each kernel, signature and CPU. It begins with a checksum of the sources and the code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Taken on import, so that it describes the code that is running.
        self._sources = _fingerprint(function.__module__)

    @functools.cached_property
    def _store(self) -> Any:
        """Numba's choice of a writable folder, and its way to turn machine code into plain data."""
        return caching.CompileResultCacheImpl(self._function)

    def _path(self, signature: Any, codegen: Any) -> Path:
        closure = [cell.cell_contents for cell in self._function.__closure__ or ()]
        name = f"{self._function.__module__}.{self._function.__qualname__}"
        variant = repr((name, signature, closure, codegen.magic_tuple(), sys.version_info[:2])).encode()
        file = f"{self._function.__name__}-{hashlib.sha256(variant).hexdigest()[:16]}.kernel"
        return Path(self._store.locator.get_cache_path(), file)

    def _checksum(self, code: bytes) -> bytes:
        compiler = f"{numba.__version__} {llvmlite.__version__}".encode()
        return hashlib.sha256(self._sources + compiler + code).digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            entry = self._path(signature, context.codegen()).read_bytes()
        except (OSError, RuntimeError):
            return None
        checksum, code = entry[:32], entry[32:]
        if checksum != self._checksum(code):
            return None
        # All that finished code needs. Numba would load its whole compiler here, which takes a third of a second.
        rtsys.initialize(context)
        return self._store.rebuild(context, pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        partial = None
        try:
            if self._store.check_cachable(compiled):
                code = serialize.dumps(self._store.reduce(compiled))
                path = self._path(signature, compiled.codegen)
                partial = path.with_suffix(f".{uuid.uuid4().hex}")
                partial.write_bytes(self._checksum(code) + code)
                os.replace(partial, path)
        # Numba raises RuntimeError where it finds no writable folder.
        except (OSError, RuntimeError) as error:
            _log.debug("%s will be compiled again next time: %s", self._function.__name__, error)
            if partial:
                with contextlib.suppress(OSError):
                    partial.unlink()
