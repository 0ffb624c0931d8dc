import copy
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np

from pnp.core.arrays import Array, Shape, as_float, describe, each_channel, with_channels
from pnp.core.errors import ArgumentError, PnpError, three_dimensional_kernel
from pnp.core.evidence import Evidence
from pnp.core.fourier import around_origin, fast_grid, filtered, to_spectrum
from pnp.core.instrument import Instrument
from pnp.core.operator import Margin, Operator, Structure
from pnp.core.registry import register
from pnp.core.traits import Setting, Traits
from pnp.core.values import AnyCase, FromFile, Seed, Steps

from ._complex import on_complex_too
from .blur.given_kernel import MOST_LIKELY_CHANNELS, NO_FILE, GivenKernel
from .blur.optical_formulas import is_optical, optical_kernel
from .blur.resampled import resampled
from .blur.volume_blur import VolumeBlur
from .identity import Identity

_STRUCTURES = {"unknown": Structure.CROPPED_FOURIER, "periodic": Structure.FOURIER, "reflect": Structure.NONE}
# Half the kernel's width as margin restores simulated cells as well as all of it does, in two thirds of the time.
_ROOM = 0.55, 0.5, 0.5


@register("convolution")
@on_complex_too
class Convolution(Operator):
    """(A x)[i] = Σⱼ kernel[j] · x[i + c − j]: blur by a point-spread function centred at c = shape // 2.

    `kernel` is (h, w), (h, w, channels), (d, h, w) for a volume, a list with one for each channel, or a formula:
    `gaussian:SIGMA`, `disk:RADIUS`, `motion:LENGTH,DEGREES`, `moffat:FWHM,BETA`, `widefield:APERTURE,WAVELENGTH,INDEX`,
    `confocal:` the same, or `shake:SIZE`, a random camera shake drawn from `seed`. `auto` finds it from a photograph,
    and `stars` from its stars or beads. With `kernel_spacing`, the size of its own pixels, it is resampled.
    With the boundary `unknown` the scene goes on beyond the frame, so `forward` returns
    fewer pixels than it takes, and the solver estimates the margin.
    A measured kernel loses its camera's offset and noise floor, with a warning, unless `clean` or `normalize` is false.
    With `centre` it is then moved onto its peak.
    """

    kernel: Annotated[Any, FromFile("kernel", unless=NO_FILE)]
    boundary: Annotated[Literal["unknown", "reflect", "periodic"], AnyCase] = "unknown"
    normalize: bool = True
    seed: Seed = 0
    clean: bool = True
    centre: bool = False
    kernel_spacing: Steps | None = None

    _is_flat = False

    def __post_init__(self) -> None:
        self._latest: tuple[Any, Array] = None, np.zeros(0)
        self._given.check()

    @cached_property
    def _given(self) -> GivenKernel:
        return GivenKernel(self.kernel, self.normalize, self.seed, self.clean, self.centre)

    @cached_property
    def _psf(self) -> Array:
        return self._given.planes

    @property
    def _may_be_volume(self) -> bool:
        return self._given.may_be_volume and not self._is_flat

    @property
    def _volume(self) -> VolumeBlur:
        if self.boundary != "unknown":
            raise ArgumentError("a volume's scene goes on beyond its faces, so 'boundary' must be unknown.", "boundary")
        return VolumeBlur(self._given.volume)

    @cached_property
    def _reach(self) -> Margin:
        return tuple((side - 1 - side // 2, side // 2) for side in self._psf.shape[:2])

    @property
    def structure(self) -> Structure:
        return Structure.NONE if self._may_be_volume else _STRUCTURES[self.boundary]

    @property
    def margin(self) -> Margin:
        return self._reach if self.boundary == "unknown" else super().margin

    @property
    def reach(self) -> int | None:
        # Undoing a blur takes data from further away than the blur itself, and more so beside a false mirror.
        widths = {"unknown": 2, "reflect": 6}.get(self.boundary)
        return widths and widths * max(self._given.numbers.shape[:2])

    @property
    def traits(self) -> Traits:
        if self._given.estimator is not None:
            return Traits(is_pending=True, wants_depth=self._given.has_depth)
        if not self._may_be_volume:
            return Traits(kernel=self._psf, model_error=self._given.model_error, wants_depth=self._given.has_depth)
        is_one_volume = self._given.numbers.ndim == 3 and not self._given.listed
        return Traits(kernel=self._given.volume if is_one_volume else None, wants_depth=True)

    def bound(self, setting: Setting) -> Operator:
        if setting.channel:
            return self._for_channel(*setting.channel)
        if setting.instrument:
            return self._for_instrument(setting.instrument)
        return self._estimated(setting.evidence) if setting.evidence else self

    def _estimated(self, evidence: Evidence) -> Operator:
        if self._given.estimator is None:
            return self
        if evidence.is_volume and self._given.estimator != "stars":
            raise ArgumentError("a volume's kernel is found only from its beads: give 'stars', not 'auto'.", "kernel")
        kernel = evidence.find(self._given.estimator)
        if evidence.is_volume:
            return _for_solving(VolumeBlur(kernel))
        return replace(self, kernel=kernel, clean=False) if kernel.size > 1 else _NoBlur()

    def _for_channel(self, index: int, count: int) -> "Convolution":
        if (own := self._given.of_channel(index, count)) is not None:
            return replace(self, kernel=own)
        if (self._may_be_volume and self._given.numbers.shape[2] != count) or self._psf.ndim == 2:
            return self
        if self._psf.shape[2] != count:
            raise self._misfit(f"has {count}")
        return replace(self, kernel=_trimmed(self._psf[..., index]), normalize=False)

    def _for_instrument(self, instrument: Instrument) -> Operator:
        if len(self._given.listed) == 1:
            return self._for_channel(0, 1).bound(Setting(instrument=instrument))
        if self._given.estimator:
            return self
        if is_optical(self.kernel):
            made = optical_kernel(self.kernel, instrument)
            return _for_solving(VolumeBlur(made)) if instrument.is_volume else replace(self, kernel=made, clean=False)
        own = self.kernel_spacing or instrument.kernel_steps
        if own and not instrument.steps:
            raise ArgumentError(
                "'kernel_spacing' needs the image's own, which its file does not state. Give 'spacing'.",
                "kernel_spacing",
            )
        steps = (own * 2 if len(own) == 1 else own, instrument.steps or ()) if own else ((), ())
        if instrument.is_volume and (self.boundary == "unknown" or self._given.numbers.ndim > 2):
            return _for_solving(VolumeBlur(resampled(self._volume.kernel, *steps)))
        if self._may_be_volume:
            if instrument.shape[2:] != self._given.numbers.shape[2:]:
                raise PnpError(three_dimensional_kernel(describe(self._given.numbers.shape)))
            flat = copy.copy(self)
            vars(flat).update(_is_flat=True)
            return flat
        if not own:
            return self
        kernel = each_channel(lambda plane: resampled(plane, *steps), self._psf)
        return replace(self, kernel=kernel, clean=False, kernel_spacing=None)

    def _acts_on_volume(self, shape: Shape) -> bool:
        return (
            self._may_be_volume and len(shape) == 3 and MOST_LIKELY_CHANNELS < shape[2] != self._given.numbers.shape[2]
        )

    def forward(self, x: Array) -> Array:
        x = as_float(x)
        if self._acts_on_volume(x.shape):
            return self._volume.forward(x)
        self._check_fit(x.shape)
        if self.boundary == "periodic":
            return filtered(x, self._transfer(x.shape, x.dtype), x.shape)
        if self.boundary == "reflect":
            x = self._pad(x, "symmetric")
        grid = fast_grid(x.shape)
        (top, bottom), (left, right) = self._reach
        return filtered(x, self._transfer(grid, x.dtype), grid)[top : len(x) - bottom, left : x.shape[1] - right]

    def adjoint(self, y: Array) -> Array:
        y = as_float(y)
        if self._acts_on_volume(y.shape):
            return self._volume.adjoint(y)
        self._check_channels(y.shape)
        if self.boundary == "periodic":
            self._check_fit(y.shape)
            return filtered(y, self._transfer(y.shape, y.dtype).conj(), y.shape)
        y = self._pad(y, "constant")
        grid = fast_grid(y.shape)
        x = filtered(y, self._transfer(grid, y.dtype).conj(), grid)[: len(y), : y.shape[1]]
        return self._fold(x) if self.boundary == "reflect" else x

    def start(self, y: Array) -> Array:
        if self._acts_on_volume(y.shape):
            return self._volume.start(y)
        self._check_fit(y.shape)
        return self._pad(y, "edge") if self.boundary == "unknown" else y

    def power(self, shape: Shape) -> Array | None:
        if self._may_be_volume:
            return None
        return with_channels(np.abs(self._transfer(shape, np.float32)) ** 2, len(shape))

    def _transfer(self, grid: Shape, dtype: Any) -> Array:
        if self._given.is_pending:
            raise ArgumentError(
                f"the kernel '{self.kernel}' is found while restoring, so it cannot blur a picture. "
                "Give a file, or a formula such as shake:25.",
                "kernel",
            )
        key, transfer = self._latest
        if key != (grid[:2], np.dtype(dtype)):
            placed = np.zeros(grid[:2] + self._psf.shape[2:], dtype)
            np.add.at(placed, around_origin(self._psf.shape[:2], grid[:2]), self._psf.astype(dtype))
            transfer = to_spectrum(placed, grid)
            self._latest = (grid[:2], np.dtype(dtype)), transfer
        return transfer

    def _pad(self, x: Array, mode: Any) -> Array:
        return np.pad(x, self._reach + ((0, 0),) * (x.ndim - 2), mode)

    def _fold(self, x: Array) -> Array:
        """The adjoint of mirroring, one axis and then the other."""
        for before, after in self._reach:
            inner = x[before : len(x) - after].copy()
            inner[:before] += x[:before][::-1]
            inner[len(inner) - after :] += x[len(x) - after :][::-1]
            x = inner.swapaxes(0, 1)
        return x

    def _check_channels(self, shape: Shape) -> None:
        if self._psf.ndim == 3 and shape[2:] != self._psf.shape[2:]:
            raise self._misfit(f"is {describe(shape)}")

    def _misfit(self, image: str) -> PnpError:
        if self._psf.shape[2] > MOST_LIKELY_CHANNELS:
            return PnpError(three_dimensional_kernel(describe(self._psf.shape)))
        return PnpError(
            f"the kernel has {self._psf.shape[2]} different channels, but the image {image}. "
            "Give one kernel for all channels, or one for each."
        )

    def _check_fit(self, shape: Shape) -> None:
        self._check_channels(shape)
        if len(shape) < 2 or self._psf.shape[0] > shape[0] or self._psf.shape[1] > shape[1]:
            raise ArgumentError(
                f"the kernel ({describe(self._psf.shape[:2])}) is larger than the image ({describe(shape[:2])}). "
                "Were the two swapped?",
                "kernel",
            )


def _trimmed(kernel: Array) -> Array:
    """Without the zeros with which it was brought to another channel's size."""
    rims = [
        min(places.min(), side - 1 - places.max())
        for side, places in zip(kernel.shape, np.nonzero(kernel), strict=True)
    ]
    return kernel[*(slice(rim, side - rim) for rim, side in zip(rims, kernel.shape, strict=True))]


class _NoBlur(Identity):
    """What `auto` finds in a sharp picture."""

    @property
    def traits(self) -> Traits:
        return replace(super().traits, kernel=np.ones((1, 1)))


def _for_solving(blur: VolumeBlur) -> VolumeBlur:
    return replace(blur, room=_ROOM)
