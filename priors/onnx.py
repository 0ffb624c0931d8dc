"""An exported network as a prior."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from pnp.core.arrays import Array, describe
from pnp.core.errors import ArgumentError, WorkError, suggest
from pnp.core.prior import Prior
from pnp.core.registry import register
from pnp.core.values import FromFile, Positive

from ._models import read_file
from ._planes import on_planes
from ._runtime import CPU, in_tiles, open_session

# Enough for a U-Net of five halvings.
_HALO = _MULTIPLE = 32
_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(float16)": np.float16}


@cache
def _opener(providers: tuple[str, ...]) -> Callable[[Path], Any]:
    """The same function each time, so that a file is opened once."""
    return partial(open_session, providers=providers)


@register("onnx")
class Onnx(Prior):
    """A denoising network in an ONNX file, from (1, C, H, W) on [0, 1] to the same, for C = 1 or 3.

    It is given σ, times `sigma_scale`, as its second input, or as a last plane if its first has
    2 or 4. For a network with neither, `trained_noise` is the σ it was trained at: the image's
    contrast is then scaled to match, without which its weight has no effect. `residual` says
    that it returns the noise, not the image. `providers` are ONNX Runtime's, such as CUDAExecutionProvider.
    """

    path: Annotated[str | Path, FromFile("path")]
    sigma_scale: Positive = 1.0
    trained_noise: Positive | None = None
    residual: bool = False
    providers: tuple[str, ...] = (CPU,)

    def __post_init__(self) -> None:
        import onnxruntime

        if lacking := [name for name in self.providers if name not in onnxruntime.get_available_providers()]:
            known = suggest(lacking[0], onnxruntime.get_available_providers())
            raise ArgumentError(f"this ONNX Runtime has no provider '{lacking[0]}'. {known}", "providers")
        self._session = read_file(Path(self.path), _opener(self.providers), "path")
        self._inputs = self._session.get_inputs()
        sizes = [size if isinstance(size, int) and size > 0 else None for size in self._inputs[0].shape]
        floats = all(given.type in _TYPES for given in self._inputs)
        if len(self._inputs) > 2 or len(sizes) != 4 or sizes[1] not in (None, 1, 2, 3, 4) or not floats:
            found = ", ".join(f"{given.name} {given.shape}" for given in self._inputs)
            raise ArgumentError(
                f"{self.path}: the network must take floats of (1, C, H, W), and perhaps σ, not {found}.", "path"
            )
        self._sigma_plane = sizes[1] in (2, 4)
        self._channels = sizes[1] and sizes[1] - self._sigma_plane
        self._fixed = (sizes[2], sizes[3]) if sizes[2] and sizes[3] else None

    def __reduce__(self) -> tuple[type["Onnx"], tuple[object, ...]]:
        # A session cannot be pickled.
        return type(self), (self.path, self.sigma_scale, self.trained_noise, self.residual, self.providers)

    def prox(self, x: Array, sigma: float) -> Array:
        return on_planes(self._denoise, x, sigma)

    def _denoise(self, planes: Array, sigma: float) -> Array:
        if self._channels == 1 and len(planes) == 3:
            return np.concatenate([self._denoise(plane[np.newaxis], sigma) for plane in planes])
        if self._channels == 3 and len(planes) == 1:
            return self._denoise(planes.repeat(3, axis=0), sigma).mean(axis=0, keepdims=True)
        mean, gain = (planes.mean(), self.trained_noise / sigma) if self.trained_noise else (0, 1)
        network = partial(self._run, strength=sigma * gain * self.sigma_scale)
        return (in_tiles(network, (planes - mean) * gain + mean, _HALO, _MULTIPLE, self._fixed) - mean) / gain + mean

    def _run(self, tile: Array, strength: float) -> Array:
        values = [np.concatenate([tile, np.full_like(tile[:, :1], strength)], axis=1) if self._sigma_plane else tile]
        for given in self._inputs[1:]:
            free = (1, 1, *tile.shape[2:]) if len(given.shape) == 4 else (1,) * len(given.shape)
            values.append(
                np.full([n if isinstance(n, int) else f for n, f in zip(given.shape, free, strict=True)], strength)
            )
        feed = {given.name: value.astype(_TYPES[given.type]) for given, value in zip(self._inputs, values, strict=True)}
        try:
            output = self._session.run(None, feed)[0]
        except Exception as error:
            raise WorkError(
                f"{self.path}: the network failed on {describe(tile.shape)}: {str(error).splitlines()[0]}"
            ) from error
        if output.shape != tile.shape:
            raise WorkError(f"{self.path}: the network returned {describe(output.shape)} for {describe(tile.shape)}.")
        return (tile - output if self.residual else output).astype(np.float32, copy=False)
