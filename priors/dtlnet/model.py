"""A trained DTLNet: an ONNX file with a description in its metadata."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pnp.core.arrays import Array
from pnp.core.schedule import Calibration

from .._models import read_calibrations, read_description
from .._runtime import in_tiles, open_session

FOLDER = Path(__file__).parent / "models"
FORMAT, VERSION = "pnp-dtlnet", 1

# The network sees further than this, but takes next to nothing from there.
_HALO = 24
_MULTIPLE = 8


@dataclass(frozen=True, eq=False)
class Model:
    path: Path
    session: Any
    description: dict[str, Any]
    calibrations: dict[str, Calibration]

    @property
    def channels(self) -> int:
        return self.description["shape"]["channels"]

    def __call__(self, planes: Array, white: float | Array, grain: float | Array = 0.0) -> Array:
        """Denoise (channels, H, W), given the σ of white noise and of grain, each a number or one for each pixel."""
        inputs = np.empty((len(planes) + 2, *planes.shape[1:]), np.float32)
        inputs[:-2], inputs[-2], inputs[-1] = planes, white, grain
        return in_tiles(self._run, inputs, _HALO, _MULTIPLE)

    def _run(self, tile: Array) -> Array:
        return self.session.run(None, {"image": tile[:, :-2], "noise": tile[:, -2:]})[0]


def read_model(path: Path) -> Model:
    session = open_session(path)
    description = read_description(session.get_modelmeta().custom_metadata_map["pnp"], FORMAT, VERSION)
    return Model(path, session, description, read_calibrations(description))
