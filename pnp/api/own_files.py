"""The files that a recipe reads, which no output may replace."""

from collections.abc import Iterator
from pathlib import Path

from ..core.errors import PnpError
from ..files import plan_outputs
from ..language.entries import Entry
from ..language.spec import RecipeSpec

#: For an error map.
USUAL_SAMPLES = 8


def files_of(spec: RecipeSpec) -> dict[Path, str]:
    """Each with what it is to the recipe."""
    document = spec.document
    files = {document.folder / Path(document.name).name: "recipe"}
    files |= {spec.noise_file: "map of noise"} if spec.noise_file else {}
    files |= {spec.start_file: "first estimate"} if spec.start_file else {}
    files |= {Path(given): key for key in ("dark", "flat") if isinstance(given := getattr(spec.options, key), str)}
    terms = [one for one in spec.data_terms if isinstance(one, Entry)]
    return files | dict(_read_by([*spec.operators, *spec.priors, *terms]))


def checked_error_map(path: Path, sources: list[Path], target: Path, spec: RecipeSpec, overwrite: bool) -> Path:
    if path.is_dir() or not path.suffix or path.resolve() == target.resolve():
        raise PnpError(f"{path}: the error map needs a file of its own, such as error.tif.")
    for source in sources:
        plan_outputs([source], path, overwrite=overwrite, floats=True, kept=files_of(spec))
    return path


def _read_by(entries: list[Entry]) -> Iterator[tuple[Path, str]]:
    for entry in entries:
        for name, key in entry.keys.items():
            given, role = entry.files.get(name), "mask" if key.file and key.file.kind == "mask" else name
            yield from ((one, role) for one in (given if isinstance(given, list) else [given]) if isinstance(one, Path))
            for branch in entry.arguments.get(name, ()) if key.has_branches else ():
                yield from _read_by(branch)
