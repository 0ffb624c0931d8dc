"""Watching the solver, for a progress bar and for the report."""

from collections.abc import Callable
from typing import Self

from rich.progress import Progress

from ..core.arrays import Array
from ..core.solver import Iteration
from .pictures import centre

_FRAME_SIDE, _MOST_FRAMES = 192, 40


class Recorder:
    """Moves a bar through the `pages` of a file, and keeps a crop of the picture after each iteration."""

    def __init__(self, bar: Progress, name: str, pages: int | None) -> None:
        self._bar, self._task, self._pages_done = bar, bar.add_task(name, total=pages), 0
        self.keeps_frames = False
        self.frames: dict[int, Array] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.remove_task(self._task)

    def observe(self, iteration: Iteration, share: float, central: bool, picture: Callable[[], Array]) -> None:
        self._bar.update(self._task, completed=self._pages_done + share)
        self._pages_done += share >= 1
        every = -(-iteration.total // _MOST_FRAMES)
        if self.keeps_frames and central and (iteration.total - iteration.number) % every == 0:
            image = picture()
            self.frames[iteration.number] = image[centre(image.shape, _FRAME_SIDE)].copy()
