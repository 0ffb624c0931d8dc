"""What a prior is told of one solve, and what it says that it takes."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .arrays import Array, Shape
from .schedule import Calibration, Case, Schedule, calibration_for


class Takes(enum.Flag):
    """What a prior is given. Flags combine with `|`."""

    #: Grey and RGB pictures. It gets a volume plane by plane.
    PICTURES = 0
    #: Only RGB. For anything else it is left out, with a warning.
    ONLY_COLOUR = enum.auto()
    #: A volume whole, once `for_scene` has told it of one.
    VOLUMES = enum.auto()
    #: A sample of a large picture before its tiles, so that it can keep what it finds in `Scene.memory`.
    A_SAMPLE_FIRST = enum.auto()


@dataclass(frozen=True, eq=False, kw_only=True)
class Blurred:
    """Counts that show the scene itself, but for a blur. Each array but the kernel is laid out as the scene is."""

    picture: Array
    variance: Array
    kernel: Array
    #: Along each axis, the lines before and after those that were measured. They are mirrored.
    margin: tuple[tuple[int, int], ...]
    #: Whether the user has said what lies under the scene.
    knows_background: bool


@dataclass(frozen=True, kw_only=True)
class Scene:
    """What a prior is told of the scene of one solve. It may gain fields, each with a default."""

    shape: Shape
    black: float = 0.0
    """The value of no light above the background, in the solver's units."""
    spacing: tuple[float, ...] | None = None
    """If the scene is a volume, (D, H, W): a voxel's size along each axis, in any one unit."""
    red_site: tuple[int, int] | None = None
    """If it is seen through a Bayer mosaic: the row and column of a pixel whose red is measured."""
    case: str | None = None
    """What the solver has found the operator to be."""
    noise: float = 0.0
    """The measurement's σ over the operator's gain, and so in the scene's units."""
    measured: Calibration | None = None
    """For an operator of no familiar kind: the calibration that the solver has derived from it."""
    memory: dict[Any, Any] | None = field(default=None, repr=False)
    """For a picture that is solved in tiles: the prior's own notes, which all the tiles share."""
    blurred: Blurred | None = field(default=None, repr=False)
    """If counted photons are deconvolved: what was measured."""

    def schedule(self, learned: Mapping[str, Calibration], iterations: int | None) -> Schedule:
        """From a prior's `learned` calibration for the case, if it has one, or else from the solver's."""
        return (self.measured or calibration_for(learned, self.case or Case.EVEN)).schedule(self.noise, iterations)
