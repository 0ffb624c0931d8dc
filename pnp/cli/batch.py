"""Working through input files, so that one bad file does not stop the rest."""

import json
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..core.errors import PnpError, WorkError
from ..core.machine.interrupts import stop_if_interrupted
from ..core.machine.threads import parallel_map
from .console import say, show_line, working_on
from .help import FILES
from .options import Axes, Json, Overwrite, Quiet

Pair = tuple[Path, Path]

# Bytes: for all the files that are under way; for each pixel of one; and for each pixel of the tile that is solved.
_MEMORY, _HELD, _SOLVING = 1e9, 18, 220
_TILE_PIXELS = 1100**2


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
        side_by_side: int = 1,
    ) -> int:
        """`work(source, target)` writes one output, and returns the arguments of `findings_in_words`.

        Returns the exit status. A cluster takes `at_once` files, and `side_by_side` files share pnp's own threads.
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
            else:
                statuses = _side_by_side(attempt, pairs, side_by_side)
        return min(filter(None, statuses), default=0)


def _side_by_side(attempt: Callable[[Pair, Callable[[str], object]], int], pairs: list[Pair], count: int) -> list[int]:
    """The lines come in the files' order, also after an interruption."""
    ended: dict[int, list[str]] = {}
    turn, shown = threading.Lock(), 0

    def run(index: int) -> int:
        nonlocal shown
        lines: list[str] = []
        status = attempt(pairs[index], lines.append)
        with turn:
            ended[index] = lines
            while shown in ended:
                shown += 1
                for line in ended.pop(shown - 1):
                    show_line(line)
        return status

    try:
        return parallel_map(run, range(len(pairs)), at_once=count)
    finally:
        for index in sorted(ended):
            for line in ended[index]:
                show_line(line)


def fitting_in_memory(paths: Iterable[Path]) -> int:
    """How many may be restored side by side, so that one is read or written while another is solved."""
    from PIL import Image

    pixels = 1
    for path in paths:
        try:
            with Image.open(path, formats=["PNG", "JPEG"]) as image:
                pixels = max(pixels, image.width * image.height)
        except Exception:  # it may be of any size, and reading it will name any fault
            return 1
    return max(int(_MEMORY // (_HELD * pixels + _SOLVING * min(pixels, _TILE_PIXELS))), 1)
