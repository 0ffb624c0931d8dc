"""Spreading work over a `dask.distributed` cluster."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Annotated

from typer import Option

from ..core.errors import PnpError, WorkError, missing_extra
from ..core.threads import set_threads, thread_count


@dataclass
class Cluster:
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Spread files and tiles over this Dask cluster.")
    ] = None
    workers: Annotated[int | None, Option(min=1, help="Start this many worker processes on this machine.")] = None

    @contextmanager
    def connected(self) -> Iterator[int]:
        """Yields how many tasks the cluster runs at once, or 0 if none was asked for."""
        if self.scheduler is None and self.workers is None:
            yield 0
            return
        if self.scheduler and self.workers:
            raise PnpError("give --scheduler for a running cluster, or --workers for a new one, not both.")
        try:
            from distributed import Client, KilledWorker, LocalCluster
        except ImportError:
            raise missing_extra("A cluster", "dask") from None
        with ExitStack() as stack:
            place: object = self.scheduler
            if self.workers:
                options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
                place = stack.enter_context(LocalCluster(n_workers=self.workers, threads_per_worker=1, **options))
            try:
                client = stack.enter_context(Client(place))
            except (OSError, ValueError) as error:
                raise PnpError(f"no Dask scheduler answers at {self.scheduler}: {error}") from None
            if self.workers:
                client.run(set_threads, max(thread_count() // self.workers, 1))
            try:
                yield max(sum(client.nthreads().values()), 1)
            except KilledWorker:
                raise WorkError("one tile killed several workers. Give them more memory, or lower tile_size.") from None
