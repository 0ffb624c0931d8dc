"""The operator contract, and composition."""

import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from .arrays import Array, Shape, dot
from .evidence import Evidence
from .instrument import Instrument
from .part import Part
from .released import overrides

#: Rows above and below, and columns left and right. For a volume, planes come first.
Margin = tuple[tuple[int, int], ...]
#: The numbers of some rows, and of some columns, of a measurement.
Window = tuple[Array, Array]

# The shape of a larger measurement's scene is found from a corner of this side.
_PROBE_SIDE = 480


class Structure(enum.Enum):
    """What an operator A promises, from which the solver picks the data step."""

    #: Nothing.
    NONE = enum.auto()
    #: A scales samples or leaves them out, so AᵀA is diagonal.
    DIAGONAL = enum.auto()
    #: A is a periodic convolution of each channel: diagonal in Fourier space.
    FOURIER = enum.auto()
    #: A is the part of a convolution for which the kernel lies wholly inside the scene.
    CROPPED_FOURIER = enum.auto()


class Operator(Part, ABC):
    """What the camera did: a linear map A from the scene to the measurement.

    A subclass writes `forward` and `adjoint`; everything else has a default.
    `outer @ inner` composes as matrices do.
    """

    task: ClassVar[str] = "general"
    """Which of the priors' schedules suits it: denoise, deblur, inpaint, demosaic, upscale, sense, tomography or
    general."""
    is_identity: ClassVar[bool] = False
    """If true, it drops out of a composition."""
    integrates: ClassVar[bool] = False
    """If true, a measured value is a sum over many pixels, so it and its noise may exceed the scene's full scale."""

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """A x."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """Aᵀ y."""

    @property
    def structure(self) -> Structure:
        """What A promises, from which the solver picks the data step."""
        return Structure.NONE

    @property
    def margin(self) -> Margin:
        """How far the scene reaches beyond the picture. The solver estimates it; the result leaves it out."""
        return (0, 0), (0, 0)

    @property
    def zoom(self) -> int:
        """Scene pixels along one side of a measured pixel."""
        return 1

    @property
    def period(self) -> int | None:
        """The distance between measured pixels of the same kind, or None if the measurement is no picture."""
        return 1

    @property
    def red_site(self) -> tuple[int, int] | None:
        """If A takes a Bayer mosaic: the row and column of a pixel of the scene whose red is measured."""
        return None

    @property
    def reach(self) -> int | None:
        """How many measured pixels away data still bear on the result.

        With a reach, large images are solved in tiles. None says that A is not local.
        """
        return None

    @property
    def model_error(self) -> float:
        """How far, as a σ, real pictures usually are from what A predicts. Estimated noise is at least this."""
        return 0.0

    @property
    def stack_depth(self) -> int | None:
        """How many measurements of the scene lie along a first axis, if there is such an axis."""
        return None

    def for_size(self, size: Shape) -> "Operator":
        """A for a whole measurement of this shape. It is asked before `for_window`."""
        return self

    @property
    def point_spread(self) -> Array | None:
        """The kernel of A's blur, if it has one. The result and the report show it."""
        return None

    @property
    def needs_estimate(self) -> bool:
        """Whether A is yet to be found from the picture, by `estimated`. Until then it is never applied."""
        return False

    def estimated(self, evidence: Evidence) -> "Operator":
        """A as the picture shows it. It is asked once for all the tiles, before the noise is estimated."""
        return self

    @property
    def has_depth(self) -> bool:
        """Whether A would couple the planes of a Z axis. They are then solved together, unless the recipe says not."""
        return False

    @property
    def is_volume(self) -> bool:
        """Whether A takes (D, H, W). Its `margin` then has three axes, and it offers `volume_transfer`."""
        return False

    def volume_transfer(self, grid: Shape) -> Array:
        """For a volume: the `rfftn` of the periodic convolution of whose result A keeps all but the margin."""
        raise NotImplementedError

    def for_instrument(self, instrument: Instrument) -> "Operator":
        """A for what the file says of its sampling and optics. It is asked after `for_channel`, before `estimated`."""
        return self

    def for_window(self, window: Window) -> "Operator":
        """A for a tile: the measured rows and columns whose numbers `window` holds, which may have gaps.

        An operator that has a `reach` and varies over the picture must write it.
        """
        return self

    def for_channel(self, index: int, count: int) -> "Operator":
        """A for one of the `count` channels of a `C` axis, which is solved as an (H, W) picture of its own."""
        return self

    def for_measurement(self, y: Array) -> "Operator":
        """A for this measurement, if it depends on the values, as a mask of the NaNs does. `y` may be a Dask array."""
        return self

    def start(self, y: Array) -> Array:
        """A first estimate of the scene. By default, the multiple of Aᵀy that explains y best."""
        x = self.adjoint(y)
        seen = self.forward(x)
        energy = dot(seen, seen)
        return x * (dot(seen, y) / energy) if energy else x

    def unmeasured(self, shape: Shape) -> Array | None:
        """Where a measurement of this shape holds no data, and so may hold NaN."""
        return None

    def power(self, shape: Shape) -> Array | float | None:
        """Roughly AᵀA's gain at each `rfft2` frequency of a scene, if known. It preconditions the data step."""
        return None

    def approximate_inverse(self, scene: Shape, mu: float) -> Callable[[Array], Array] | None:
        """Roughly (AᵀA + μ)⁻¹, symmetric and positive, if A knows better than its `power` says."""
        return None

    def detail_gain(self, scene: Shape) -> float:
        """About how much A amplifies fine detail, if far more than once. The schedules take the noise over it."""
        return 1.0

    def detail_power(self, scene: Shape) -> float:
        """About AᵀA's gain for the fine detail that A sees. The schedules take λ over it."""
        return self.detail_gain(scene) ** 2

    def zero_region(self, size: Shape) -> Array | None:
        """Where a picture of this size is zero by definition, as (H, W)."""
        return None

    def noise_sample(self, y: Array) -> Array | None:
        """A picture with the white noise of `y`, and NaN in its holes: what is estimated on, if `y` is no picture."""
        if self.period is None:
            return None
        holes = self.unmeasured(y.shape)
        return (y if holes is None else np.where(holes, np.nan, y))[:: self.period, :: self.period]

    def __matmul__(self, inner: "Operator") -> "Operator":
        if not isinstance(inner, Operator) or inner.stack_depth:
            return NotImplemented
        return inner if self.is_identity else self if inner.is_identity else Composition(self, inner)


class Composition(Operator):
    """`outer @ inner`: the inner operator acts first."""

    outer: Operator
    inner: Operator

    # Whether an inner operator whose measurement is said to be no picture has proved to give one as large as its scene.
    _keeps_size = False

    def forward(self, x: Array) -> Array:
        return self.outer.forward(self.inner.forward(x))

    def adjoint(self, y: Array) -> Array:
        return self.inner.adjoint(self.outer.adjoint(y))

    def start(self, y: Array) -> Array:
        return self.inner.start(self.outer.start(y))

    @property
    def task(self) -> str:  # type: ignore[override]
        return self.outer.task if self.outer.task == self.inner.task else "general"

    @property
    def structure(self) -> Structure:
        return self.outer.structure if self.outer.structure is self.inner.structure else Structure.NONE

    @property
    def margin(self) -> Margin:
        if self.inner.period is None and not self._keeps_size:
            return self.inner.margin
        (top, bottom), (left, right) = np.add(
            self.inner.margin, np.multiply(self.outer.margin, self.inner.zoom)
        ).tolist()
        return (top, bottom), (left, right)

    @property
    def zoom(self) -> int:
        return self.inner.zoom * (self.outer.zoom if self.inner.period or self._keeps_size else 1)

    @property
    def period(self) -> int | None:
        return self.outer.period and self.inner.period and max(self.outer.period, self.inner.period)

    @property
    def red_site(self) -> tuple[int, int] | None:
        outer, inner = self.outer.red_site, self.inner.red_site
        # Behind a downsampling, no pixel of the scene is measured by itself.
        if outer is not None and self.inner.zoom == 1:
            return outer[0] + self.inner.margin[0][0], outer[1] + self.inner.margin[1][0]
        return inner

    @property
    def reach(self) -> int | None:
        outer, inner = self.outer.reach, self.inner.reach
        return None if outer is None or inner is None else outer + -(-inner // self.outer.zoom)

    @property
    def model_error(self) -> float:
        return max(self.outer.model_error, self.inner.model_error)

    @property
    def point_spread(self) -> Array | None:
        inner = self.inner.point_spread
        return self.outer.point_spread if inner is None else inner

    @property
    def needs_estimate(self) -> bool:
        return self.outer.needs_estimate or self.inner.needs_estimate

    def estimated(self, evidence: Evidence) -> Operator:
        outer = self.outer.estimated(evidence) if self.outer.needs_estimate else self.outer
        return outer @ (self.inner.estimated(_behind(outer, evidence)) if self.inner.needs_estimate else self.inner)

    @property
    def has_depth(self) -> bool:
        return self.outer.has_depth or self.inner.has_depth

    def for_instrument(self, instrument: Instrument) -> Operator:
        steps = instrument.steps and tuple(step / self.outer.zoom for step in instrument.steps)
        outer, inner = (
            self.outer.for_instrument(instrument),
            self.inner.for_instrument(replace(instrument, steps=steps)),
        )
        return self if outer is self.outer and inner is self.inner else Composition(outer, inner)

    @property
    def integrates(self) -> bool:  # type: ignore[override]
        return self.outer.integrates or self.inner.integrates

    def detail_gain(self, scene: Shape) -> float:
        return self.outer.detail_gain(scene) * self.inner.detail_gain(scene)

    def detail_power(self, scene: Shape) -> float:
        return self.outer.detail_power(scene) * self.inner.detail_power(scene)

    def zero_region(self, size: Shape) -> Array | None:
        inner = self.inner.zero_region(size)
        return self.outer.zero_region(size) if inner is None else inner

    def noise_sample(self, y: Array) -> Array | None:
        if self.period is not None:
            return super().noise_sample(y)
        return self.inner.noise_sample(self.outer.start(y)) if self.outer.period else self.outer.noise_sample(y)

    def for_size(self, size: Shape) -> Operator:
        outer, inner = self.outer.for_size(size), self.inner
        if outer.period is None:
            return Composition(outer, inner.for_size(scene_shape(outer, size)))
        picture = (*(side * outer.zoom for side in size[:2]), *size[2:])
        widened = (*(side + sum(margin) for side, margin in zip(picture, outer.margin, strict=False)), *size[2:])
        inner = self.inner.for_size(widened)
        if inner.period is not None:
            return self if outer is self.outer and inner is self.inner else Composition(outer, inner)
        between = scene_shape(outer, size)
        if widened != picture and (inner is not self.inner or not _takes(inner, between)):
            # A sinogram does not go on beyond its frame as a scene does.
            outer, between = Composition(outer, Mirrored(outer.margin)), (*picture[:2], *between[2:])
        composed = Composition(outer, self.inner.for_size(between))
        keeps_size = not inner.integrates and scene_shape(composed.inner, between)[:2] == between[:2]
        vars(composed).update(_keeps_size=keeps_size)
        return composed

    def for_window(self, window: Window) -> Operator:
        def in_scene(lines: Array, margin: tuple[int, int]) -> Array:
            zoomed = np.add.outer(lines * self.outer.zoom, np.arange(self.outer.zoom)).ravel()
            return np.append(zoomed, zoomed[-1] + 1 + np.arange(sum(margin)))

        rows, columns = map(in_scene, window, self.outer.margin)
        return Composition(self.outer.for_window(window), self.inner.for_window((rows, columns)))

    def for_channel(self, index: int, count: int) -> Operator:
        return Composition(self.outer.for_channel(index, count), self.inner.for_channel(index, count))

    def for_measurement(self, y: Array) -> Operator:
        outer = self.outer.for_measurement(y)
        # The inner operator's values are the measurement's only where the outer one moves none.
        inner = self.inner.for_measurement(y) if outer.structure is Structure.DIAGONAL else self.inner
        return self if outer is self.outer and inner is self.inner else outer @ inner

    def unmeasured(self, shape: Shape) -> Array | None:
        holes = self.outer.unmeasured(shape)
        if self.outer.structure is not Structure.DIAGONAL:
            return holes
        inner_holes = self.inner.unmeasured(scene_shape(self.outer, shape))
        if inner_holes is None:
            return holes
        return self.outer.forward(self.outer.adjoint(np.ones(shape, np.float32)) * ~inner_holes) == 0

    def power(self, shape: Shape) -> Array | float | None:
        outer, inner = self.outer.power(shape), self.inner.power(shape)
        return None if outer is None or inner is None or self.inner.zoom != 1 else outer * inner


class Mirrored(Operator):
    """The picture, mirrored outwards by `widths`. In front of an operator with that margin, it leaves none."""

    widths: Margin

    @property
    def margin(self) -> Margin:
        return tuple((-before, -after) for before, after in self.widths)

    def forward(self, x: Array) -> Array:
        return np.pad(x, self.widths + ((0, 0),) * (x.ndim - 2), "symmetric")

    def adjoint(self, y: Array) -> Array:
        for before, after in self.widths:
            x = np.zeros((len(y) - before - after, *y.shape[1:]), y.dtype)
            np.add.at(x, np.pad(np.arange(len(x)), (before, after), "symmetric"), y)
            y = x.swapaxes(0, 1)
        return np.ascontiguousarray(y)

    def start(self, y: Array) -> Array:
        return y[*(slice(before, side - after) for side, (before, after) in zip(y.shape, self.widths, strict=False))]


class _NoPicture(Operator):
    period = None  # type: ignore[assignment]

    def forward(self, x: Array) -> Array:
        return x

    adjoint = start = forward  # type: ignore[assignment]


def for_layout(operator: Operator, measured: Shape) -> Operator:
    """An operator that states nothing of its geometry may give any array, and not only a picture of its scene."""
    is_plain = operator.period == 1 and operator.reach is None and not operator.needs_estimate
    if not (is_plain and overrides(operator, "adjoint") and _takes(operator, measured)):
        return operator
    sides = [side * operator.zoom + sum(margin) for side, margin in zip(measured, operator.margin, strict=False)]
    fits = len(measured) in (2, 3) and list(scene_shape(operator, measured)[:2]) == sides
    return operator if fits else Composition(_NoPicture(), operator)


def _takes(operator: Operator, measured: Shape) -> bool:
    try:
        operator.adjoint(np.zeros(measured, np.float32))
    # A user's function fails in its own way.
    except Exception:
        return False
    return True


def _behind(outer: Operator, evidence: Evidence) -> Evidence:
    """The picture before `outer` acted on it, as far as that operator's `start` shows it."""
    scene = scene_shape(outer, evidence.shape)
    height, width = (side - sum(margin) for side, margin in zip(scene, outer.margin, strict=False))

    def started(operator: Operator, measured: Array) -> Array:
        picture = without_margin(operator.start(np.nan_to_num(measured)), operator).astype(np.float32)
        blank, holes = np.isnan(measured), operator.unmeasured(measured.shape)
        if operator.period is not None:
            # The operator's own holes are now filled in.
            gaps = np.atleast_3d(blank if holes is None else blank & ~holes).max(axis=2)
            picture[gaps.repeat(operator.zoom, 0).repeat(operator.zoom, 1)] = np.nan
        return picture

    def read(rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        step, wanted = outer.zoom * (outer.period or 1), (range(height)[rows], range(width)[columns])
        firsts = [lines.start // step * step for lines in wanted]
        part = [
            slice(first // outer.zoom, -(-lines.stop // outer.zoom))
            for first, lines in zip(firsts, wanted, strict=True)
        ]
        picture = started(outer.for_window((np.r_[part[0]], np.r_[part[1]])), evidence.read(*part))
        return picture[np.ix_(*(np.subtract(lines, first) for first, lines in zip(firsts, wanted, strict=True)))]

    if outer.reach is None or outer.period is None:
        whole = started(outer, evidence.read())
        return replace(evidence, shape=whole.shape, read=lambda *part: whole[part].copy())
    return replace(evidence, shape=(height, width, *scene[2:]), read=read)


def scene_shape(operator: Operator, measured: Shape) -> Shape:
    """The shape of the scene behind a measurement, which need not fit in memory if the operator is local."""
    if math.prod(measured[:2]) <= _PROBE_SIDE**2 or operator.period is None or operator.reach is None:
        return operator.adjoint(np.zeros(measured, np.float32)).shape
    rows, columns = (min(side, _PROBE_SIDE) for side in measured[:2])
    corner = operator.for_window((np.arange(rows), np.arange(columns)))
    height, width, *channels = corner.adjoint(np.zeros((rows, columns, *measured[2:]), np.float32)).shape
    return height + (measured[0] - rows) * operator.zoom, width + (measured[1] - columns) * operator.zoom, *channels


def without_margin(scene: Array, operator: Operator) -> Array:
    return scene[
        *(slice(first, side - last) for side, (first, last) in zip(scene.shape, operator.margin, strict=False))
    ]


def with_margin(picture: Array, operator: Operator) -> Array:
    """The picture, mirrored outwards into the operator's margin."""
    return np.pad(picture, operator.margin + ((0, 0),) * (picture.ndim - len(operator.margin)), mode="symmetric")
