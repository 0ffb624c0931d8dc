"""The operator contract, and composition."""

import enum
import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np

from .arrays import Array, Shape, dot
from .evidence import Evidence
from .part import Part
from .released import ReleasedOperator, overrides
from .traits import Setting, Traits

#: Rows above and below, and columns left and right. For a volume, planes come first.
Margin = tuple[tuple[int, int], ...]
#: The numbers of some rows, and of some columns, of a measurement. For a volume, those of planes come first.
Window = tuple[Array, ...]

# The shape of a larger measurement's scene is found from a corner of this side.
_PROBE_SIDE = 480
_PLAIN = Traits()


class Structure(enum.Enum):
    """What an operator A promises. The solver then need not find it out."""

    #: Nothing.
    NONE = enum.auto()
    #: A scales samples or leaves them out, so AᵀA is diagonal.
    DIAGONAL = enum.auto()
    #: A is a periodic convolution of each channel: diagonal in Fourier space.
    FOURIER = enum.auto()
    #: A is the part of a convolution for which the kernel lies wholly inside the scene.
    CROPPED_FOURIER = enum.auto()


class Operator(ReleasedOperator, Part, ABC):
    """What the instrument did: a linear map A from the scene to the measurement.

    A subclass writes `forward` and `adjoint`; everything else has a default.
    `outer @ inner` composes as matrices do.
    """

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """A x."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """Aᵀ y. For complex values, the conjugate transpose."""

    @property
    def structure(self) -> Structure:
        """What A promises."""
        return Structure.NONE

    def start(self, y: Array) -> Array:
        """A first estimate of the scene. By default, the multiple of Aᵀy that explains y best."""
        x = self.adjoint(y / (size := float(np.abs(y).max()) or 1.0))
        x = x / (float(np.abs(x).max()) or 1.0)
        seen = self.forward(x).reshape(y.shape)
        seen = seen / (gain := float(np.abs(seen).max()) or 1.0)
        return x * (dot(seen, y / size) / (dot(seen, seen) or 1.0) * size / gain)

    @property
    def margin(self) -> Margin:
        """How far the scene reaches beyond the picture. The solver estimates it; the result leaves it out."""
        return (0, 0), (0, 0)

    @property
    def zoom(self) -> int:
        """Scene pixels along one side of a measured pixel."""
        return 1

    @property
    def reach(self) -> int | None:
        """How many measured pixels away data still bear on the result.

        With a reach, large images are solved in tiles. None says that A is not local.
        """
        return None

    def holes(self, shape: Shape) -> Array | None:
        """Where a measurement of this shape holds no data, and so may hold NaN."""
        return None

    @property
    def traits(self) -> Traits:
        """What else it knows of itself."""
        return _PLAIN

    def bound(self, setting: Setting) -> "Operator":
        """A for this measurement and its file: a copy, if it depends on what `setting` holds."""
        return self

    def for_window(self, window: Window) -> "Operator":
        """A for a tile: the measured rows and columns whose numbers `window` holds, which may have gaps.

        An operator that has a `reach` and varies over the picture must write it.
        """
        return self

    def __matmul__(self, inner: "Operator") -> "Operator":
        if not isinstance(inner, Operator) or inner.traits.frames:
            return NotImplemented
        return inner if self.traits.is_identity else self if inner.traits.is_identity else Composition(self, inner)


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
    def structure(self) -> Structure:
        is_shared = self.outer.structure is self.inner.structure
        return self.outer.structure if is_shared and not self.traits.is_volume else _diagonal_or_none(self)

    @property
    def _shares_geometry(self) -> bool:
        return self.inner.traits.period is not None or self._keeps_size

    @property
    def margin(self) -> Margin:
        if not self._shares_geometry:
            return self.inner.margin
        steps = np.reshape(zooms(self.inner, len(self.inner.margin)), (-1, 1))
        return tuple(map(tuple, np.add(self.inner.margin, steps * self.outer.margin).tolist()))

    @property
    def zoom(self) -> int:
        return self.inner.zoom * (self.outer.zoom if self._shares_geometry else 1)

    @property
    def reach(self) -> int | None:
        outer, inner = self.outer.reach, self.inner.reach
        return None if outer is None or inner is None else outer + -(-inner // self.outer.zoom)

    def holes(self, shape: Shape) -> Array | None:
        holes = self.outer.holes(shape)
        if self.outer.structure is not Structure.DIAGONAL:
            return holes
        inner_holes = self.inner.holes(scene_shape(self.outer, shape))
        if inner_holes is None:
            return holes
        return self.outer.forward(self.outer.adjoint(np.ones(shape, np.float32)) * ~inner_holes) == 0

    @property
    def traits(self) -> Traits:
        outer, inner = self.outer.traits, self.inner.traits
        red_site = inner.red_site
        # Behind a downsampling, no pixel of the scene is measured by itself.
        if outer.red_site is not None and self.inner.zoom == 1:
            red_site = outer.red_site[0] + self.inner.margin[0][0], outer.red_site[1] + self.inner.margin[1][0]
        behind = inner.noise_sample and partial(_noise_behind, self.outer, inner.noise_sample)
        return Traits(
            period=outer.period and inner.period and max(outer.period, inner.period),
            red_site=red_site,
            kernel=outer.kernel if inner.kernel is None else inner.kernel,
            sharpest=outer.sharpest if inner.kernel is None else inner.sharpest,
            model_error=max(outer.model_error, inner.model_error),
            copies=outer.copies * inner.copies,
            only_masks=outer.only_masks and inner.only_masks,
            wants_defects=outer.wants_defects,
            sums=outer.sums or inner.sums,
            is_pending=outer.is_pending or inner.is_pending,
            wants_depth=outer.wants_depth or inner.wants_depth,
            is_volume=outer.is_volume or inner.is_volume,
            zero_region=inner.zero_region or outer.zero_region,
            noise_sample=behind if outer.period else outer.noise_sample,
        )

    def bound(self, setting: Setting) -> Operator:
        if setting.size is not None:
            return self._for_size(setting.size)
        outer = self.outer.bound(setting) if setting.evidence is None or self.outer.traits.is_pending else self.outer
        inner = self.inner
        if instrument := setting.instrument:
            finer = zooms(outer, len(instrument.steps or ()))
            steps = instrument.steps and tuple(np.divide(instrument.steps, finer).tolist())
            inner = inner.bound(Setting(instrument=replace(instrument, steps=steps)))
            outer, inner = (in_volume(outer), in_volume(inner)) if instrument.is_volume else (outer, inner)
        elif setting.evidence:
            inner = (
                inner.bound(Setting(evidence=_behind(outer, setting.evidence))) if inner.traits.is_pending else inner
            )
        # The inner operator's values are the measurement's only where the outer one moves none.
        elif setting.values is None or outer.structure is Structure.DIAGONAL:
            inner = inner.bound(setting)
        return self if outer is self.outer and inner is self.inner else outer @ inner

    def _for_size(self, size: Shape) -> Operator:
        outer = self.outer.bound(Setting(size=size))
        if outer.traits.period is None:
            return Composition(outer, self.inner.bound(Setting(size=scene_shape(outer, size))))
        picture, widened = result_shape(outer, size), widened_shape(outer, size)
        inner = self.inner.bound(Setting(size=widened))
        if inner.traits.period is not None:
            return self if outer is self.outer and inner is self.inner else Composition(outer, inner)
        between, axes = scene_shape(outer, size), len(outer.margin)
        if widened != picture and (inner is not self.inner or not _takes(inner, between)):
            # A sinogram does not go on beyond its frame as a scene does.
            outer, between = Composition(outer, Mirrored(outer.margin)), (*picture[:axes], *between[axes:])
        composed = Composition(outer, self.inner.bound(Setting(size=between)))
        keeps_size = not inner.traits.sums and scene_shape(composed.inner, between)[:axes] == between[:axes]
        vars(composed).update(_keeps_size=keeps_size)
        return composed

    def for_window(self, window: Window) -> Operator:
        def in_scene(lines: Array, margin: tuple[int, int], zoom: int) -> Array:
            zoomed = np.add.outer(lines * zoom, np.arange(zoom)).ravel()
            return np.append(zoomed, zoomed[-1] + 1 + np.arange(sum(margin)))

        behind = tuple(map(in_scene, window, self.outer.margin, zooms(self.outer, len(window))))
        return Composition(self.outer.for_window(window), self.inner.for_window(behind))


def _diagonal_or_none(composed: Composition) -> Structure:
    is_diagonal = composed.outer.structure is composed.inner.structure is Structure.DIAGONAL
    return Structure.DIAGONAL if is_diagonal else Structure.NONE


def _noise_behind(outer: Operator, sample: object, y: Array) -> Array | None:
    return sample(outer.start(y))  # type: ignore[operator]


class Mirrored(Operator):
    """The picture, mirrored outwards by `widths`. In front of an operator with that margin, it leaves none."""

    widths: Margin

    @property
    def margin(self) -> Margin:
        return tuple((-before, -after) for before, after in self.widths)

    def forward(self, x: Array) -> Array:
        return np.pad(x, self.widths + ((0, 0),) * (x.ndim - len(self.widths)), "symmetric")

    def adjoint(self, y: Array) -> Array:
        for axis, (before, after) in enumerate(self.widths):
            lines = np.moveaxis(y, axis, 0)
            x = np.zeros((len(lines) - before - after, *lines.shape[1:]), y.dtype)
            np.add.at(x, np.pad(np.arange(len(x)), (before, after), "symmetric"), lines)
            y = np.moveaxis(x, 0, axis)
        return np.ascontiguousarray(y)

    def start(self, y: Array) -> Array:
        return y[*(slice(before, side - after) for side, (before, after) in zip(y.shape, self.widths, strict=False))]


class EachPlane(Operator):
    """An operator on pictures, acting on each plane of a volume."""

    inner: Operator

    def forward(self, x: Array) -> Array:
        return np.stack(list(map(self.inner.forward, x)))

    def adjoint(self, y: Array) -> Array:
        return np.stack(list(map(self.inner.adjoint, y)))

    def start(self, y: Array) -> Array:
        return np.stack(list(map(self.inner.start, y)))

    @property
    def structure(self) -> Structure:
        return Structure.DIAGONAL if self.inner.structure is Structure.DIAGONAL else Structure.NONE

    @property
    def margin(self) -> Margin:
        return (0, 0), *self.inner.margin

    @property
    def zoom(self) -> int:
        return self.inner.zoom

    @property
    def reach(self) -> int | None:
        return self.inner.reach

    def holes(self, shape: Shape) -> Array | None:
        holes = self.inner.holes(shape[1:])
        return None if holes is None else np.broadcast_to(holes, shape)

    @property
    def traits(self) -> Traits:
        flat = self.inner.traits
        region, sample = flat.zero_region, flat.noise_sample
        return replace(
            flat,
            is_volume=True,
            inverse=None,
            zero_region=region
            and (lambda size: None if (zero := region(size[1:])) is None else np.broadcast_to(zero, size)),
            noise_sample=sample and (lambda y: sample(y[len(y) // 2])),
        )

    def bound(self, setting: Setting) -> Operator:
        return self if setting.size is None else EachPlane(self.inner.bound(Setting(size=setting.size[1:])))

    def for_window(self, window: Window) -> Operator:
        return EachPlane(self.inner.for_window(window[1:]))


def in_volume(operator: Operator) -> Operator:
    traits = operator.traits
    return operator if traits.is_volume or traits.is_identity or traits.is_pending else EachPlane(operator)


class _NoPicture(Operator):
    traits = Traits(period=None)  # type: ignore[assignment]

    def forward(self, x: Array) -> Array:
        return x

    adjoint = start = forward  # type: ignore[assignment]


def for_layout(operator: Operator, measured: Shape) -> Operator:
    """An operator that states nothing of its geometry may give any array, and not only a picture of its scene."""
    is_plain = operator.traits.period == 1 and operator.reach is None and not operator.traits.is_pending
    if not (is_plain and overrides(operator, "adjoint") and _takes(operator, measured)):
        return operator
    fits = len(measured) in (2, 3) and scene_shape(operator, measured)[:2] == widened_shape(operator, measured)[:2]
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
    if evidence.is_volume and outer.structure is Structure.DIAGONAL:
        return evidence
    scene, period = scene_shape(outer, evidence.shape), outer.traits.period
    height, width = (side - sum(margin) for side, margin in zip(scene, outer.margin[-2:], strict=False))

    def started(operator: Operator, measured: Array) -> Array:
        picture = without_margin(operator.start(np.nan_to_num(measured)), operator).astype(np.float32)
        blank, holes = np.isnan(measured), operator.holes(measured.shape)
        if period is not None and not evidence.is_volume:
            # The operator's own holes are now filled in.
            gaps = np.atleast_3d(blank if holes is None else blank & ~holes).max(axis=2)
            picture[gaps.repeat(operator.zoom, 0).repeat(operator.zoom, 1)] = np.nan
        return picture

    def read(rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        step, wanted = outer.zoom * (period or 1), (range(height)[rows], range(width)[columns])
        firsts = [lines.start // step * step for lines in wanted]
        part = [
            slice(first // outer.zoom, -(-lines.stop // outer.zoom))
            for first, lines in zip(firsts, wanted, strict=True)
        ]
        picture = started(outer.for_window((np.r_[part[0]], np.r_[part[1]])), evidence.read(*part))
        return picture[np.ix_(*(np.subtract(lines, first) for first, lines in zip(firsts, wanted, strict=True)))]

    if outer.reach is None or period is None or evidence.is_volume:
        whole = started(outer, evidence.read())
        return replace(evidence, shape=whole.shape, read=lambda *part: whole[part].copy())
    return replace(evidence, shape=(height, width, *scene[2:]), read=read)


def noise_sample_of(operator: Operator, y: Array) -> Array | None:
    """A picture with the white noise of `y`, and NaN in its holes, if the operator knows one."""
    traits, holes = operator.traits, operator.holes(y.shape)
    if traits.period is None:
        return traits.noise_sample and traits.noise_sample(y)
    picture = (y if holes is None else np.where(holes, np.nan, y)).real
    return picture.reshape(-1, y.shape[-1]) if traits.is_volume else picture[:: traits.period, :: traits.period]


def zooms(operator: Operator, axes: int) -> Shape:
    """Along each of so many axes. Planes are never zoomed."""
    return ((1,) * axes + (operator.zoom,) * 2)[2:]


def result_shape(operator: Operator, measured: Shape) -> Shape:
    """That of the picture which a measured picture shows, if it keeps its channels."""
    axes = len(operator.margin)
    return *(side * zoom for side, zoom in zip(measured, zooms(operator, axes), strict=False)), *measured[axes:]


def widened_shape(operator: Operator, measured: Shape) -> Shape:
    """The same, with the margin."""
    sides, axes = result_shape(operator, measured), len(operator.margin)
    return *(side + sum(margin) for side, margin in zip(sides, operator.margin, strict=False)), *sides[axes:]


def scene_shape(operator: Operator, measured: Shape) -> Shape:
    """The shape of the scene behind a measurement, which need not fit in memory if the operator is local."""
    traits = operator.traits
    if traits.is_identity or (traits.is_volume and traits.period == 1):
        return widened_shape(operator, measured)
    if math.prod(measured[:2]) <= _PROBE_SIDE**2 or traits.period is None or operator.reach is None:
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
