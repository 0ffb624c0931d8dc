from pathlib import Path
from typing import Annotated, Literal

from pnp.core.arrays import Array
from pnp.core.prior import Prior, Scene
from pnp.core.registry import register
from pnp.core.schedule import Case, Schedule
from pnp.core.values import AnyCase, FromFile

from .._models import SHIPPED_NAME, load_model
from .._planes import on_planes
from .model import FOLDER, read_model


@register("dtl")
class DTL(Prior):
    """The learned diffusion zₖ = zₖ₋₁ − Σᵢ Fᵢᵏᵀ ψᵢᵏ(Fᵢᵏ zₖ₋₁) of Xiao, Heide, Heidrich, Schölkopf and Hirsch.

    `model` is a shipped name or a file from `pnp train`. RGB is diffused as luminance and two
    colour differences (`decorrelated`), or channel by channel as in the paper (`separate`).
    """

    model: Annotated[str | Path, FromFile("path", unless=SHIPPED_NAME)] = "default"
    color: Annotated[Literal["decorrelated", "separate"], AnyCase] = "decorrelated"

    reach = 24

    def __post_init__(self) -> None:
        self._model = load_model(self.model, FOLDER, read_model)

    def __reduce__(self) -> tuple[type["DTL"], tuple[object, ...]]:
        # Another machine needs kernels of its own vector width.
        return type(self), (self.model, self.color)

    def prox(self, x: Array, sigma: float) -> Array:
        return on_planes(self._diffuse, x, self._model.scale(sigma), opponent=self.color == "decorrelated")

    def _diffuse(self, planes: Array, scale: float) -> list[Array]:
        return [self._model.diffusion(plane, scale) for plane in planes]

    def schedule(self, scene: Scene, iterations: int | None = None) -> Schedule:
        if self._model.scaled:
            return scene.schedule(self._model.calibrations, iterations)
        return self._model.papers_schedule(scene.case or Case.OTHER, scene.noise, iterations)
