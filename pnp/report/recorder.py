"""Watching the solver, for a progress bar and for the report."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..core.arrays import Array
from ..core.solver import Iteration
from .pictures import centre

_FRAME_SIDE, _MOST_FRAMES = 192, 40


@dataclass
class Recorder:
    """Passes on the share of the work that is done, and keeps a crop of the picture after each iteration."""

    progress: Callable[[float], object] | None = None
    keeps_frames: bool = False
    frames: dict[int, Array] = field(default_factory=dict)

    def observe(self, iteration: Iteration, share: float, central: bool, picture: Callable[[], Array]) -> None:
        if self.progress is not None:
            self.progress(share)
        every = -(-iteration.total // _MOST_FRAMES)
        if self.keeps_frames and central and (iteration.total - iteration.number) % every == 0:
            image = picture()
            self.frames[iteration.number] = image[centre(image.shape, _FRAME_SIDE)].copy()
