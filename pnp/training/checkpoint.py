"""Checkpoints: an `.npz` of the learner's arrays, with the config and the place in it as JSON."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import PnpError
from ..files import atomic_write
from .config import Settings

_FORMAT, _VERSION = "pnp-checkpoint", 1


@dataclass(frozen=True)
class Checkpoint:
    settings: Settings
    phase: int
    #: Steps done in that phase.
    step: int
    state: dict[str, Array]

    def write(self, path: Path) -> None:
        about = {"format": _FORMAT, "version": _VERSION, "phase": self.phase, "step": self.step}
        arrays: dict[str, Any] = {
            "description": json.dumps(about | {"config": self.settings.as_data()}),
            **self.state,
        }
        with atomic_write(path) as file:
            np.savez(file, **arrays)

    @classmethod
    def read(cls, path: Path) -> "Checkpoint":
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                state = dict(archive)
            about = json.loads(str(state.pop("description")))
            if about["version"] > _VERSION:
                raise PnpError(f"{path}: this checkpoint is from a newer pnp. Upgrade pnp to resume from it.")
            return cls(Settings.model_validate(about["config"]), about["phase"], about["step"], state)
        except PnpError:
            raise
        except Exception:
            raise PnpError(f"{path}: this checkpoint is damaged. Move it away to train from the start.") from None

    def leads_to(self, settings: Settings) -> bool:
        """Whether `settings` would have come to this point too. Later phases, and where the folders lie, may differ."""

        def so_far(given: Settings) -> Any:
            data = given.as_data()
            return data | {"images": None, "validation": None, "phases": data["phases"][: self.phase + 1]}

        return so_far(self.settings) == so_far(settings)
