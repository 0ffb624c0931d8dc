"""Which files go in, and where each comes out."""

import json
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pnp.core.errors import PnpError

from .disk import PathLike, cause
from .formats import EXTENSIONS, NAMES, by_extension, is_zarr
from .raw import RAW_EXTENSIONS


def list_images(folder: PathLike, also: tuple[str, ...] = ()) -> list[Path]:
    """The image files directly in `folder`, and those that end in `also`, by name. Hidden files are left out."""
    name = os.fspath(folder)
    try:
        entries = sorted(Path(folder).iterdir())
    except FileNotFoundError:
        raise PnpError(f"{name}: no such folder.") from None
    except OSError as error:
        raise PnpError(f"{name}: cannot be listed as a folder: {cause(error)}.") from None
    named = (path for path in entries if path.suffix.lower() in (*EXTENSIONS, *also) and not path.name.startswith("."))
    images = [path for path in named if not os.path.isdir(path)]
    if not images:
        raise PnpError(f"{name}: the folder holds no {NAMES} files. Its subfolders are not searched.")
    return images


def plan_outputs(
    inputs: Iterable[PathLike], output: PathLike, *, overwrite: bool = False, skip_existing: bool = False
) -> list[tuple[Path, Path]]:
    """Pair each input file with its output, refusing whatever would fail or lose data later. Nothing is created."""
    given = [Path(path) for path in inputs]
    if not given:
        raise PnpError("no input files were given.")
    if len(given) == 1 and not os.path.exists(given[0]):
        raise PnpError(f"{given[0]}: no such file or folder.")
    sources = [file for path in given for file in (list_images(path, RAW_EXTENSIONS) if _is_folder(path) else [path])]
    several = len(given) > 1 or _is_folder(given[0])
    slash = os.fspath(output).endswith(("/", os.sep))
    if is_zarr(output) and not several:
        pairs = [(sources[0], Path(output))]
    elif slash or os.path.isdir(output) or (several and Path(output).suffix.lower() not in EXTENSIONS):
        pairs = [(source, Path(output, _output_name(source))) for source in sources]
    elif several:
        raise PnpError(
            f"{os.fspath(output)}: several inputs, or a folder, need a folder as the output, and this names a file. "
            "If it is meant as a folder, end it with a slash."
        )
    else:
        by_extension(output)
        pairs = [(sources[0], Path(output))]
    _check_distinct(pairs)
    if skip_existing:
        pairs = [(source, target) for source, target in pairs if _is_folder(target) or not os.path.exists(target)]
    for _, target in pairs:
        check_target(target, overwrite)
    return pairs


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path) and not is_zarr(path)


def _output_name(source: Path) -> str:
    """The input's name, or a TIFF's, which holds everything, where its extension names no format."""
    return source.name if source.suffix.lower() in (*EXTENSIONS, ".zarr") else f"{source.stem}.tif"


def _identity(path: Path) -> object:
    """Equal for two paths to one file, through symbolic and hard links, whether or not it exists yet."""
    try:
        status = path.stat()
        if status.st_ino:  # some network drives number no files
            return status.st_dev, status.st_ino
    except OSError:
        pass
    real = os.path.realpath(path)
    return real.casefold() if sys.platform in ("darwin", "win32") else real


def _check_distinct(pairs: list[tuple[Path, Path]]) -> None:
    inputs = {_identity(source): source for source, _ in pairs}
    taken: dict[object, Path] = {}
    for source, target in pairs:
        identity = _identity(target)
        if identity in inputs:
            raise PnpError(f"{target}: the output is the input {inputs[identity]}. Write somewhere else.")
        if identity in taken:
            raise PnpError(
                f"{target}: both {taken[identity]} and {source} would be written here. "
                "Rename one, or run them separately."
            )
        taken[identity] = source


def _holds_one_array(store: Path) -> bool:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return (store / ".zarray").is_file() or json.loads((store / "zarr.json").read_bytes())["node_type"] == "array"
    return False


def check_target(target: Path, overwrite: bool) -> None:
    """Refuse a file that could not, or may not, be written."""
    try:
        target.stat()
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        raise PnpError(f"{target}: cannot be written: {cause(error)}.") from None
    else:
        # Only a store that holds one array may be replaced: any other folder may hold more than an old result.
        if not target.is_file() and not (target.suffix.lower() == ".zarr" and _holds_one_array(target)):
            raise PnpError(f"{target}: this is a folder or a device, so no file can be written in its place.")
        if not overwrite:
            raise PnpError(f"{target}: the file exists. To replace it, pass --overwrite (in Python, overwrite=True).")
    folder = next(parent for parent in Path(os.path.realpath(target)).parents if os.path.exists(parent))
    if not folder.is_dir():
        raise PnpError(f"{target}: cannot be written, since {folder} is a file, not a folder.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise PnpError(f"{target}: the folder {folder} is not writable.")
