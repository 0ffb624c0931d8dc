"""The files that a recipe reads, which no output may replace."""

from collections.abc import Iterator
from pathlib import Path

from ..language.entries import Entry
from ..language.spec import RecipeSpec


def files_of(spec: RecipeSpec) -> dict[Path, str]:
    """Each with what it is to the recipe."""
    document = spec.document
    files = {document.folder / Path(document.name).name: "recipe"}
    files |= {spec.noise_file: "map of noise"} if spec.noise_file else {}
    files |= {spec.start_file: "first estimate"} if spec.start_file else {}
    files |= {Path(given): key for key in ("dark", "flat") if isinstance(given := getattr(spec.options, key), str)}
    terms = [one for one in spec.data_terms if isinstance(one, Entry)]
    return files | dict(_read_by([*spec.operators, *spec.priors, *terms]))


def _read_by(entries: list[Entry]) -> Iterator[tuple[Path, str]]:
    for entry in entries:
        for name, key in entry.keys.items():
            given, role = entry.files.get(name), "mask" if key.file and key.file.kind == "mask" else name
            yield from ((one, role) for one in (given if isinstance(given, list) else [given]) if isinstance(one, Path))
            for branch in entry.arguments.get(name, ()) if key.has_branches else ():
                yield from _read_by(branch)
