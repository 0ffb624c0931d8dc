"""Working through input files, so that one bad file does not stop the rest."""

import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..core.errors import PnpError, WorkError
from ..core.machine.interrupts import stop_if_interrupted
from ..core.machine.threads import parallel_map, thread_count
from .console import say, show_line, working_on
from .help import FILES
from .options import Axes, Json, Overwrite, Quiet

Pair = tuple[Path, Path]

# The pixels up to which most of a picture's time passes on one thread; each thread's files between two printings.
_SMALL, _ROUNDS = 640**2, 8


@dataclass
class Batch:
    inputs: Annotated[list[Path], Argument(metavar="INPUT...", help="Image files, or folders of them.")]
    output: Annotated[
        str,
        Option(
            "--output", "-o", metavar="OUTPUT", help="A file, or a folder for several inputs.", rich_help_panel=FILES
        ),
    ]
    axes: Axes = None
    overwrite: Overwrite = False
    skip_existing: Annotated[
        bool, Option("--skip-existing", help="Leave out inputs whose output exists.", rich_help_panel=FILES)
    ] = False
    as_json: Json = False
    quiet: Quiet = False

    def plan(self, kept: dict[Path, str], floats: bool = False) -> list[Pair]:
        from ..files import plan_outputs

        return plan_outputs(
            self.inputs,
            self.output,
            overwrite=self.overwrite,
            skip_existing=self.skip_existing,
            floats=floats,
            kept=kept,
        )

    def each(
        self,
        pairs: list[Pair],
        work: Callable[[Path, Path], dict[str, Any]],
        at_once: int = 1,
        side_by_side: bool = False,
    ) -> int:
        """`work(source, target)` writes one output, and returns the arguments of `findings_in_words`.

        Returns the exit status. With `side_by_side` each of pnp's threads takes whole files.
        """
        from ..report import findings_in_words

        def attempt(pair: Pair, tell: Callable[[str], object] = show_line) -> int:
            (source, target), began = pair, time.perf_counter()
            try:
                stop_if_interrupted()
                with working_on(source):
                    found = work(source, target)
            except PnpError as error:
                stop_if_interrupted()
                say(f"error: {error}")
                return 1 if isinstance(error, WorkError) else 2
            except MemoryError:
                say(f"error: {source}: out of memory. Try --set tile_size=512, or fewer priors.")
                return 1
            seconds = time.perf_counter() - began
            if self.as_json:
                tell(json.dumps({"input": str(source), "output": str(target)} | found | {"seconds": seconds}))
            elif not self.quiet:
                tell(f"{target}  {findings_in_words(**found)}  {seconds:.2f} s")
            return 0

        with ExitStack() as stack:
            if at_once > 1 and len(pairs) > 1:
                pool = ThreadPoolExecutor(at_once)
                stack.callback(pool.shutdown, wait=False, cancel_futures=True)
                statuses = list(pool.map(attempt, pairs))
            elif side_by_side:
                statuses, count = [], _ROUNDS * thread_count()
                for first in range(0, len(pairs), count):
                    statuses += _side_by_side(attempt, pairs[first : first + count])
            else:
                statuses = list(map(attempt, pairs))
        return min(filter(None, statuses), default=0)


def _side_by_side(attempt: Callable[[Pair, Callable[[str], object]], int], pairs: list[Pair]) -> list[int]:
    """The lines come in the files' order, also after an interruption."""
    lines: dict[Pair, list[str]] = {pair: [] for pair in pairs}
    try:
        return parallel_map(lambda pair: attempt(pair, lines[pair].append), pairs)
    finally:
        for pair in pairs:
            for line in lines[pair]:
                show_line(line)


def is_small_picture(path: Path) -> bool:
    from PIL import Image

    try:
        with Image.open(path, formats=["PNG", "JPEG"]) as image:
            return image.width * image.height <= _SMALL
    except Exception:  # reading it will name the fault
        return False
