"""Spreading work over a `dask.distributed` cluster."""

import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Annotated

from typer import Option

from ..core.errors import PnpError, WorkError, missing_extra
from ..core.machine.interrupts import interrupt
from ..core.machine.threads import set_threads, thread_count
from .help import MACHINE
from .options import PLUGIN_PREFIX


@dataclass
class Cluster:
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Spread files and tiles over this Dask cluster.", rich_help_panel=MACHINE),
    ] = None
    workers: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Start this many worker processes on this machine.", rich_help_panel=MACHINE),
    ] = None

    @contextmanager
    def connected(self) -> Iterator[int]:
        """Yields how many tasks the cluster runs at once, or 0 if none was asked for."""
        if self.scheduler is None and self.workers is None:
            yield 0
            return
        if self.scheduler and self.workers:
            raise PnpError("give --scheduler for a running cluster, or --workers for a new one, not both.")
        try:
            from distributed import Client, LocalCluster
        except ImportError:
            raise missing_extra("A cluster", "dask") from None
        with ExitStack() as stack:
            place: object = self.scheduler
            if self.workers:
                options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
                # The workers inherit this, since a terminal sends Ctrl-C to them too. This process ends them.
                with _on_interrupt(signal.SIG_IGN):
                    place = stack.enter_context(LocalCluster(n_workers=self.workers, threads_per_worker=1, **options))
            try:
                client = stack.enter_context(Client(place))
            except (OSError, ValueError) as error:
                raise PnpError(f"no Dask scheduler answers at {self.scheduler}: {error}") from None
            # These reach a worker that is started anew, too.
            if self.workers:
                client.register_worker_callbacks(partial(set_threads, max(thread_count() // self.workers, 1)))
            if plugins := _plugin_sources():
                client.run_on_scheduler(_load_plugins, plugins)
                client.register_worker_callbacks(partial(_load_plugins, plugins))
            with _on_interrupt(_interrupt_quietly):
                yield max(sum(client.nthreads().values()), 1)


def _plugin_sources() -> dict[str, bytes]:
    loaded = {name: module for name, module in sys.modules.copy().items() if name.startswith(PLUGIN_PREFIX)}
    files = {name: Path(module.__file__ or "") for name, module in loaded.items()}
    return {name: path.read_bytes() for name, path in files.items() if path.is_file()}


def _load_plugins(sources: dict[str, bytes]) -> None:
    """Tasks name a plug-in's classes by their module, which another process cannot import."""
    for name, source in sources.items():
        if name not in sys.modules:
            sys.modules[name] = module = ModuleType(name)
            exec(compile(source, name, "exec"), vars(module))


def _interrupt_quietly(number: int, _: object) -> None:
    """Dask's own thread reports each task that is cut short, and begins to before an `except` could stop it."""
    logging.disable(logging.CRITICAL)
    interrupt(number)


@contextmanager
def _on_interrupt(handler: Callable[..., None] | signal.Handlers) -> Iterator[None]:
    """A Ctrl-C that is ignored, as in a shell's background job, stays ignored."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        yield
        return
    before = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def naming_deaths(source: object) -> Iterator[None]:
    """Workers that die on a file, most often for lack of memory, fail only that file."""
    try:
        yield
    except getattr(sys.modules.get("distributed"), "KilledWorker", ()):
        raise WorkError(f"{source}: it killed several workers. Give them more memory, or lower tile_size.") from None
