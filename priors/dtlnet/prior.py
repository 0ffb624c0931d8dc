from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import numpy as np

from pnp.core.arrays import Array, Shape, is_rgb
from pnp.core.errors import PnpError
from pnp.core.prior import Prior, UnevenNoise
from pnp.core.registry import register
from pnp.core.schedule import Schedule, calibration_for
from pnp.core.values import FromFile

from .._models import SHIPPED_NAME, load_model
from .._planes import on_planes
from .model import FOLDER, Model, read_model


@register("dtlnet")
class DTLNet(Prior):
    """A compact bias-free network of stages z − conv(relu(conv z)), trained through the solver as DTL is.

    `model` is `grey`, `color` or a file from `pnp train`; by default, the shipped one that fits the
    image. A grey model takes RGB as luminance and two colour differences. `prox` also takes a σ
    for each pixel.
    """

    model: Annotated[str | Path | None, FromFile("path", unless=SHIPPED_NAME)] = None

    reach = 24

    def __post_init__(self) -> None:
        if self.model is not None:
            load_model(self.model, FOLDER, read_model)

    def prox(self, x: Array, sigma: float | Array) -> Array:
        return self._denoise(x, sigma, grainy=False)

    def prox_uneven(self, x: Array, noise: UnevenNoise) -> Array:
        return self._denoise(x, noise.sigmas, noise.grainy)

    def _denoise(self, x: Array, sigmas: float | Array, grainy: bool) -> Array:
        model = self._model_for(x.shape)
        if np.ndim(sigmas) and np.shape(sigmas) != x.shape[:2]:
            raise PnpError(f"a σ for each pixel must have the shape {x.shape[:2]}, not {np.shape(sigmas)}.")
        architecture = model.architecture

        def denoise(planes: Array, _: float) -> Iterator[Array]:
            for group in planes[:, np.newaxis] if architecture.channels == 1 else [planes]:
                gains = architecture.grain(len(group)) if grainy else architecture.white(len(group))
                yield from model(group, sigmas, gains, 0 * gains)

        return on_planes(denoise, x, float(np.max(sigmas)), architecture.opponent)

    def _model_for(self, shape: Shape) -> Model:
        model = load_model(self.model or ("color" if is_rgb(shape) else "grey"), FOLDER, read_model)
        if not model.architecture.opponent and not is_rgb(shape):
            raise PnpError(f"the model '{self.model}' is for RGB, but the image is not. Use a grey model.")
        return model

    def schedule_for(self, task: str, noise: float, scene: Shape, iterations: int | None = None) -> Schedule:
        return calibration_for(self._model_for(scene).calibrations, task).schedule(noise, iterations)
