import copy
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np

from pnp.core.arrays import Array, Shape, is_rgb
from pnp.core.errors import PnpError
from pnp.core.prior import Prior, Scene, UnevenNoise
from pnp.core.registry import register
from pnp.core.schedule import Case, Schedule
from pnp.core.values import FromFile, WhenFast

from .._models import SHIPPED_NAME, load_model, read_file
from .._planes import on_planes
from ..dtl import DTL
from .model import CAMERA, FOLDER, GREY_DENOISER, Model, is_drafted, is_transposed, read_model
from .view import View

# For an operator of no familiar kind, the network takes the iterations that have so many after them. The diffusion does
# the others as well, in a twentieth of the time. It has seen the same pictures as these models, which others may not.
_OWN_TURNS, _DRAFTED_BY_DIFFUSION = (18, 15, 12, 9, 6, 3, 2, 1, 0), (None, "default", "fast")


@register("dtlnet")
class DTLNet(Prior):
    """A compact bias-free network of stages z − conv(relu(conv z)), trained through the solver as DTL is.

    `model` is a shipped name or a file from `pnp train`. The default serves grey and colour alike. So do "fast",
    for previews and large batches, and "free", which has seen only freely licensed pictures.
    The default has a network of its own for white noise in grey pictures, and one for mosaics and JPEGs.
    A grey model takes RGB as luminance and two colour differences.
    `prox` also takes a σ for each pixel.
    """

    model: Annotated[str | Path | None, FromFile("path", unless=SHIPPED_NAME), WhenFast("fast")] = None

    reach = 24
    _case: ClassVar[str] = Case.EVEN
    _view = View()

    def __post_init__(self) -> None:
        if self.model is not None:
            load_model(self.model, FOLDER, read_model)

    def prox(self, x: Array, sigma: float | Array) -> Array:
        return self.prox_uneven(x, UnevenNoise(sigmas=np.asarray(sigma)))

    def prox_uneven(self, x: Array, noise: UnevenNoise) -> Array:
        model, sigmas = self._denoiser_of(x.shape, noise), noise.sigmas
        if sigmas.ndim and sigmas.shape != x.shape[:2]:
            raise PnpError(f"a σ for each pixel must have the shape {x.shape[:2]}, not {sigmas.shape}.")
        architecture = model.architecture
        if noise.compression and architecture.generation > 1:
            sigmas = np.sqrt(np.maximum(sigmas**2 - np.float32(noise.compression) ** 2, 0))
        view = self._view
        sigmas = view.of(sigmas) if sigmas.ndim else sigmas

        def denoise(planes: Array, _: float) -> Iterator[Array]:
            for index, group in enumerate(planes[:, np.newaxis] if architecture.channels == 1 else [planes]):
                # A grey model takes each colour difference for a luminance.
                spectrum = noise.spectrum[::-1] if index and noise.spectrum is not None else noise.spectrum
                gains, constants = architecture.noise_planes(len(group), spectrum, noise.compression)
                # In the other tasks σ falls far below the contrast of fine detail, which must not pass for outliers.
                is_noise = self._case == Case.EVEN
                yield from view.undone(model(view.of(group), sigmas, gains, constants, is_noise))

        return on_planes(denoise, x, float(np.max(noise.sigmas)), architecture.opponent)

    def for_scene(self, scene: Scene) -> "DTLNet":
        view = self._view
        if scene.red_site is not None and self._model_for(scene.shape).expects_rggb:
            view = View(scene.red_site[0] % 2, scene.red_site[1] % 2)
        return self._copy(_case=scene.case or self._case, _view=view)

    def for_iteration(self, left: int) -> Prior:
        if self._case == Case.OTHER and left not in _OWN_TURNS and self.model in _DRAFTED_BY_DIFFUSION:
            return DTL()
        model = load_model(self.model or "default", FOLDER, read_model)
        return self._copy(
            model=model.draft if model.draft and is_drafted(self._case, left) else self.model,
            _view=replace(self._view, transposed=is_transposed(self._case, left) and model.expects_rggb),
        )

    def _copy(self, **changes: object) -> "DTLNet":
        prior = copy.copy(self)
        vars(prior).update(changes)
        return prior

    def _model_for(self, shape: Shape) -> Model:
        model = load_model(self.model or "default", FOLDER, read_model)
        if not model.architecture.opponent and not is_rgb(shape):
            raise PnpError(f"the model '{self.model}' is for RGB, but the image is not. Use a grey model.")
        return model

    def _denoiser_of(self, shape: Shape, noise: UnevenNoise) -> Model:
        if self.model in (None, "default"):
            is_white = self._case == Case.EVEN and noise.spectrum is None
            if self._case == Case.MOSAIC or (is_white and noise.compression):
                return read_file(CAMERA, read_model, "model")
            if is_white and not is_rgb(shape):
                return read_file(GREY_DENOISER, read_model, "model")
        return self._model_for(shape)

    def schedule(self, scene: Scene, iterations: int | None = None) -> Schedule:
        is_cameras = self.model in (None, "default") and scene.case == Case.MOSAIC
        model = read_file(CAMERA, read_model, "model") if is_cameras else self._model_for(scene.shape)
        return scene.schedule(model.calibrations, iterations)
