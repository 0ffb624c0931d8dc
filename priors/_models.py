"""What the files of all trained models share: where the shipped ones are, and their description."""

import json
import math
import os
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from pnp.core.errors import ArgumentError, suggest
from pnp.core.schedule import Calibration

Model = TypeVar("Model")

#: A bare word names a shipped model; anything with a dot or a slash is a file.
SHIPPED_NAME = r"[\w-]+"


def shipped_models(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("*.*"))}


def load_model(model: str | Path, folder: Path, read: Callable[[Path], Model]) -> Model:
    """The shipped model of that name, or that file. It is read again only if the file changes."""
    shipped = shipped_models(folder)
    path = shipped.get(model, Path(model)) if isinstance(model, str) else model
    if not os.path.isfile(path):
        hint = "" if path.suffix else f" {suggest(model, shipped)}"
        raise ArgumentError(f"'{model}' is neither a shipped model nor a file.{hint}", "model")
    return read_file(path, read, "model")


def read_file(path: Path, read: Callable[[Path], Model], key: str) -> Model:
    if not os.path.isfile(path):
        raise ArgumentError(f"{path}: no such file.", key)
    try:
        return _read_once(read, path.absolute(), path.stat().st_mtime_ns)
    except ArgumentError as error:
        raise ArgumentError(f"{path}: {error}", key) from None
    # Zip, NumPy and ONNX Runtime each have their own errors for a damaged file.
    except Exception as error:
        reason = f"{type(error).__name__}: {error}".splitlines()[0][:120]
        raise ArgumentError(f"{path}: this model file is damaged, or of another kind ({reason}).", key) from None


@lru_cache(maxsize=16)
def _read_once(read: Callable[[Path], Any], path: Path, modified: int) -> Any:
    return read(path)


def read_description(text: str, kind: str, version: int) -> dict[str, Any]:
    """The JSON inside a model file, if its format is one that this release reads."""
    description = json.loads(text)
    if description["format"] != kind:
        raise ArgumentError(f"this is a '{description['format']}' file, not a '{kind}' model.")
    if description["version"] > version:
        raise ArgumentError(
            f"the model has format version {description['version']}, but this pnp reads {version}. Upgrade pnp."
        )
    return description


def read_calibrations(description: dict[str, Any]) -> dict[str, Calibration]:
    calibrations = {task: Calibration(**values) for task, values in description["calibrations"].items()}
    for calibration in calibrations.values():
        if calibration.iterations < 1 or not all(0 <= value < math.inf for value in vars(calibration).values()):
            raise ValueError("a schedule is out of range")
    return calibrations
